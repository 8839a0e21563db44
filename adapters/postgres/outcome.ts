/** Finds out whether a transaction committed when its COMMIT was sent but never answered. */
import { nowMs } from '../../lib/base/clock.js';
import { TFileError } from '../../lib/base/errors.js';
import type { Connection, Row } from './connection.js';
import type { Database } from './database.js';
import { DriverError } from './errors.js';

/** An SQL expression whose value changes when the server restarts or recovers from a crash. */
const SERVER_RUN = `concat(
  extract(epoch FROM pg_postmaster_start_time()), ' ',
  extract(epoch FROM pg_stat_get_bgwriter_stat_reset_time()))`;

/** The columns that identify the current transaction, so that its outcome can be checked later. */
export const IDENTITY_COLUMNS = `pg_current_xact_id() AS xid, ${SERVER_RUN} AS run`;

/** Whether the transaction committed. Throws `TFILE_UNCERTAIN` if no answer comes in time. */
export async function didCommit(
  database: Database,
  identity: Row,
  key: string,
  timeoutMs: number,
): Promise<boolean> {
  try {
    return await database.withRetries({ deadline: nowMs() + timeoutMs }, (connection) =>
      queryOutcome(connection, identity).finally(() => connection.release()),
    );
  } catch (cause) {
    const message =
      `The connection was lost while ${key} was being committed, and the server cannot say ` +
      'whether the commit succeeded. Read the value to find out before you repeat the change.';
    throw new TFileError('TFILE_UNCERTAIN', message, { path: key, cause });
  }
}

async function queryOutcome(connection: Connection, identity: Row): Promise<boolean> {
  const xid = `'${identity.xid}'::xid8`;
  const now = await connection.first(`SELECT pg_xact_status(${xid}), ${SERVER_RUN} AS run`);
  const status = now?.pg_xact_status;
  if (status === 'aborted') return false;
  // After a crash, the server may reuse a transaction id that was never written to its log.
  if (now?.run !== identity.run) throw new Error('The server has restarted');
  if (status === 'committed') return true;
  // The server may not know that the connection is gone, and would keep its locks for hours.
  await connection.run(
    `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_xid = ${xid}::xid`,
  );
  throw new DriverError(new Error('The transaction is still in progress'));
}
