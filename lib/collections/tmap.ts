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

/** How many absent keys may have a TVar before those TVars are removed. */
const MOST_ABSENT_KEYS = 1024;

/** `tmap`, in the instance `core`. */
export function createTMap<K, V>(core: Core, entries: Iterable<readonly [K, V]> = []): TMap<K, V> {
  // An absent key gets a TVar too once it is asked for, so that a transaction can wait on it.
  const keyVars = new Map<K, KeyVar<V>>();
  for (const [key, value] of entries)
    keyVars.set(key, core.tvar<{ value: V } | undefined>({ value }));
  const size = core.tvar(keyVars.size);
  /** Changes with every new key. A scan reads it, and so cannot miss a key that has no TVar yet. */
  const additions = core.tvar(0);
  let sweepAt = 2 * keyVars.size + MOST_ABSENT_KEYS;
  let laterSweep: Promise<void> | undefined;

  function varOf(tx: Tx, key: K): KeyVar<V> {
    let keyVar = keyVars.get(key);
    if (keyVar) return keyVar;
    keyVars.set(key, (keyVar = core.tvar<{ value: V } | undefined>(undefined)));
    if (keyVars.size > sweepAt) tx.afterCompletion(sweepAfter);
    return keyVar;
  }

  /**
   * Removes the TVars of absent keys, unless the attempt is about to rerun and would need them
   * again.
   */
  function sweepAfter({ kind }: Completion): void {
    if (kind === 'commit' || kind === 'error') sweep();
    // The sweep is delayed until a retry is waiting on its TVars, and the body around an
    // `unrecorded` has ended.
    else if (kind === 'retry' || kind === 'unrecorded')
      laterSweep ??= Promise.resolve().then(() => ((laterSweep = undefined), sweep()));
  }

  function sweep(): void {
    if (keyVars.size <= sweepAt || core.currentTransaction()) return;
    for (const [key, keyVar] of keyVars)
      if (!keyVar.peek() && discard(keyVar as TVar<unknown>)) keyVars.delete(key);
    sweepAt = 2 * keyVars.size + MOST_ABSENT_KEYS;
  }

  const map: TMap<K, V> = {
    get: (tx, key) => tx.read(varOf(tx, key))?.value,
    has: (tx, key) => tx.readWith(varOf(tx, key), Boolean),
    size: (tx) => tx.read(size),
    keys: (tx) => map.entries(tx).map(([key]) => key),
    values: (tx) => map.entries(tx).map(([, value]) => value),
    clear: (tx) => map.keys(tx).forEach((key) => map.delete(tx, key)),

    set(tx, key, value) {
      const keyVar = varOf(tx, key);
      const old = tx.read(keyVar);
      if (old && Object.is(old.value, value)) return;
      tx.write(keyVar, { value });
      if (old) return;
      tx.commute(size, (count) => count + 1);
      tx.commute(additions, (count) => count + 1);
    },

    delete(tx, key) {
      if (!map.has(tx, key)) return false;
      tx.write(varOf(tx, key), undefined);
      tx.commute(size, (count) => count - 1);
      return true;
    },

    entries(tx) {
      tx.read(additions);
      return [...keyVars].flatMap(([key, keyVar]): [K, V][] => {
        const held = tx.read(keyVar);
        return held ? [[key, held.value]] : [];
      });
    },
  };
  return map;
}
