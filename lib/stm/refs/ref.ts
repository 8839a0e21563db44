import { type Key, sameValue } from '../../base/data.js';
import { checkCondition } from '../../base/pause.js';
import type {
  ReadonlyRef,
  Ref,
  SubscribeOptions,
  TransactionOptions as Options,
  Tx,
} from '../api.js';
import type { OwnedSource } from '../engine.js';
import { IS_WRITABLE, SOURCE } from '../source.js';
import type { Draft } from '../value-types.js';
import { Part } from './part.js';
import { subscribe } from './subscribe.js';

type Body<T> = (tx: Tx) => T;
type Equivalence<V> = (seen: V, current: V) => unknown;

/** The reading methods of every ref. Each is a short transaction on its source. */
export class ReadingRef<V> implements ReadonlyRef<V> {
  readonly [SOURCE]: OwnedSource<V>;

  constructor(source: OwnedSource<V>) {
    this[SOURCE] = source;
  }

  get(options?: Options): Promise<V> {
    return run(this, options, (tx) => tx.read<V>(this));
  }

  getSync(options?: Options): V {
    return runSync(this, options, (tx) => tx.read<V>(this));
  }

  getWith<R>(fn: (value: V) => R, options?: Options): Promise<R> {
    return run(this, options, (tx) => tx.readWith(this, fn));
  }

  getWithSync<R>(fn: (value: V) => R, options?: Options): R {
    return runSync(this, options, (tx) => tx.readWith(this, fn));
  }

  getRelaxed(equivalent: Equivalence<V>, options?: Options): Promise<V> {
    return run(this, options, (tx) => tx.readRelaxed<V>(this, equivalent));
  }

  getRelaxedSync(equivalent: Equivalence<V>, options?: Options): V {
    return runSync(this, options, (tx) => tx.readRelaxed<V>(this, equivalent));
  }

  isEmpty(options?: Options): Promise<boolean> {
    return run(this, options, (tx) => tx.isEmpty(this));
  }

  isEmptySync(options?: Options): boolean {
    return runSync(this, options, (tx) => tx.isEmpty(this));
  }

  peek(): V | undefined {
    return this[SOURCE].known()?.value;
  }

  waitFor(predicate: (value: V) => unknown, options?: Options): Promise<V> {
    return run(this, options, (tx) => {
      const value = tx.read<V>(this);
      tx.check(predicate(value));
      return value;
    });
  }

  tryWaitFor(predicate: (value: V) => unknown, ms: number, options?: Options): Promise<boolean> {
    return run(this, options, (tx) => {
      const isMet = checkCondition(predicate(tx.read<V>(this)));
      if (!isMet) tx.retryFor(ms);
      return isMet;
    });
  }

  subscribe(
    listener: (value: V, previous: V | undefined) => void,
    options?: SubscribeOptions,
  ): () => void {
    return subscribe(this, this[SOURCE], listener, options);
  }

  at<T>(...path: unknown[]): ReadonlyRef<T> {
    return new ReadingRef(new Part<T>(this[SOURCE], path as Key[]));
  }

  readonly(): ReadonlyRef<V> {
    return new ReadingRef(this[SOURCE]);
  }

  [Symbol.for('nodejs.util.inspect.custom')](
    depth: number,
    options: object,
    inspect: (value: unknown, options: object) => string,
  ): string {
    const source = this[SOURCE];
    const known = source.known();
    const value = known
      ? inspect(known.value, { ...options, depth: depth === null ? depth : depth - 1 })
      : '<not loaded>';
    return depth < 0 ? `[${source.label}]` : `${source.label} { ${value} }`;
  }
}

/** All the methods of a ref that can be written. */
export class WritingRef<V, W = V> extends ReadingRef<V> implements Ref<V, W> {
  get [IS_WRITABLE](): boolean {
    return true;
  }

  set(value: W, options?: Options): Promise<void> {
    return run(this, options, (tx) => tx.write<V, W>(this, value), 'write');
  }

  setSync(value: W, options?: Options): void {
    return runSync(this, options, (tx) => tx.write<V, W>(this, value));
  }

  update(fn: (value: V) => W, options?: Options): Promise<V> {
    return run(this, options, (tx) => tx.update<V, W>(this, fn), 'update');
  }

