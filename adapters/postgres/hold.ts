/**
 * A hold is one SQL transaction.
 *
 * 1. Its locks are the transaction's own, so a holder that has lost them cannot commit.
 * 2. It reads in a statement after the one that locks, so it sees the last holder's commit.
 * 3. SQL written by hand takes no advisory lock. So it locks the rows too, and its commit checks
 *    that the keys without one still have none.
 * 4. Its COMMIT is sent once. Unless the answer is a plain yes or no, the server is asked what
 *    became of it.
 */
import { nowMs } from '../../lib/base/clock.js';
import { hasCode } from '../../lib/base/errors.js';
import type {
  StoreChange,
  StoreClaim,
  StoreEntry,
  StoreHold,
  StorePatience,
} from '../../lib/ports/store.js';
import type { Connection, Row } from './connection.js';
import type { Database } from './database.js';
import { lockedError, SQLSTATE } from './errors.js';
import { lockKeysSql, lockTimeoutError } from './locks.js';
import { FORCE_SYNCHRONOUS_COMMIT, IDENTITY_COLUMNS, Inquiry } from './outcome.js';
import { Rows } from './rows.js';
import { limitLockWaits, MIN_SERVER_WAIT_MS } from './sql.js';
import type { Table } from './table.js';

/**
 * The longest single wait for a lock. A waiter occupies a connection, and the server does not
 * notice if it disconnects, so a long wait is split into short ones.
 */
export const MAX_LOCK_WAIT_MS = 500;

/** The least time spent asking whether a commit succeeded, even when `lockTimeout` is 0. */
const MIN_OUTCOME_CHECK_MS = 1000;

const CONFLICT_CODES = [SQLSTATE.divisionByZero, SQLSTATE.uniqueViolation, SQLSTATE.deadlock];
const LOCK_WAIT_CODES = [SQLSTATE.lockTimeout, SQLSTATE.cancelled, SQLSTATE.deadlock];

/** Keys locked on one connection. */
export class PostgresHold implements StoreHold {
  entries: readonly StoreEntry[] = [];
  onReleased = () => {};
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
      const limits = waitMs < MIN_SERVER_WAIT_MS ? [limitLockWaits(MIN_SERVER_WAIT_MS)] : [];
      const [, identities, ...others] = await connection.begin(
        limitLockWaits(waitMs),
        lock,
        ...limits,
        select,
      );
      // A SELECT that waits for a row lock misses rows inserted during the wait. So it is repeated
      // until it finds no new rows.
      let rows = others.at(-1)!;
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

  /** Adds locks to this SQL transaction, so that it cannot commit without them. It reads nothing. */
  async lockMore(claims: readonly StoreClaim[], patience: StorePatience): Promise<StoreHold> {
    const keys = claims.map(({ key }) => key);
    const deadline = nowMs() + patience.timeoutMs;
    this.connection.allowWaits(MAX_LOCK_WAIT_MS);
    // The waits are short, so that an abort is seen soon. The commit reports a lost connection.
    while (this.connection.isOpen) {
      const limit = limitLockWaits(Math.min(deadline - nowMs(), MAX_LOCK_WAIT_MS / 5));
      try {
        await this.connection.run(
          'SAVEPOINT more',
          limit,
          `SELECT ${lockKeysSql(this.table, keys)}`,
        );
        break;
      } catch (error) {
        if (!hasCode(error, ...LOCK_WAIT_CODES)) throw error;
      }
      await this.connection.run('ROLLBACK TO more');
      patience.signal?.throwIfAborted();
      if (nowMs() >= deadline) throw await lockTimeoutError(this.connection, this.table, keys);
    }
    return { entries: [], commit: () => false, release() {} };
  }

  isValid(): Promise<boolean> {
    return this.commit([]);
  }

  async commit(changes: readonly StoreChange[]): Promise<boolean> {
    if (!this.connection.isOpen) return false;
    const absent = new Set(this.#keys.filter((_, i) => !this.entries[i]!.bytes));
    const writes = this.#rows.write(changes, absent);
    const key = changes[0]?.key ?? this.#keys[0]!;
    const waitMs = Math.max(this.timeoutMs, MIN_SERVER_WAIT_MS);
    this.connection.allowWaits(waitMs);
    let failure: unknown;
    try {
      if (await this.connection.commit(limitLockWaits(waitMs), ...writes)) {
        this.#identity = undefined;
        return true;
      }
    } catch (error) {
      if (hasCode(error, ...CONFLICT_CODES)) return false;
      if (hasCode(error, SQLSTATE.lockTimeout))
        throw lockedError(
          key,
          'cannot be written, because another PostgreSQL session has locked its table or is creating its row',
        );
      failure = error;
    }
    // An error is a refusal only if the session outlives it. A server may fail after it has
    // committed.
    await this.connection.rollBack();
    if (failure && this.connection.isOpen) throw failure as Error;
    await this.connection.release();
    if (await this.#checkOutcome(Math.max(this.timeoutMs, MIN_OUTCOME_CHECK_MS))) return true;
    throw failure;
  }

  #checkOutcome(timeoutMs: number): Promise<boolean> {
    const inquiry = new Inquiry(this.database, this.table, this.#identity!);
    this.#identity = undefined;
    return inquiry.didCommit(this.#keys[0]!, timeoutMs);
  }

  async release(): Promise<void> {
    await this.connection.rollBack();
    // The server may not have noticed the lost connection. This check ends the old session, which
    // frees its locks.
    if (this.#identity && !this.connection.isOpen) await this.#checkOutcome(0).catch(() => {});
    await this.connection.release().finally(this.onReleased);
  }
}
