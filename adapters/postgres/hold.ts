/**
 * A hold is one SQL transaction, of two round trips.
 *
 * 1. Its locks are the transaction's own, so a holder that has lost them cannot commit.
 * 2. It reads in a statement after the one that locks, so it sees the last holder's commit.
 * 3. SQL written by hand takes no advisory lock. So it locks the rows too, and its commit checks
 *    that the keys without one still have none.
 * 4. Its COMMIT is sent once. If no answer comes, the server is asked what became of it.
 */
import type {
  StoreChange,
  StoreClaim,
  StoreEntry,
  StoreHold,
  StorePatience,
} from '../../lib/box/store.js';
import { nowMs } from '../../lib/stm/clock.js';
import { hasCode } from '../../lib/stm/errors.js';
import { awaiting } from '../../lib/stm/pause.js';
import { runAsync } from '../../lib/stm/steps.js';
import type { Connection, Row } from './connection.js';
import type { Database } from './database.js';
import { isPassing, locked, SQLSTATE } from './failures.js';
import type { Table } from './layout.js';
import { lockedOut, locking } from './locks.js';
import { didCommit, TICKET } from './outcome.js';
import { Rows } from './rows.js';
import { BEGIN, limitLockWaits } from './sql.js';

/** The server does not notice that a waiter has left, so no single wait is longer than this. */
const LONGEST_WAIT_MS = 500;

/** A commit that has gone wrong gets this long to be asked after, even with no `lockTimeout`. */
const LEAST_INQUIRY_MS = 1000;

const OVERTAKEN = [SQLSTATE.serializationFailure, SQLSTATE.uniqueViolation, SQLSTATE.deadlock];

/** Keys locked on one connection. */
export class PostgresHold implements StoreHold {
  entries: readonly StoreEntry[] = [];
  readonly #keys: readonly string[];
  readonly #rows: Rows;
  #ticket: Row | undefined;
  #isInTransaction = false;

  constructor(
    private readonly database: Database,
    private readonly connection: Connection,
    private readonly table: Table,
    claims: readonly StoreClaim[],
    private readonly patience: StorePatience,
  ) {
    this.#keys = claims.map(({ key }) => key);
    this.#rows = new Rows(table, claims);
  }

  /** Locks and reads the keys. If it fails, the connection has been given up. */
  async take(deadline: number): Promise<this> {
    const { signal } = this.patience;
    try {
      const taking = this.#takeBy(deadline);
      await (signal ? runAsync(awaiting(taking, signal)) : taking);
      return this;
    } catch (error) {
      if (signal?.aborted) this.connection.discard();
      await this.release();
      throw error;
    }
  }

  async #takeBy(deadline: number): Promise<void> {
    do {
      try {
        return await this.#begin(Math.min(deadline - nowMs(), LONGEST_WAIT_MS));
      } catch (error) {
        if (!hasCode(error, SQLSTATE.lockTimeout, SQLSTATE.deadlock)) throw error;
        await this.#rollBack();
      }
    } while (nowMs() < deadline);
    throw await lockedOut(this.connection, this.table, this.#keys);
  }

  async #begin(waitMs: number): Promise<void> {
    this.#isInTransaction = true;
    const [, , tickets, rows] = await this.connection.run(
      BEGIN,
      limitLockWaits(waitMs),
      `SELECT ${TICKET}, ${locking(this.table, this.#keys)}`,
      `${this.#rows.select()} FOR UPDATE`,
    );
    this.#ticket = tickets![0];
    this.entries = this.#rows.entriesIn(rows!);
  }

  async commit(changes: readonly StoreChange[]): Promise<boolean> {
    if (!this.connection.isOpen) return false;
    const absent = new Set(this.#keys.filter((_, i) => !this.entries[i]!.bytes));
    // Only an insert can wait, for another that is not yet committed.
    const limit = absent.size > 0 ? [limitLockWaits(this.patience.timeoutMs)] : [];
    try {
      await this.connection.run(...limit, this.#rows.write(changes, absent).join(';'), 'COMMIT');
      this.#isInTransaction = false;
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
    await this.release();
    const timeoutMs = Math.max(this.patience.timeoutMs, LEAST_INQUIRY_MS);
    if (isPassing(error) && (await didCommit(this.database, this.#ticket!, key, timeoutMs))) {
      return true;
    }
    throw error;
  }

  async release(): Promise<void> {
    if (this.#isInTransaction) await this.#rollBack();
    this.connection.release();
  }

  #rollBack(): Promise<void> {
    this.#isInTransaction = false;
    return this.connection.rollBack();
  }
}
