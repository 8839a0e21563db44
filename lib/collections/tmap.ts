import type { TVar, Tx } from '../stm/api.js';
import type { Core } from '../stm/core.js';
import type { Completion } from '../stm/events/lifecycle.js';
import { discard } from '../stm/refs/tvar.js';

/**
 * A transactional map in memory. Each key is a TVar of its own, so transactions on different keys
 * neither conflict nor wake each other. Keys are compared as a `Map` compares them, and come in no
 * particular order. A scan takes linear time and conflicts with any change; all else is O(1).
 */
export interface TMap<K, V> {
  /** The value of `key`, if it has one. */
  get(tx: Tx, key: K): V | undefined;
  /** Whether `key` has a value. */
  has(tx: Tx, key: K): boolean;
  /** Gives `key` a value. */
  set(tx: Tx, key: K, value: V): void;
  /** Removes `key`, and says whether it was there. */
  delete(tx: Tx, key: K): boolean;
  /** Removes every key. */
  clear(tx: Tx): void;
  /** How many keys it has. */
  size(tx: Tx): number;
  /** Every key, with its value. */
  entries(tx: Tx): [K, V][];
  /** Every key. */
  keys(tx: Tx): K[];
  /** Every value. */
  values(tx: Tx): V[];
}

/** A key's value in a wrapper, or `undefined` while the key is absent. */
type KeyVar<V> = TVar<{ value: V } | undefined>;

/** How many absent keys may pile up before they are worth sweeping. */
const SLACK = 1024;

/** `tmap`, in the instance `core`. */
export function createTMap<K, V>(core: Core, entries: Iterable<readonly [K, V]> = []): TMap<K, V> {
  // An absent key has a slot too once it is asked for, so that a transaction can wait on it.
  const slots = new Map<K, KeyVar<V>>();
  for (const [key, value] of entries)
    slots.set(key, core.tvar<{ value: V } | undefined>({ value }));
  const size = core.tvar(slots.size);
  /** Changes with every new key. A scan reads it, and so cannot miss a key that has no slot yet. */
  const additions = core.tvar(0);
  let sweepAt = 2 * slots.size + SLACK;
  let laterSweep: Promise<void> | undefined;

  function slotOf(tx: Tx, key: K): KeyVar<V> {
    let slot = slots.get(key);
    if (slot) return slot;
    slots.set(key, (slot = core.tvar<{ value: V } | undefined>(undefined)));
    if (slots.size > sweepAt) tx.afterCompletion(sweepAfter);
    return slot;
  }

  /** An attempt that runs again at once would only have to remake its slots. */
  function sweepAfter({ kind }: Completion): void {
    if (kind === 'commit' || kind === 'error') sweep();
    // By then a retry is asleep on its slots, and the body around an `unrecorded` has ended.
    else if (kind === 'retry' || kind === 'unrecorded')
      laterSweep ??= Promise.resolve().then(() => ((laterSweep = undefined), sweep()));
  }

  function sweep(): void {
    if (slots.size <= sweepAt || core.currentTransaction()) return;
    for (const [key, slot] of slots)
      if (!slot.peek() && discard(slot as TVar<unknown>)) slots.delete(key);
    sweepAt = 2 * slots.size + SLACK;
  }

  const map: TMap<K, V> = {
    get: (tx, key) => tx.read(slotOf(tx, key))?.value,
    has: (tx, key) => tx.readWith(slotOf(tx, key), Boolean),
    size: (tx) => tx.read(size),
    keys: (tx) => map.entries(tx).map(([key]) => key),
    values: (tx) => map.entries(tx).map(([, value]) => value),
    clear: (tx) => map.keys(tx).forEach((key) => map.delete(tx, key)),

    set(tx, key, value) {
      const slot = slotOf(tx, key);
      const old = tx.read(slot);
      if (old && Object.is(old.value, value)) return;
      tx.write(slot, { value });
      if (old) return;
      tx.commute(size, (count) => count + 1);
      tx.commute(additions, (count) => count + 1);
    },

    delete(tx, key) {
      if (!map.has(tx, key)) return false;
      tx.write(slotOf(tx, key), undefined);
      tx.commute(size, (count) => count - 1);
      return true;
    },

    entries(tx) {
      tx.read(additions);
      return [...slots].flatMap(([key, slot]): [K, V][] => {
        const held = tx.read(slot);
        return held ? [[key, held.value]] : [];
      });
    },
  };
  return map;
}
