import { nowMs } from '../../lib/base/clock.js';
import { hasCode } from '../../lib/base/errors.js';
import type {
  HoldOptions,
  Loader,
  Store,
  StoreClaim,
  StoreEntry,
  StoreHold,
  StorePatience,
  StoreRequest,
  Waiting,
} from '../../lib/ports/store.js';
import { reserveConnection } from './connection-limit.js';
import { type Connection, GRACE_MS } from './connection.js';
import { Database } from './database.js';
import { lockedError, SQLSTATE } from './errors.js';
import { MAX_LOCK_WAIT_MS, PostgresHold } from './hold.js';
import { Listener } from './listener.js';
import { lockTimeoutError } from './locks.js';
import { checkOptions, type PostgresOptions } from './options.js';
import {
  finderIn,
  type LoadedAhead,
  planReadAhead,
  type ReadAhead,
  selectAhead,
} from './read-ahead.js';
import { Rows } from './rows.js';
import { limitLockWaits, MIN_SERVER_WAIT_MS } from './sql.js';
import { openTable, type Table } from './table.js';

/** A store that keeps each key in a row of one table. */
export class TableStore implements Store {
  readonly #database: Database;
  readonly #listener: Listener;
  readonly #name: string;
  #table: Table | undefined;

  /** @param heartbeatMs How often the listener tests its connection. */
  constructor(options: PostgresOptions, heartbeatMs?: number) {
    checkOptions(options);
    this.#name = options.table ?? 'tfile';
    this.#database = new Database(options);
    this.#listener = new Listener(this.#database, this.#name, heartbeatMs);
  }

  async load(
    requests: readonly StoreRequest[],
    patience: StorePatience,
  ): Promise<readonly StoreEntry[]> {
    return requests.length === 0 ? [] : (await this.loadAhead(requests, patience)).entries;
  }

  readAhead(): (missedKey: string) => Loader | undefined {
    return planReadAhead((...load) => this.loadAhead(...load));
  }

  loadAhead(
    requests: readonly StoreRequest[],
    { timeoutMs, signal }: StorePatience,
    ahead?: ReadAhead,
  ): Promise<LoadedAhead> {
    const deadline = nowMs() + timeoutMs;
    return this.#onTable({ deadline, signal }, async (connection, table) => {
      const rows = new Rows(table, requests);
      const queries = [
        rows.select(),
        ...rows.selectNames(),
        ...(ahead ? [selectAhead(table, ahead)] : []),
      ];
      const limit = limitLockWaits(Math.max(deadline - nowMs(), MIN_SERVER_WAIT_MS));
      const found = await connection
        .read(queries.join(' UNION ALL '), limit)
        .catch((error: unknown) => {
          if (!hasCode(error, SQLSTATE.lockTimeout)) throw error;
          throw lockedError(
            requests[0]!.key,
            'is in a table that another PostgreSQL session has locked',
          );
        });
      await connection.release();
      return { entries: rows.entriesIn(found), find: ahead && finderIn(found, table, ahead) };
    });
  }

  list(requests: readonly StoreRequest[], patience: StorePatience): Promise<readonly StoreEntry[]> {
    return this.load(requests, patience);
  }

  async hold(claims: readonly StoreClaim[], options: HoldOptions): Promise<StoreHold> {
    const { timeoutMs, signal, isLong, within } = options;
    if (within) return (within as PostgresHold).lockMore(claims, options);
    // The time starts with the first connection, since until then it waits for our own commits.
    for (let deadline: number | undefined; ;) {
      const unreserve = await reserveConnection(
        this.#database.pool,
        timeoutMs + GRACE_MS,
        signal,
        isLong,
      );
      if (!unreserve)
        throw lockedError(
          claims[0]!.key,
          'cannot be locked, because other transactions are using all available connections',
        );
      deadline ??= nowMs() + timeoutMs;
      let hold: PostgresHold | undefined;
      try {
        hold = await this.#tryHold(claims, { deadline, signal }, timeoutMs);
      } finally {
        if (!hold) unreserve();
      }
      if (hold) return Object.assign(hold, { onReleased: unreserve });
    }
  }

  /** Tries to lock the keys, waiting for at most `MAX_LOCK_WAIT_MS`. */
  #tryHold(claims: readonly StoreClaim[], waiting: Waiting, timeoutMs: number) {
    return this.#onTable(waiting, async (connection, table) => {
      const hold = new PostgresHold(this.#database, connection, table, claims, timeoutMs);
      if (await hold.acquire(Math.min(waiting.deadline - nowMs(), MAX_LOCK_WAIT_MS))) return hold;
      if (nowMs() >= waiting.deadline)
        throw await lockTimeoutError(
          connection,
          table,
          claims.map(({ key }) => key),
        );
      return void (await connection.release());
    });
  }

  watch(key: string, onHint: () => void, isPrefix = false): () => void {
    return this.#listener.watch(key, onHint, isPrefix);
  }

  close(): Promise<void> {
    const closed = this.#database.close();
    this.#listener.close();
    return closed;
  }

  /** Runs `action` with `Database.withRetries`, after finding or creating the table. */
  #onTable<T>(
    waiting: Waiting,
    action: (connection: Connection, table: Table) => Promise<T>,
  ): Promise<T> {
    return this.#database.withRetries(waiting, async (connection) => {
      try {
        if (this.#table) return await action(connection, this.#table);
      } catch (error) {
        if (!hasCode(error, SQLSTATE.undefinedTable)) throw error;
        await connection.rollBack();
      }
      return action(connection, (this.#table = await openTable(connection, this.#name)));
    });
  }
}
