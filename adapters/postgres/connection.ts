import type { CustomTypesConfig, Pool, PoolClient, QueryResult } from 'pg';
import { startTimer, stopTimer } from '../../lib/base/clock.js';
import { LONGEST_TIMER_MS } from '../../lib/base/pause.js';
import { DriverError, SQLSTATE } from './errors.js';
import type { Statement } from './sql.js';

/** A row, with each column as the server prints it. */
export type Row = Readonly<Record<string, string | null>>;

/** How long past its `lockTimeout` a call waits for a connection or an answer. */
export const GRACE_MS = 2000;

/**
 * Every transaction starts with these, whatever the server's defaults are. At this isolation level,
 * each statement sees everything that was committed before it started. The store sets its own
 * limits on waiting, so a short `statement_timeout` would only fail calls that still have time.
 */
const SET_UP = [
  'SET TRANSACTION ISOLATION LEVEL READ COMMITTED',
  'SET LOCAL statement_timeout = 0',
];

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
  constructor(private responseTimeoutMs: number) {}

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

  /**
   * Runs the statements up to the first that fails, and gives the rows of each. Neighbours without
   * parameters share a round trip.
   */
  async run(...statements: Statement[]): Promise<Row[][]> {
    const queries: { text: string; values?: unknown[] }[] = [];
    for (const statement of statements) {
      const last = queries.at(-1);
      if (typeof statement !== 'string') queries.push(statement);
      else if (last && !last.values) last.text += `;\n${statement}`;
      else queries.push({ text: statement });
    }
    const results: QueryResult<Row>[] = [];
    for (const query of queries) {
      const result = await this.#wait<QueryResult<Row>>((resolve, reject) => {
        if (!this.#client) return reject(new Error('The connection was lost'));
        this.#client.query({ ...query, types: AS_TEXT }).then(resolve, reject);
      });
      results.push(...[result].flat());
    }
    return results.map(({ rows }) => rows);
  }

  /**
   * The rows that `query` gives, after any `settings`. Outside a transaction, the server makes one
   * for the statements of this round trip.
   */
  async read(query: string, ...settings: string[]): Promise<Row[]> {
    return (await this.run(...(this.#isInTransaction ? [] : SET_UP), ...settings, query)).at(-1)!;
  }

  /** The first row that `query` gives. */
  async first(query: string): Promise<Row | undefined> {
    return (await this.read(query))[0];
  }

  /** Begins a transaction and runs the statements in it. */
  async begin(...statements: string[]): Promise<Row[][]> {
    this.#isInTransaction = true;
    return (await this.run('BEGIN', ...SET_UP, ...statements)).slice(1 + SET_UP.length);
  }

  /**
   * Runs the statements and commits the transaction. Returns false if the server gave a warning,
   * which is all that it does when it has stopped waiting for a required standby.
   */
  async commit(...statements: Statement[]): Promise<boolean> {
    let isWarned = false;
    const onNotice = () => void (isWarned = true);
    const client = this.#client?.on('notice', onNotice);
    try {
      await this.run('SET LOCAL client_min_messages = warning', ...statements, 'COMMIT');
    } finally {
      client?.off('notice', onNotice);
    }
    this.#isInTransaction = false;
    return !isWarned;
  }

  /** Allows each later call to wait for `ms` on the server. */
  allowWaits(ms: number): void {
    this.responseTimeoutMs = ms + GRACE_MS;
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
      // After a failover, only a new connection can reach the server that takes writes now.
      if (failure.isTransient || failure.code === SQLSTATE.readOnly) this.discard();
      throw failure;
    } finally {
      stopTimer(timer);
      this.#fail = undefined;
    }
  }
}
