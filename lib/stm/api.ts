import type { Key } from '../base/data.js';
import type { LockWait } from '../base/lock-status.js';
import type { Completion, RollbackCause, TransactionEvent } from './events/lifecycle.js';
import type { Draft, Frozen, PartAt, PathIn, Synchronous } from './value-types.js';

/** How one transaction runs. `createStm` and `stm.with` take the same, as defaults. */
export interface TransactionOptions {
  /**
   * How many milliseconds its retries may block in all, before `TFILE_TIMEOUT`. No limit by
   * default.
   */
  retryTimeout?: number;
  /** How many milliseconds it may wait for locks, before `TFILE_LOCKED`. 30,000 by default. */
  lockTimeout?: number;
  /** Called once, if it has waited a second for the lock of a file. */
  onWait?: (wait: LockWait) => void;
  /** Ends it with the signal's reason, unless it has begun to write. */
  signal?: AbortSignal;
  /** What error messages and events call it. */
  name?: string;
  /**
   * `snapshot` permits write skew, and locks only what is written. `repeatableRead` means the same.
   */
  isolation?: 'serializable' | 'snapshot' | 'repeatableRead';
  /**
   * How it relates to a transaction whose body is running.
   *
   * - `requires`, the default, joins it or starts a transaction.
   * - `requiresNew` commits by itself at each outer attempt, and is refused the refs that the outer has used.
   * - `mandatory` joins it, and is refused without one.
   * - `supports` joins it, and `never` is refused inside one. Without one, both commit what the body
   *   wrote even if it then throws.
   */
  propagation?: 'requires' | 'requiresNew' | 'mandatory' | 'never' | 'supports';
  /**
   * Runs the body under the locks from the start: if it `writes` a box, or for `all` that use one.
   */
  locking?: 'optimistic' | 'writes' | 'all';
  /** Refuses writes. */
  readonly?: boolean;
  /** If false, a retry is refused unless `orElse` takes it. */
  blockingAllowed?: boolean;
  /** How many conflicts may rerun it, before `TFILE_CONFLICT`. 1,000 by default. Loads and retries are not counted. */
  maxRetries?: number;
  /**
   * How many milliseconds to wait after its nth conflict. By default it reruns at once. After three
   * failed commits to boxes it keeps its locks and reruns under them, without this wait.
   */
  backoff?: (conflicts: number) => number;
  /** How many more times to try a file's lock before the first sleep. 0 by default. */
  spinCount?: number;
  /** If false, a value is written even when it has not changed. */
  dirtyCheck?: boolean;
  /** Whether something thrown is a way of leaving the body, so that it commits and is thrown on. */
  isControlFlow?: (thrown: unknown) => boolean;
  /**
   * Gets what a listener throws, or a hook once the outcome is decided. A process warning by
   * default.
   */
  onHookError?: (error: unknown) => void;
  /** Each is called with every event of the transaction. */
  listeners?: readonly ((event: TransactionEvent) => void)[];
  /** Publishes those events on the diagnostics channel `tfile-stm`. */
  trace?: boolean;
}

/** The body of a transaction. It may run many times, so it cannot await and should do no I/O. */
export type TransactionBody<T> = (tx: Tx) => Synchronous<T>;

/** What a body reads and writes refs through. It works only until that body ends. */
export interface Tx {
  /** The value of `ref`, as this transaction has left it so far. */
  read<V>(ref: ReadonlyRef<V>): V;
  /**
   * Same as `fn(tx.read(ref))`, but a change to `ref` that leaves the result equal is no conflict.
   */
  readWith<V, R>(ref: ReadonlyRef<V>, fn: (value: V) => R): R;
  /** Same as `tx.read(ref)`, but a change to a value that `equivalent` accepts is no conflict. */
  readRelaxed<V>(ref: ReadonlyRef<V>, equivalent: (seen: V, current: V) => unknown): V;
  /** Makes the transaction run again if another commits to `ref` first, under any isolation. */
  protect(ref: ReadonlyRef<unknown>): void;
  /** Gives `ref` a new value, which others see once the transaction commits. */
  write<V, W>(ref: Ref<V, W>, value: NoInfer<W>): void;
  /** Same as `tx.write(ref, fn(tx.read(ref)))`. Returns the new value. */
  update<V, W>(ref: Ref<V, W>, fn: (value: V) => NoInfer<W>): V;
  /** Lets `recipe` change a draft of the value in place, and writes that. Returns the new value. */
  edit<V, W, R = unknown>(ref: Ref<V, W>, recipe: (draft: Draft<V>) => Synchronous<R>): V;
  /**
   * `update` without the read: unless the body reads `ref`, `fn` runs at the commit and nothing
   * conflicts.
   */
  commute<V, W>(ref: Ref<V, W>, fn: (value: V) => NoInfer<W>): void;
  /** Empties `ref`. For a TFile, that removes the file. */
  delete<V, W>(ref: Ref<V, W>): void;
  /** Adds `entry` to the end of a log, in the same commit as the other writes. */
  append<T>(log: Appendable<T>, entry: NoInfer<T>): void;
  /** The last `count` entries of a log, oldest first, with those that this transaction has added. */
  tail<T>(log: Appendable<T>, count: number): Frozen<T>[];
  /** Whether `ref` holds nothing, and so reads as its default. */
  isEmpty(ref: ReadonlyRef<unknown>): boolean;
  /** Drops this attempt, sleeps until something that it read changes, and runs the body again. */
  retry(): never;
  /** Same as `if (!condition) tx.retry()`. */
  check(condition: unknown): void;
  /** Like `retry`, but returns once the transaction has been blocked for `ms` in all. */
  retryFor(ms: number): void;
  /** The result of the first body that does not retry. If all do, so does the transaction. */
  orElse<T extends unknown[]>(...bodies: { [I in keyof T]: TransactionBody<T[I]> }): T[number];
  /** The result of `body`. If it throws, its own writes and hooks are undone, and no others. */
  nested<T>(body: TransactionBody<T>): T;
  /** Runs `hook` when the body has ended. It may still use refs, and add hooks. It cannot be async. */
  beforeCommit(hook: (tx: Tx) => void): void;
  /** Runs `hook` once the commit is locked and validated. It may throw, to veto it, and cannot be async. */
  whilePreparing(hook: () => void): void;
  /** Runs `hook` once the commit is durable, and before anyone can see it. */
  whileCommitting(hook: () => void): void;
  /** Runs `hook` once the commit is visible. */
  afterCommit(hook: () => void): void;
  /**
   * Runs `hook` if this attempt, or this nested body, is rolled back. The last added runs first.
   */
  afterRollback(hook: (cause: RollbackCause) => void): void;
  /** Runs `hook` last of all, however the attempt has ended, or when this nested body is rolled back. */
  afterCompletion(hook: (completion: Completion) => void): void;
}

