import type { Store } from '../ports/store.js';
import type { Engine } from '../stm/engine.js';
import { StoredCell } from './stored-cell.js';

const caches = new WeakMap<Engine, WeakMap<Store, CellCache>>();

/** The cells that one instance has for one store. A cell is collected once nothing uses it. */
export class CellCache {
  readonly #cells = new Map<string, WeakRef<StoredCell>>();
  readonly #cleanup = new FinalizationRegistry<string>((key) => {
    if (!this.find(key)) this.#cells.delete(key);
  });

  private constructor(private readonly store: Store) {}

  static of(engine: Engine, store: Store): CellCache {
    const byStore = caches.get(engine) ?? new WeakMap<Store, CellCache>();
    const cache = byStore.get(store) ?? new CellCache(store);
    caches.set(engine, byStore.set(store, cache));
    return cache;
  }

  find(key: string): StoredCell | undefined {
    return this.#cells.get(key)?.deref();
  }

  /** The cell for `key`, which is created if there is none. */
  get(key: string): StoredCell {
    let cell = this.find(key);
    if (!cell) {
      cell = new StoredCell(this.store, key);
      this.#cells.set(key, new WeakRef(cell));
      this.#cleanup.register(cell, key);
    }
    return cell;
  }
}
