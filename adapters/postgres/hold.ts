/**
 * A hold is one SQL transaction, of two round trips where every key has a row.
 *
 * 1. Its locks are the transaction's own, so a holder that has lost them cannot commit.
 * 2. It reads in a statement after the one that locks, so it sees the last holder's commit.
 * 3. SQL written by hand takes no advisory lock. So it locks the rows too, and its commit checks
 *    that the keys without one still have none.
 * 4. Its COMMIT is sent once. If no answer comes, the server is asked what became of it.
 */
import { hasCode } from '../../lib/base/errors.js';
import type { StoreChange, StoreClaim, StoreEntry, StoreHold } from '../../lib/ports/store.js';
import type { Connection, Row } from './connection.js';
import type { Database } from './database.js';
import { isPassing, locked, SQLSTATE } from './failures.js';
import type { Table } from './layout.js';
import { locking } from './locks.js';
import { didCommit, TICKET } from './outcome.js';
import { Rows } from './rows.js';
import { limitLockWaits } from './sql.js';

/** A commit that has gone wrong gets this long to be asked after, even with no `lockTimeout`. */
const LEAST_INQUIRY_MS = 1000;

const OVERTAKEN = [SQLSTATE.divisionByZero, SQLSTATE.uniqueViolation, SQLSTATE.deadlock];
const KEPT_WAITING = [SQLSTATE.lockTimeout, SQLSTATE.cancelled, SQLSTATE.deadlock];

/** A server may be set to acknowledge commits that it has yet to sync. */
const DURABLY = `CASE current_setting('synchronous_commit')
  WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END`;

/** Keys locked on one connection. */
export class PostgresHold implements StoreHold {
  entries: readonly StoreEntry[] = [];
  readonly #keys: readonly string[];
  readonly #rows: Rows;
  /** Present from the locking until the server is known to have ended the transaction. */
  #ticket: Row | undefined;

  constructor(
    private readonly database: Database,
    private readonly connection: Connection,
    private readonly table: Table,
    claims: readonly StoreClaim[],
    private readonly timeoutMs: number,
  ) {
    this.#keys = claims.map(({ key }) => key);
    this.#rows = new Rows(table, claims);
  }

  /** Locks and reads the keys. Gives false, and holds nothing, if others have them for `waitMs`. */
  async take(waitMs: number): Promise<boolean> {
    const { connection } = this;
    const select = `${this.#rows.select()} FOR UPDATE`;
    try {
      const lock = `SELECT ${TICKET}, ${DURABLY}, ${locking(this.table, this.#keys)}`;
      const [, tickets, found] = await connection.begin(limitLockWaits(waitMs), lock, select);
      // A statement that waits for a row misses those made meanwhile. One that finds no more did not.
      let rows = found!;
      for (let count = -1; count < rows.length && rows.length < this.#keys.length;) {
        count = rows.length;
        rows = (await connection.run(select))[0]!;
      }
      this.entries = this.#rows.entriesIn(rows);
      this.#ticket = tickets![0];
      return true;
    } catch (error) {
      if (!hasCode(error, ...KEPT_WAITING)) throw error;
      await connection.rollBack();
      return false;
    }
  }

  async commit(changes: readonly StoreChange[]): Promise<boolean> {
    if (!this.connection.isOpen) return false;
    const absent = new Set(this.#keys.filter((_, i) => !this.entries[i]!.bytes));
    // Only an insert can wait, for another that is not yet committed.
    const limit = absent.size > 0 ? [limitLockWaits(this.timeoutMs)] : [];
    const writes = this.#rows.write(changes, absent).join(';');
    try {
      await this.connection.commit(...limit, writes);
      this.#ticket = undefined;
      return true;
    } catch (error) {
      return await this.#judge(error, changes[0]?.key ?? this.#keys[0]!);
    }
  }

  /** What a commit that raised `error` comes to. */
  async #judge(error: unknown, key: string): Promise<boolean> {
    if (hasCode(error, ...OVERTAKEN)) return false;
    if (hasCode(error, SQLSTATE.lockTimeout)) {
      throw locked(key, 'or a key written with it is being made by another PostgreSQL session');
    }
    if (isPassing(error) && (await this.#inquire(Math.max(this.timeoutMs, LEAST_INQUIRY_MS))))
      return true;
    throw error;
  }

  #inquire(timeoutMs: number): Promise<boolean> {
    const ticket = this.#ticket!;
    this.#ticket = undefined;
    return didCommit(this.database, ticket, this.#keys[0]!, timeoutMs);
  }

  async release(): Promise<void> {
    await this.connection.rollBack();
    // The server may not know that the connection is gone. Asking frees the locks, if it can be asked.
    if (this.#ticket && !this.connection.isOpen) await this.#inquire(0).catch(() => {});
    await this.connection.release();
  }
}