/** A log, as a transaction sees it. */
export interface Appendable<T> {
  /** Adds an entry, as a transaction of its own. */
  append(entry: T): Promise<void>;
}

/** The options of a subscription. */
export interface SubscribeOptions {
  /** Gets what the listener throws, and why a value is unreadable. A process warning by default. */
  onError?: (error: unknown) => void;
  /** Called, with the last such error, when a value that `onError` reported can be read again. */
  onErrorCleared?: (error: unknown) => void;
  /** Also gives the listener the value at the start. No change is missed after that one. */
  immediate?: boolean;
}

/** A transactional variable that can be read. Each method is a transaction of its own. */
export interface ReadonlyRef<out V> {
  /** The current value. */
  get(options?: TransactionOptions): Promise<V>;
  /** `get`, blocking. Inside a body, this and the other `Sync` methods join its transaction. */
  getSync(options?: TransactionOptions): V;
  /** `tx.readWith`, as a transaction of its own. */
  getWith<R>(fn: (value: V) => R, options?: TransactionOptions): Promise<R>;
  /** `getWith`, blocking. */
  getWithSync<R>(fn: (value: V) => R, options?: TransactionOptions): R;
  /** `tx.readRelaxed`, as a transaction of its own. */
  getRelaxed(
    equivalent: (seen: V, current: V) => unknown,
    options?: TransactionOptions,
  ): Promise<V>;
  /** `getRelaxed`, blocking. */
  getRelaxedSync(equivalent: (seen: V, current: V) => unknown, options?: TransactionOptions): V;
  /** Whether the ref holds nothing, and so reads as its default. */
  isEmpty(options?: TransactionOptions): Promise<boolean>;
  /** `isEmpty`, blocking. */
  isEmptySync(options?: TransactionOptions): boolean;
  /** The last committed value known, with no I/O; `undefined` until one is loaded. */
  peek(): V | undefined;
  /** The value, as soon as it satisfies `predicate`. */
  waitFor<R>(predicate: (value: V) => Synchronous<R>, options?: TransactionOptions): Promise<V>;
  /** Whether the value satisfies `predicate` within `ms`. */
  tryWaitFor<R>(
    predicate: (value: V) => Synchronous<R>,
    ms: number,
    options?: TransactionOptions,
  ): Promise<boolean>;
  /** A view of the same variable that cannot write it. */
  readonly(): ReadonlyRef<V>;
  /**
   * Calls `listener` after each change, whoever made it. Returns the function that unsubscribes.
   */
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
  edit<R>(recipe: (draft: Draft<V>) => Synchronous<R>, options?: TransactionOptions): Promise<V>;
  /** `edit`, blocking. */
  editSync<R>(recipe: (draft: Draft<V>) => Synchronous<R>, options?: TransactionOptions): V;
  /** Writes `value` only if the ref is empty, and resolves to whether it did. */
  init(value: W, options?: TransactionOptions): Promise<boolean>;
  /** `init`, blocking. */
  initSync(value: W, options?: TransactionOptions): boolean;
  /** Empties the ref. For a TFile, that removes the file. */
  delete(options?: TransactionOptions): Promise<void>;
  /** `delete`, blocking. */
  deleteSync(options?: TransactionOptions): void;
  /** Replaces the value, and resolves to the old one. */
  swap(value: W, options?: TransactionOptions): Promise<V>;
  /** `swap`, blocking. */
  swapSync(value: W, options?: TransactionOptions): V;
  /** Writes `next` if the value deeply equals `expected`, and resolves to whether it did. */
  compareAndSet(expected: V, next: W, options?: TransactionOptions): Promise<boolean>;
  /** `compareAndSet`, blocking. */
  compareAndSetSync(expected: V, next: W, options?: TransactionOptions): boolean;
  /** `compareAndSet`, comparing with `Object.is`. */
  compareAndSetIdentity(expected: V, next: W, options?: TransactionOptions): Promise<boolean>;
  /** `compareAndSetIdentity`, blocking. */
  compareAndSetIdentitySync(expected: V, next: W, options?: TransactionOptions): boolean;
  /** A ref to one part of the value. Writing to it makes any missing parents. */
  at<T, const P extends Key[]>(this: ReadonlyRef<T>, ...path: PathIn<T, P>): Ref<PartAt<T, P>>;
}

/** A ref that lives in memory. Once deleted, it reads as its initial value. */
export interface TVar<V> extends Ref<V> {
  /** The last committed value. */
  peek(): V;
}
