/** `tfile-stm/postgres`: the same transactions across machines. */
import type { PostgresOptions } from '../adapters/postgres/options.js';
import { TableStore } from '../adapters/postgres/store.js';
import type { Store } from './box/store.js';

export type { PostgresOptions };

/** A store in a PostgreSQL table, for `tbox`. */
export interface PostgresStore extends Store {
  /** Refuses further use and closes the store's connections. A pool that it was given stays open. */
  close(): Promise<void>;
}

/** A store with one row for each key. Making it does no I/O; its first use makes the table. */
export function postgresStore(options: PostgresOptions): PostgresStore {
  return new TableStore(options);
}
