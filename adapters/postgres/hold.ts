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
import { isTransient, lockedError, SQLSTATE } from './errors.js';
import { lockKeysSql } from './locks.js';
import { didCommit, IDENTITY_COLUMNS } from './outcome.js';
import { Rows } from './rows.js';
import { limitLockWaits } from './sql.js';
import type { Table } from './table.js';

/** The least time spent asking whether a commit succeeded, even when `lockTimeout` is 0. */
const MIN_OUTCOME_CHECK_MS = 1000;

const CONFLICT_CODES = [SQLSTATE.divisionByZero, SQLSTATE.uniqueViolation, SQLSTATE.deadlock];
const LOCK_WAIT_CODES = [SQLSTATE.lockTimeout, SQLSTATE.cancelled, SQLSTATE.deadlock];

/**
 * Turns on `synchronous_commit`, since a server may be set to acknowledge commits before syncing.
 */
const FORCE_SYNCHRONOUS_COMMIT = `CASE current_setting('synchronous_commit')
  WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END`;

/** Keys locked on one connection. */
export class PostgresHold implements StoreHold {
  entries: readonly StoreEntry[] = [];
  readonly #keys: readonly string[];
  readonly #rows: Rows;
  /** Identifies the transaction, from when it takes its locks until it is known to have ended. */
  #identity: Row | undefined;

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

  /**
   * Locks and reads the keys. Returns false, with nothing locked, if they stay busy for `waitMs`.
   */
  async acquire(waitMs: number): Promise<boolean> {
    const { connection } = this;
    const select = `${this.#rows.select()} FOR UPDATE`;
    try {
      const lock = `SELECT ${IDENTITY_COLUMNS}, ${FORCE_SYNCHRONOUS_COMMIT}, ${lockKeysSql(this.table, this.#keys)}`;
      const [, identities, found] = await connection.begin(limitLockWaits(waitMs), lock, select);
      // A SELECT that waits for a row lock misses rows inserted during the wait. So it is repeated
      // until it finds no new rows.
      let rows = found!;
      for (let count = -1; count < rows.length && rows.length < this.#keys.length;) {
        count = rows.length;
        rows = (await connection.run(select))[0]!;
      }
      const listings = this.#rows.selectNames();
      if (listings.length > 0)
        rows = rows.concat((await connection.run(listings.join(' UNION ALL ')))[0]!);
      this.entries = this.#rows.entriesIn(rows);
      this.#identity = identities![0];
      return true;
    } catch (error) {
      if (!hasCode(error, ...LOCK_WAIT_CODES)) throw error;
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
      this.#identity = undefined;
      return true;
    } catch (error) {
      return await this.#outcomeAfterError(error, changes[0]?.key ?? this.#keys[0]!);
    }
  }

  /**
   * Decides whether a commit that threw `error` succeeded (true), must be retried (false) or
   * failed.
   */
  async #outcomeAfterError(error: unknown, key: string): Promise<boolean> {
    if (hasCode(error, ...CONFLICT_CODES)) return false;
    if (hasCode(error, SQLSTATE.lockTimeout)) {
      throw lockedError(
        key,
        'or a key written with it is being created by another PostgreSQL session',
      );
    }
    if (
      isTransient(error) &&
      (await this.#checkOutcome(Math.max(this.timeoutMs, MIN_OUTCOME_CHECK_MS)))
    )
      return true;
    throw error;
  }

  #checkOutcome(timeoutMs: number): Promise<boolean> {
    const identity = this.#identity!;
    this.#identity = undefined;
    return didCommit(this.database, identity, this.#keys[0]!, timeoutMs);
  }

  async release(): Promise<void> {
    await this.connection.rollBack();
    // The server may not have noticed the lost connection. This check ends the old session, which
    // frees its locks.
    if (this.#identity && !this.connection.isOpen) await this.#checkOutcome(0).catch(() => {});
    await this.connection.release();
  }
}
