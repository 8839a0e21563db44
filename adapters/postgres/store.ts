import type {
  StoreClaim,
  StoreEntry,
  StoreHold,
  StorePatience,
  StoreRequest,
  Store,
} from '../../lib/box/store.js';
import { nowMs } from '../../lib/stm/clock.js';
import { hasCode } from '../../lib/stm/errors.js';
import { Database } from './database.js';
import { locked, SQLSTATE } from './failures.js';
import { PostgresHold } from './hold.js';
import { openTable, type Table } from './layout.js';
import { Listener } from './listener.js';
import { checkOptions, type PostgresOptions } from './options.js';
import { Rows } from './rows.js';
import { takeSeat } from './seats.js';

/** A store that keeps each key in a row of one table. */
export class TableStore implements Store {
  readonly #database: Database;
  readonly #listener: Listener;
  readonly #name: string;
  #table: Promise<Table> | undefined;

  constructor(options: PostgresOptions) {
    checkOptions(options);
    this.#name = options.table ?? 'tfile';
    this.#database = new Database(options);
    this.#listener = new Listener(this.#database, this.#name);
  }

  async load(requests: readonly StoreRequest[], patience: StorePatience): Promise<StoreEntry[]> {
    if (requests.length === 0) return [];
    return this.#onTable(patience, async (table) => {
      const rows = new Rows(table, requests);
      const [found] = await this.#database.use((connection) => connection.run(rows.select()));
      return rows.entriesIn(found!);
    });
  }

  async hold(
    claims: readonly StoreClaim[],
    patience: StorePatience & { isLong: boolean },
  ): Promise<StoreHold> {
    const database = this.#database;
    const deadline = nowMs() + patience.timeoutMs;
    const leaveSeat = await takeSeat(database.pool, patience);
    if (!leaveSeat) throw locked(claims[0]!.key, 'cannot be locked while holds fill the pool');
    try {
      const rest = { ...patience, timeoutMs: deadline - nowMs() };
      const hold = await this.#onTable(rest, async (table) =>
        new PostgresHold(database, await database.connect(), table, claims, patience).take(
          deadline,
        ),
      );
      return {
        entries: hold.entries,
        commit: (changes) => hold.commit(changes),
        release: () => hold.release().finally(leaveSeat),
      };
    } catch (error) {
      leaveSeat();
      throw error;
    }
  }

  watch(key: string, onHint: () => void): () => void {
    return this.#listener.watch(key, onHint);
  }

  close(): Promise<void> {
    const closed = this.#database.close();
    this.#listener.close();
    return closed;
  }

  /** Runs `action` once the table is there, and again if it loses its connection. */
  #onTable<T>(patience: StorePatience, action: (table: Table) => Promise<T>): Promise<T> {
    return this.#database.persevere(patience, async () => {
      try {
        return await action(await (this.#table ??= this.#openTable()));
      } catch (error) {
        if (hasCode(error, SQLSTATE.undefinedTable)) this.#table = undefined;
        throw error;
      }
    });
  }

  async #openTable(): Promise<Table> {
    try {
      return await this.#database.use((connection) => openTable(connection, this.#name));
    } catch (error) {
      this.#table = undefined;
      throw error;
    }
  }
}
