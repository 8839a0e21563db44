import type { CustomTypesConfig, Pool, PoolClient, QueryResult } from 'pg';
import { startTimer, stopTimer } from '../../lib/base/clock.js';
import { LONGEST_TIMER_MS } from '../../lib/base/pause.js';
import { DriverError } from './failures.js';

/** A row, with each column as the server prints it. */
export type Row = Readonly<Record<string, string | null>>;

/** How long past its `lockTimeout` a call waits for a connection or an answer. */
export const GRACE_MS = 2000;

/** At this level each statement sees all that was committed while the one before it waited. */
const BEGIN = 'BEGIN ISOLATION LEVEL READ COMMITTED';

/** The host program may have changed pg's parsers, so none is used. */
const AS_TEXT = { getTypeParser: () => (value: string) => value } as unknown as CustomTypesConfig;

/** One connection, on loan from a pool. Nothing that it does waits without a limit. */
export class Connection {
  #client: PoolClient | undefined;
  #isInTransaction = false;
  /** Fails the wait that is under way. */
  #fail: ((error: Error) => void) | undefined;
  /** pg raises an event when a connection breaks, and one that nobody hears ends the process. */
  readonly #onError = (error: Error) => this.discard(error);

  /** @param answerMs How long the server may be silent before it is taken for lost. */
  constructor(private readonly answerMs: number) {}

  /** False once it has broken or been given up. */
  get isOpen(): boolean {
    return this.#client !== undefined;
  }

  borrowFrom(pool: Pool): Promise<void> {
    // By callback: a promise would leave the client without a listener for a moment.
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

  /** `run`, in a new transaction. */
  async begin(...statements: string[]): Promise<Row[][]> {
    this.#isInTransaction = true;
    return (await this.run(BEGIN, ...statements)).slice(1);
  }

  /** `run`, to end the transaction. */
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

  /** Closes it, whatever it is doing. */
  discard(reason = new Error('The connection was given up')): void {
    const [client, fail] = [this.#client, this.#fail];
    this.#client = this.#fail = undefined;
    fail?.(reason);
    client?.release(true);
  }

  async #wait<T>(start: (resolve: (value: T) => void, reject: (error: unknown) => void) => void) {
    const giveUp = () => this.discard(new Error('No connection or answer came in time'));
    const timer = startTimer(giveUp, Math.min(this.answerMs, LONGEST_TIMER_MS));
    try {
      return await new Promise<T>((resolve, reject) => start(resolve, (this.#fail = reject)));
    } catch (error) {
      const failure = new DriverError(error);
      if (failure.isPassing) this.discard();
      throw failure;
    } finally {
      stopTimer(timer);
      this.#fail = undefined;
    }
  }
}
