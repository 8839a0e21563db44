/** `tfile-stm/postgres`: the same transactions across machines. */
import type { Store } from '../../lib/ports/store.js';
import type { PostgresOptions } from '../postgres/options.js';
import { TableStore } from '../postgres/store.js';

export type { PostgresOptions };

/** A store in a PostgreSQL table, for `tbox`. */
export interface PostgresStore extends Store {
  /** Fails what waits, refuses further use, and closes its connections. A given pool stays open. */
  close(): Promise<void>;
}

/** A store with one row for each key. Making it does no I/O; its first use makes the table. */
export function postgresStore(options: PostgresOptions): PostgresStore {
  return new TableStore(options);
}
