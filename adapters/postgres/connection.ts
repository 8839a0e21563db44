import type { CustomTypesConfig, Pool, PoolClient, QueryResult } from 'pg';
import { startTimer, stopTimer } from '../../lib/base/clock.js';
import { LONGEST_TIMER_MS } from '../../lib/base/pause.js';
import { DriverError } from './errors.js';

/** A row, with each column as the server prints it. */
export type Row = Readonly<Record<string, string | null>>;

/** How long past its `lockTimeout` a call waits for a connection or an answer. */
export const GRACE_MS = 2000;

/** At this isolation level, each statement sees everything that was committed before it started. */
const BEGIN = 'BEGIN ISOLATION LEVEL READ COMMITTED';

/** Reads every column as text, since the application may have changed pg's type parsers. */
const AS_TEXT = { getTypeParser: () => (value: string) => value } as unknown as CustomTypesConfig;

/** One connection borrowed from a pool. Every wait on it has a time limit. */
export class Connection {
  #client: PoolClient | undefined;
  #isInTransaction = false;
  /** Rejects the call that is currently waiting. */
  #fail: ((error: Error) => void) | undefined;
  /** pg emits 'error' when a connection breaks. Without a listener, that would end the process. */
  readonly #onError = (error: Error) => this.discard(error);

  /** @param responseTimeoutMs How long to wait for an answer before closing the connection. */
  constructor(private readonly responseTimeoutMs: number) {}

  /** Whether the connection is usable. It is not once it has broken or been released. */
  get isOpen(): boolean {
    return this.#client !== undefined;
  }

  borrowFrom(pool: Pool): Promise<void> {
    // With a promise instead of this callback, the client would briefly have no error listener.
    return this.#wait((resolve, reject) =>
      pool.connect((error, client) => {
        if (!client) reject(error);
        else if (!this.#fail) client.release();
        else resolve(void (this.#client = client.on('error', this.#onError)));
      }),
    );
  }

  /** Runs the statements in one round trip, up to the first that fails. Gives the rows of each. */
  async run(...statements: string[]): Promise<Row[][]> {
    const results = await this.#wait<QueryResult<Row>>((resolve, reject) => {
      if (!this.#client) return reject(new Error('The connection was lost'));
      this.#client.query({ text: statements.join(';\n'), types: AS_TEXT }).then(resolve, reject);
    });
    return [results].flat().map(({ rows }) => rows);
  }

  /** The first row that `statement` gives. */
  async first(statement: string): Promise<Row | undefined> {
    return (await this.run(statement))[0]![0];
  }

  /** Begins a transaction and runs the statements in it. */
  async begin(...statements: string[]): Promise<Row[][]> {
    this.#isInTransaction = true;
    return (await this.run(BEGIN, ...statements)).slice(1);
  }

  /** Runs the statements and commits the transaction. */
  async commit(...statements: string[]): Promise<void> {
    await this.run(...statements, 'COMMIT');
    this.#isInTransaction = false;
  }

  /** Ends any transaction. If that fails, closing the connection has the same effect. */
  async rollBack(): Promise<void> {
    if (!this.#isInTransaction) return;
    this.#isInTransaction = false;
    await this.run('ROLLBACK').catch(() => this.discard());
  }

  /** Rolls back, and returns it to the pool. */
  async release(): Promise<void> {
    await this.rollBack();
    this.#client?.off('error', this.#onError).release();
    this.#client = undefined;
  }

  /** Closes the connection, even if a query is running. */
  discard(reason = new Error('The connection was closed by the store')): void {
    const [client, fail] = [this.#client, this.#fail];
    this.#client = this.#fail = undefined;
    fail?.(reason);
    client?.release(true);
  }

  async #wait<T>(start: (resolve: (value: T) => void, reject: (error: unknown) => void) => void) {
    const giveUp = () =>
      this.discard(new Error('Timed out waiting for a connection or an answer from PostgreSQL'));
    const timer = startTimer(giveUp, Math.min(this.responseTimeoutMs, LONGEST_TIMER_MS));
    try {
      return await new Promise<T>((resolve, reject) => start(resolve, (this.#fail = reject)));
    } catch (error) {
      const failure = new DriverError(error);
      if (failure.isTransient) this.discard();
      throw failure;
    } finally {
      stopTimer(timer);
      this.#fail = undefined;
    }
  }
}
