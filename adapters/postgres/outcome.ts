/** Finds out whether a transaction committed, when the answer to its COMMIT did not say so. */
import { randomUUID } from 'node:crypto';
import { nowMs } from '../../lib/base/clock.js';
import { TFileError } from '../../lib/base/errors.js';
import type { Connection, Row } from './connection.js';
import type { Database } from './database.js';
import { DriverError } from './errors.js';
import type { Table } from './table.js';

/** An SQL expression whose value changes when the server restarts or recovers from a crash. */
const SERVER_RUN = `concat(
  extract(epoch FROM pg_postmaster_start_time()), ' ',
  extract(epoch FROM pg_stat_get_bgwriter_stat_reset_time()))`;

/** The columns that identify the current transaction, so that its outcome can be checked later. */
export const IDENTITY_COLUMNS = `pg_current_xact_id() AS xid, ${SERVER_RUN} AS run`;

/**
 * Makes the commit wait for the disk and for any required standby, whatever the server's default
 * is. Only `remote_apply` waits for more than `on` does.
 */
export const FORCE_SYNCHRONOUS_COMMIT = `set_config('synchronous_commit',
  CASE current_setting('synchronous_commit') WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, true)`;

const UNANSWERED =
  'the connection was lost, and the server cannot say whether the commit succeeded';
const UNCONFIRMED = 'no required standby has confirmed it, so a failover could lose it';

/** The questions to the server about one transaction, which `identity` names. */
export class Inquiry {
  /** Why the outcome is not known so far. */
  #doubt = UNANSWERED;

  constructor(
    private readonly database: Database,
    private readonly table: Table,
    private readonly identity: Row,
  ) {}

  /** Whether the transaction committed. Throws `TFILE_UNCERTAIN` if no answer comes in time. */
  async didCommit(key: string, timeoutMs: number): Promise<boolean> {
    try {
      return await this.database.withRetries({ deadline: nowMs() + timeoutMs }, (connection) =>
        this.#ask(connection).finally(() => connection.release()),
      );
    } catch (cause) {
      const message =
        `The outcome of the commit to ${key} is not known: ${this.#doubt}. ` +
        'Read the value to find out before you repeat the change.';
      throw new TFileError('TFILE_UNCERTAIN', message, { path: key, cause });
    }
  }

  async #ask(connection: Connection): Promise<boolean> {
    const xid = `'${this.identity.xid}'::xid8`;
    const session = `FROM pg_stat_activity WHERE backend_xid = ${xid}::xid`;
    const now =
      await connection.first(`SELECT pg_xact_status(${xid}) AS status, ${SERVER_RUN} AS run,
      EXISTS (SELECT ${session} AND wait_event = 'SyncRep') AS is_replicating`);
    if (now?.status === 'aborted') return false;
    // After a crash, the server may reuse a transaction id that was never written to its log.
    if (now?.run !== this.identity.run) throw new Error('The server has restarted');
    const isReplicating = now?.is_replicating === 't';
    if (isReplicating || now?.status === 'committed') this.#doubt = UNCONFIRMED;
    if (!isReplicating && now?.status === 'committed' && (await this.#confirm(connection)))
      return true;
    // The server may not know that the connection is gone, and would keep its locks for hours. A
    // session that is working is left alone: ending its wait for a standby would make the commit
    // visible.
    await connection.read(
      `SELECT pg_terminate_backend(pid) ${session} AND wait_event_type IN ('Client', 'Lock')`,
    );
    throw new DriverError(new Error('The transaction has not ended yet'));
  }

  /**
   * The server calls a transaction committed even if its wait for a standby was cut short. So this
   * commits another that writes to the log and changes nothing. A standby that has it has both.
   */
  async #confirm(connection: Connection): Promise<boolean> {
    const insert = `INSERT INTO ${this.table.name} (key, bytes) VALUES ('${randomUUID()}', '')`;
    await connection.begin(
      `SELECT ${FORCE_SYNCHRONOUS_COMMIT}`,
      'SAVEPOINT empty',
      insert,
      'ROLLBACK TO empty',
    );
    return connection.commit();
  }
}
