import type { Tx } from '../stm/api.js';
import type { Core } from '../stm/core.js';
import { createTMap } from './tmap.js';

/** A transactional set in memory: the keys of a `TMap`, with the same costs. */
export interface TSet<T> {
  /** Whether `item` is in it. */
  has(tx: Tx, item: T): boolean;
  /** Adds `item`, and says whether it was new. */
  add(tx: Tx, item: T): boolean;
  /** Removes `item`, and says whether it was there. */
  delete(tx: Tx, item: T): boolean;
  /** Removes every item. */
  clear(tx: Tx): void;
  /** How many items it has. */
  size(tx: Tx): number;
  /** Every item, in no particular order. */
  values(tx: Tx): T[];
}

/** `tset`, in the instance `core`. */
export function createTSet<T>(core: Core, items: Iterable<T> = []): TSet<T> {
  const map = createTMap(
    core,
    Array.from(items, (item) => [item, true] as const),
  );
  return {
    has: (tx, item) => map.has(tx, item),
    delete: (tx, item) => map.delete(tx, item),
    clear: (tx) => map.clear(tx),
    size: (tx) => map.size(tx),
    values: (tx) => map.keys(tx),
    add(tx, item) {
      const isNew = !map.has(tx, item);
      if (isNew) map.set(tx, item, true);
      return isNew;
    },
  };
}
