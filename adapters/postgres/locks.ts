/** Advisory locks, which can stand for a key that has no row. */
import type { TFileError } from '../../lib/base/errors.js';
import type { Connection } from './connection.js';
import { locked } from './failures.js';
import type { Table } from './layout.js';
import { lockOf } from './sql.js';

/** A column that locks the keys until the transaction ends. Two may share a number, so numbers set the order. */
export function locking(table: Table, keys: readonly string[]): string {
  const numbers = keys.map((key) => lockOf(table.name, key)).sort((a, b) => (a < b ? -1 : 1));
  const each =
    keys.length === 1 ? `'${numbers[0]}'::bigint` : `unnest('{${numbers.join()}}'::bigint[])`;
  return `pg_advisory_xact_lock(${each})`;
}

/** The error for keys that could not be locked, which names a holder if one is still there. */
export async function lockedOut(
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
    return locked(keys[0]!, 'had its row or its table locked by another PostgreSQL session');
  const who = holder.who ? ` (${holder.who})` : '';
  return locked(keys[Number(holder.i) - 1]!, `is locked by PostgreSQL backend ${holder.pid}${who}`);
}
