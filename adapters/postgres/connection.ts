import type { CustomTypesConfig, PoolClient, QueryResult } from 'pg';
import { DriverError } from './failures.js';

/** A row, with each column as the server prints it. */
export type Row = Readonly<Record<string, string | null>>;

/** The host program may have changed pg's parsers, so none is used. */
const AS_TEXT = { getTypeParser: () => (value: string) => value } as unknown as CustomTypesConfig;

/** One connection, on loan from a pool. */
export class Connection {
  #client: PoolClient | undefined;
  /** pg raises an event when a connection breaks, and one that nobody hears ends the process. */
  readonly #onError = () => this.discard();

  constructor(client: PoolClient) {
    this.#client = client.on('error', this.#onError);
  }

  /** False once it has broken or been given up. */
  get isOpen(): boolean {
    return this.#client !== undefined;
  }

  /** Runs the statements in one round trip, up to the first that fails. Gives the rows of each. */
  async run(...statements: string[]): Promise<Row[][]> {
    try {
      if (!this.#client) throw new Error('The connection was lost');
      const results = await this.#client.query({ text: statements.join(';\n'), types: AS_TEXT });
      return [results as QueryResult<Row>].flat().map(({ rows }) => rows);
    } catch (error) {
      const failure = new DriverError(error);
      if (failure.isPassing) this.discard();
      throw failure;
    }
  }

  /** The first row that `statement` gives. */
  async first(statement: string): Promise<Row | undefined> {
    return (await this.run(statement))[0]![0];
  }

  /** Ends its transaction. If that fails, closing the connection has the same effect. */
  async rollBack(): Promise<void> {
    await this.run('ROLLBACK').catch(() => this.discard());
  }

  /** Returns it to the pool. It must be outside any transaction. */
  release(): void {
    this.#client?.off('error', this.#onError).release();
    this.#client = undefined;
  }

  /** Closes it, whatever it is doing. */
  discard(): void {
    const client = this.#client;
    this.#client = undefined;
    client?.release(true);
  }
}
