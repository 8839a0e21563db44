import { usageError } from '../base/errors.js';
import type { TVar, Tx } from '../stm/api.js';
import type { Core } from '../stm/core.js';

/** A transactional array in memory, of fixed length. Each item is a TVar of its own. */
export interface TArray<T> {
  /** How many items it has, for ever. */
  readonly length: number;
  /** The TVar of each item. */
  readonly refs: readonly TVar<T>[];
  /** Same as `tx.read(refs[index])`. */
  get(tx: Tx, index: number): T;
  /** Same as `tx.write(refs[index], value)`. */
  set(tx: Tx, index: number, value: T): void;
  /** Same as `tx.update(refs[index], fn)`. */
  update(tx: Tx, index: number, fn: (value: T) => T): T;
  /** Every item, in order. */
  values(tx: Tx): T[];
}

/** `tarray`, in the instance `core`. */
export function createTArray<T>(core: Core, items: Iterable<T>): TArray<T> {
  const refs = Object.freeze(Array.from(items, (item) => core.tvar(item)));

  function refAt(index: number): TVar<T> {
    const ref = Number.isInteger(index) ? refs[index] : undefined;
    if (ref) return ref;
    throw usageError(`This tarray has ${refs.length} items, so it has no index ${String(index)}.`);
  }

  return {
    length: refs.length,
    refs,
    get: (tx, index) => tx.read(refAt(index)),
    set: (tx, index, value) => tx.write(refAt(index), value),
    update: (tx, index, fn) => tx.update(refAt(index), fn),
    values: (tx) => refs.map((ref) => tx.read(ref)),
  };
}