  updateSync(fn: (value: V) => W, options?: Options): V {
    return runSync(this, options, (tx) => tx.update<V, W>(this, fn));
  }

  edit(recipe: (draft: Draft<V>) => void, options?: Options): Promise<V> {
    return run(this, options, (tx) => tx.edit<V, W>(this, recipe), 'update');
  }

  editSync(recipe: (draft: Draft<V>) => void, options?: Options): V {
    return runSync(this, options, (tx) => tx.edit<V, W>(this, recipe));
  }

  init(value: W, options?: Options): Promise<boolean> {
    return run(this, options, initialising(this, value), 'write');
  }

  initSync(value: W, options?: Options): boolean {
    return runSync(this, options, initialising(this, value));
  }

  delete(options?: Options): Promise<void> {
    return run(this, options, (tx) => tx.delete<V, W>(this), 'write');
  }

  deleteSync(options?: Options): void {
    return runSync(this, options, (tx) => tx.delete<V, W>(this));
  }

  swap(value: W, options?: Options): Promise<V> {
    return run(this, options, swapping<V, W>(this, value), 'write');
  }

  swapSync(value: W, options?: Options): V {
    return runSync(this, options, swapping<V, W>(this, value));
  }

  compareAndSet(expected: V, next: W, options?: Options): Promise<boolean> {
    return run(this, options, comparingAndSetting([[this, expected, next]], sameValue), 'write');
  }

  compareAndSetSync(expected: V, next: W, options?: Options): boolean {
    return runSync(this, options, comparingAndSetting([[this, expected, next]], sameValue));
  }

  compareAndSetIdentity(expected: V, next: W, options?: Options): Promise<boolean> {
    return run(this, options, comparingAndSetting([[this, expected, next]], Object.is), 'write');
  }

  compareAndSetIdentitySync(expected: V, next: W, options?: Options): boolean {
    return runSync(this, options, comparingAndSetting([[this, expected, next]], Object.is));
  }

  override at<T>(...path: unknown[]): Ref<T> {
    return new WritingRef(new Part<T>(this[SOURCE], path as Key[]));
  }
}

type AnyRef = { [SOURCE]: Pick<OwnedSource, 'engine' | 'root' | 'isStored' | 'parent' | 'queue'> };

/** Runs a body that uses only `ref`. An update, or a write to a part, reads first and may queue. */
function run<T>(
  ref: AnyRef,
  options: Options | undefined,
  body: Body<T>,
  kind?: 'write' | 'update',
) {
  const { engine, root } = ref[SOURCE];
  const whole = root ?? ref[SOURCE];
  // A write of the whole copies its value before anything can change it, so it does not wait here.
  if (!whole.isStored || (kind === 'write' && !root && !whole.parent))
    return engine.run(body, options);
  return engine.run(body, options, undefined, function* (transaction) {
    yield* transaction.admit();
    const mayQueue = kind === 'update' || (kind && root);
    return yield* transaction.runToEnd(
      mayQueue ? whole.queue?.(transaction, kind === 'write') : undefined,
    );
  });
}

function runSync<T>(ref: AnyRef, options: Options | undefined, body: Body<T>): T {
  return ref[SOURCE].engine.runSync(body, options);
}

function initialising<V, W>(ref: Ref<V, W>, value: W): Body<boolean> {
  return (tx) => {
    const isEmpty = tx.isEmpty(ref);
    if (isEmpty) tx.write(ref, value);
    return isEmpty;
  };
}

function swapping<V, W>(ref: Ref<V, W>, value: W): Body<V> {
  return (tx) => {
    const old = tx.read(ref);
    tx.write(ref, value);
    return old;
  };
}

/** A ref, the value that it must have, and the value to give it. */
export type Exchange<V = unknown, W = V> = readonly [
  ref: Ref<V, W>,
  expected: NoInfer<V>,
  next: NoInfer<W>,
];

/**
 * The body that makes all of `exchanges` if every ref has what is expected, and says whether it
 * did.
 */
export function comparingAndSetting<V, W>(
  exchanges: readonly Exchange<V, W>[],
  same: (a: unknown, b: unknown) => boolean,
): Body<boolean> {
  return (tx) => {
    const areExpected = exchanges.every(([ref, expected]) => same(tx.read(ref), expected));
    if (areExpected) for (const [ref, , next] of exchanges) tx.write(ref, next);
    return areExpected;
  };
}
