/** What became of a transaction whose COMMIT was sent and never answered. */
import { nowMs } from '../../lib/base/clock.js';
import { TFileError } from '../../lib/base/errors.js';
import type { Connection, Row } from './connection.js';
import type { Database } from './database.js';
import { DriverError } from './failures.js';

/** Changes when the server restarts, or recovers from a crash, which resets its statistics. */
const SERVER_RUN = `concat(
  extract(epoch FROM pg_postmaster_start_time()), ' ',
  extract(epoch FROM pg_stat_get_bgwriter_stat_reset_time()))`;

/** The columns of the ticket, by which the current transaction can be asked after. */
export const TICKET = `pg_current_xact_id() AS xid, ${SERVER_RUN} AS run`;

/** Whether the transaction committed. Throws `TFILE_UNCERTAIN` if that cannot be learned in time. */
export async function didCommit(
  database: Database,
  ticket: Row,
  key: string,
  timeoutMs: number,
): Promise<boolean> {
  try {
    return await database.persevere({ deadline: nowMs() + timeoutMs }, (connection) =>
      ask(connection, ticket).finally(() => connection.release()),
    );
  } catch (cause) {
    const message =
      `The connection was lost while ${key} was being committed, and the server cannot say ` +
      'whether it was. Do not repeat the change; read to find out.';
    throw new TFileError('TFILE_UNCERTAIN', message, { path: key, cause });
  }
}

async function ask(connection: Connection, ticket: Row): Promise<boolean> {
  const xid = `'${ticket.xid}'::xid8`;
  const now = await connection.first(`SELECT pg_xact_status(${xid}), ${SERVER_RUN} AS run`);
  const status = now?.pg_xact_status;
  if (status === 'aborted') return false;
  // After a crash, a number that never reached the log is given to another transaction.
  if (now?.run !== ticket.run) throw new Error('The server has restarted');
  if (status === 'committed') return true;
  // The server may not know that the connection is gone, and would keep its locks for hours.
  await connection.run(
    `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_xid = ${xid}::xid`,
  );
  throw new DriverError(new Error('The transaction is still in progress'));
}
