import { startTimer } from '../base/clock.js';
import type { Store } from '../ports/store.js';
import type { Engine } from '../stm/engine.js';
import { ListingCell } from './listing-cell.js';
import { LogCell } from './log-cell.js';
import { StoredCell } from './stored-cell.js';

/** What a cell is for: a box of its own, an entry of a directory, a directory's listing, or a log. */
export type CellKind = 'box' | 'entry' | 'listing' | 'log';

const CLASSES = { box: StoredCell, entry: StoredCell, listing: ListingCell, log: LogCell };

/** How many cells of entries are kept during one turn of the event loop, besides those in use. */
const MOST_RECENT_ENTRIES = 256;

const caches = new WeakMap<Engine, WeakMap<Store, CellCache>>();

/**
 * The cells that one instance has for one store. A cell is collected once nothing uses it.
 *
 * JavaScript keeps the target of every new `WeakRef` alive until the event loop turns, which a loop
 * over a large directory may never let it do. So the cell of an entry is first held in a short
 * list. If it falls off that list while nothing uses it, it is dropped without ever getting a
 * `WeakRef`.
 */
export class CellCache {
  readonly #cells = new Map<string, WeakRef<StoredCell>>();
  readonly #recent = new Map<string, StoredCell>();
  readonly #cleanup = new FinalizationRegistry<string>((id) => {
    if (!this.#cells.get(id)?.deref()) this.#cells.delete(id);
  });

  private constructor(private readonly store: Store) {}

  static of(engine: Engine, store: Store): CellCache {
    const byStore = caches.get(engine) ?? new WeakMap<Store, CellCache>();
    const cache = byStore.get(store) ?? new CellCache(store);
    caches.set(engine, byStore.set(store, cache));
    return cache;
  }

  find(key: string, kind: CellKind): StoredCell | undefined {
    const id = idOf(key, kind);
    return this.#recent.get(id) ?? this.#cells.get(id)?.deref();
  }

  /** The cell for `key`, which is created if there is none. */
  get(key: string, kind: CellKind): StoredCell {
    const id = idOf(key, kind);
    const found = this.find(key, kind);
    const cell = found ?? new CLASSES[kind](this.store, key);
    if (kind !== 'entry' && (!found || this.#recent.has(id))) this.#holdWeakly(id, cell);
    else if (!found) this.#addRecent(id, cell);
    return cell;
  }

  #holdWeakly(id: string, cell: StoredCell): void {
    this.#recent.delete(id);
    cell.userCount = undefined;
    this.#cells.set(id, new WeakRef(cell));
    this.#cleanup.register(cell, id);
  }

  #addRecent(id: string, cell: StoredCell): void {
    if (this.#recent.size === 0)
      startTimer(() => this.#recent.forEach((each, key) => this.#holdWeakly(key, each)), 0).unref();
    cell.userCount = 0;
    if (this.#recent.set(id, cell).size <= MOST_RECENT_ENTRIES) return;
    const [oldestId, oldest] = this.#recent.entries().next().value!;
    if (oldest.userCount || oldest.isObserved) return this.#holdWeakly(oldestId, oldest);
    this.#recent.delete(oldestId);
    oldest.isDropped = true;
  }
}

function idOf(key: string, kind: CellKind): string {
  return `${kind === 'entry' ? 'box' : kind} ${key}`;
}
