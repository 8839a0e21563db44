import type { Key } from './data.js';
import type { Draft, PartAt, PathIn, Synchronous } from './shapes.js';

/** How one transaction runs. */
export interface TransactionOptions {
  /** How many milliseconds its retries may block in all, before `TFILE_TIMEOUT`. No limit by default. */
  retryTimeout?: number;
  /** How many milliseconds it may wait for locks, before `TFILE_LOCKED`. 30,000 by default. */
  lockTimeout?: number;
  /** Ends it with the signal's reason, unless it has begun to write. */
  signal?: AbortSignal;
  /** What error messages call it. */
  name?: string;
}

/** The body of a transaction. It may run many times, so it cannot await and should do no I/O. */
export type Body<T> = (tx: Tx) => Synchronous<T>;

/** What a body reads and writes refs through. It works only until that body ends. */
export interface Tx {
  /** The value of `ref`, as this transaction has left it so far. */
  read<V>(ref: ReadonlyRef<V>): V;
  /** Gives `ref` a new value, which others see once the transaction commits. */
  write<V, W>(ref: Ref<V, W>, value: NoInfer<W>): void;
  /** Same as `tx.write(ref, fn(tx.read(ref)))`. Returns the new value. */
  update<V, W>(ref: Ref<V, W>, fn: (value: V) => NoInfer<W>): V;
  /** Lets `recipe` change a draft of the value in place, and writes that. Returns the new value. */
  edit<V, W>(ref: Ref<V, W>, recipe: (draft: Draft<V>) => void): V;
  /** Empties `ref`. For a TFile, that removes the file. */
  delete<V, W>(ref: Ref<V, W>): void;
  /** Whether `ref` holds nothing, and so reads as its default. */
  isEmpty(ref: ReadonlyRef<unknown>): boolean;
  /** Drops this attempt, sleeps until something that it read changes, and runs the body again. */
  retry(): never;
  /** Same as `if (!condition) tx.retry()`. */
  check(condition: unknown): void;
  /** Like `retry`, but returns once the transaction has been blocked for `ms` in all. */
  retryFor(ms: number): void;
  /** The result of the first body that does not retry. If all do, so does the transaction. */
  orElse<T extends unknown[]>(...bodies: { [I in keyof T]: Body<T[I]> }): T[number];
}

/** How a subscription reports trouble. */
export interface SubscribeOptions {
  /** Gets what the listener throws, and why a value is unreadable. A process warning by default. */
  onError?: (error: unknown) => void;
}

/** A transactional variable that can be read. Each method is a transaction of its own. */
export interface ReadonlyRef<out V> {
  /** The current value. */
  get(options?: TransactionOptions): Promise<V>;
  /** `get`, blocking. Inside a body, this and the other `Sync` methods join its transaction. */
  getSync(options?: TransactionOptions): V;
  /** Whether the ref holds nothing, and so reads as its default. */
  isEmpty(options?: TransactionOptions): Promise<boolean>;
  /** `isEmpty`, blocking. */
  isEmptySync(options?: TransactionOptions): boolean;
  /** The last committed value known, with no I/O; `undefined` until one is loaded. */
  peek(): V | undefined;
  /** The value, as soon as it satisfies `predicate`. */
  waitFor(predicate: (value: V) => unknown, options?: TransactionOptions): Promise<V>;
  /** Calls `listener` after each change, whoever made it. Returns the function that unsubscribes. */
  subscribe(
    listener: (value: V, previous: V | undefined) => void,
    options?: SubscribeOptions,
  ): () => void;
  /** A ref to one part of the value. */
  at<T, const P extends Key[]>(
    this: ReadonlyRef<T>,
    ...path: PathIn<T, P>
  ): ReadonlyRef<PartAt<T, P>>;
}

/** A transactional variable. Reading gives a `V`, and writing takes a `W`. */
export interface Ref<V, W = V> extends ReadonlyRef<V> {
  /** Replaces the value. */
  set(value: W, options?: TransactionOptions): Promise<void>;
  /** `set`, blocking. */
  setSync(value: W, options?: TransactionOptions): void;
  /** Replaces the value with what `fn` makes of it, and resolves to the new value. */
  update(fn: (value: V) => W, options?: TransactionOptions): Promise<V>;
  /** `update`, blocking. */
  updateSync(fn: (value: V) => W, options?: TransactionOptions): V;
  /** Lets `recipe` change a draft of the value in place, and resolves to the new value. */
  edit(recipe: (draft: Draft<V>) => void, options?: TransactionOptions): Promise<V>;
  /** `edit`, blocking. */
  editSync(recipe: (draft: Draft<V>) => void, options?: TransactionOptions): V;
  /** Writes `value` only if the ref is empty, and resolves to whether it did. */
  init(value: W, options?: TransactionOptions): Promise<boolean>;
  /** `init`, blocking. */
  initSync(value: W, options?: TransactionOptions): boolean;
  /** Empties the ref. For a TFile, that removes the file. */
  delete(options?: TransactionOptions): Promise<void>;
  /** `delete`, blocking. */
  deleteSync(options?: TransactionOptions): void;
  /** A ref to one part of the value. Writing to it makes any missing parents. */
  at<T, const P extends Key[]>(this: ReadonlyRef<T>, ...path: PathIn<T, P>): Ref<PartAt<T, P>>;
}

/** A ref that lives in memory. Once deleted, it reads as its initial value. */
export interface TVar<V> extends Ref<V> {
  /** The last committed value. */
  peek(): V;
}
