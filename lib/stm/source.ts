import { describeKind, type Key } from '../base/data.js';
import { usageError } from '../base/errors.js';
import type { ReadonlyRef } from './api.js';
import type { Attempt, Instance, TransactionState } from './attempt.js';
import type { Cell } from './cell.js';

/** Where a ref's value comes from: a cell in memory, a box, a function, or a part of another source. */
export interface Source<V = unknown> {
  readonly engine: Instance;
  /** The source that this one is a part of, if it is not whole itself. */
  readonly root?: Source;
  /**
   * Set if it is computed from other sources. It then has no `cell`, `valueIn` or `observe`, and
   * callers use its inputs instead.
   */
  readonly isDerived?: boolean;
  /** For a derived source whose inputs are known in advance: what `exclusively` must hold. */
  inputsToHold?(): readonly { readonly source: Source; readonly isWrite: boolean }[];
  /** What it is called when printed. */
  readonly label: string;
  /** The cell that holds the value, without reading it. */
  cell(attempt: Attempt): Cell;
  /** The value that a state of that cell stands for. */
  valueIn(state: unknown): V;
  read(attempt: Attempt): V;
  write(attempt: Attempt, value: unknown): void;
  /** `path` as the value `whole` spells it, for a source where some names ignore case. */
  storedPath?(whole: V, path: readonly Key[]): readonly Key[];
  /** The part at `path`, for a source that can give it without making the whole value. */
  readPart?(attempt: Attempt, path: readonly Key[]): unknown;
  /**
   * Writes the part at `path`, or removes it if `value` is `undefined`, without making the whole
   * value. Returns false if the caller must write the whole value instead.
   */
  writePart?(attempt: Attempt, path: readonly Key[], value: unknown): boolean;
  /** Only a log has these two. */
  append?(attempt: Attempt, entry: unknown): void;
  tail?(attempt: Attempt, count: number): unknown[];
  /** Writes `fn` of the value, without reading it. */
  commute(attempt: Attempt, fn: (value: V) => unknown): void;
  /** For an entry of a directory, the directory's listing, which a write may change too. */
  readonly parent?: Source;
  /** Set if its value is in a store. */
  readonly isStored?: boolean;
  /** Queues a call that writes only this source, if its body should first run under the lock. */
  queue?(transaction: TransactionState, mayOnlyRead: boolean): Attempt | undefined;
  delete(attempt: Attempt): void;
  isEmpty(attempt: Attempt): boolean;
  /**
   * The last committed value known, without I/O. `isCurrent` is false if it needs reading again.
   */
  known(): { value: V; isEmpty?: boolean; isCurrent: boolean } | undefined;
  /**
   * Whether two values count as equal, so that subscribers are not told of a change between them.
   */
  same(a: V, b: V): boolean;
  /** Calls `observer` when the value may have changed. Returns the function that stops that. */
  observe(observer: () => void): () => void;
}

/** The hidden property in which a ref keeps its source. */
export const SOURCE = Symbol('source');

/** The key that marks a ref which may be written. */
export const IS_WRITABLE = Symbol('writable');

/** Whether `ref` is more than a read-only view. */
export function isWritable(ref: ReadonlyRef<unknown>): boolean {
  return IS_WRITABLE in ref;
}

/** Whether `source` is computed from other sources, or is a part of one that is. */
export function isDerived(source: Source): boolean {
  return (source.root ?? source).isDerived === true;
}

/** The source of `ref`, which must belong to `engine`. */
export function sourceOf<V>(ref: ReadonlyRef<V>, engine: Instance): Source<V> {
  const source = (ref as { [SOURCE]?: Source<V> } | null | undefined)?.[SOURCE];
  if (source?.engine === engine) return source;
  throw usageError(
    source
      ? 'This ref belongs to another STM instance. Use it with the instance that made it.'
      : `Expected a ref made by tvar(), tfile() or tbox(), but got ${describeKind(ref)}.`,
  );
}
