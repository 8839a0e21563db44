import type { Store } from '../ports/store.js';
import type { Engine } from '../stm/engine.js';
import { Slot } from './stored-cell.js';

const shelves = new WeakMap<Engine, WeakMap<Store, Shelf>>();

/** The slots that one instance has in one store. A slot lasts only while something uses it. */
export class Shelf {
  readonly #slots = new Map<string, WeakRef<Slot>>();
  readonly #cleanup = new FinalizationRegistry<string>((key) => {
    if (!this.find(key)) this.#slots.delete(key);
  });

  private constructor(private readonly store: Store) {}

  static of(engine: Engine, store: Store): Shelf {
    const byStore = shelves.get(engine) ?? new WeakMap<Store, Shelf>();
    const shelf = byStore.get(store) ?? new Shelf(store);
    shelves.set(engine, byStore.set(store, shelf));
    return shelf;
  }

  find(key: string): Slot | undefined {
    return this.#slots.get(key)?.deref();
  }

  /** The slot for `key`, made if there is none. */
  get(key: string): Slot {
    let slot = this.find(key);
    if (!slot) {
      slot = new Slot(this.store, key);
      this.#slots.set(key, new WeakRef(slot));
      this.#cleanup.register(slot, key);
    }
    return slot;
  }
}
