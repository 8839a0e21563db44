/** Locks keys with advisory locks, which also work for a key that has no row. */
import type { TFileError } from '../../lib/base/errors.js';
import type { Connection } from './connection.js';
import { lockedError } from './errors.js';
import { lockOf } from './sql.js';
import type { Table } from './table.js';

/**
 * An SQL expression that locks the keys until the transaction ends. Two keys may hash to the same
 * lock number, so locks are taken in order of number, not of key, to avoid deadlock.
 */
export function lockKeysSql(table: Table, keys: readonly string[]): string {
  const numbers = keys.map((key) => lockOf(table.name, key)).sort((a, b) => (a < b ? -1 : 1));
  const each =
    keys.length === 1 ? `'${numbers[0]}'::bigint` : `unnest('{${numbers.join()}}'::bigint[])`;
  return `pg_advisory_xact_lock(${each})`;
}

/** The error for keys that could not be locked, which names a holder if one is still there. */
export async function lockTimeoutError(
  connection: Connection,
  table: Table,
  keys: readonly string[],
): Promise<TFileError> {
  const numbers = keys.map((key) => lockOf(table.name, key));
  const holder = await connection.first(`
    SELECT i, pid, concat_ws(', from ', nullif(application_name, ''), host(client_addr)) AS who
    FROM unnest('{${numbers.join()}}'::bigint[]) WITH ORDINALITY AS wanted (number, i)
      JOIN pg_locks ON number = (classid::bigint << 32 | objid::bigint)
      JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND objsubid = 1 AND granted AND datname = current_database()`);
  if (!holder)
    return lockedError(keys[0]!, 'had its row or its table locked by another PostgreSQL session');
  const who = holder.who ? ` (${holder.who})` : '';
  return lockedError(
    keys[Number(holder.i) - 1]!,
    `is locked by PostgreSQL backend ${holder.pid}${who}`,
  );
}
