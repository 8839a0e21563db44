/// <reference lib="esnext.disposable" preserve="true" />
import type { TArray } from '../collections/tarray.js';
import type { TMap } from '../collections/tmap.js';
import type { TSet } from '../collections/tset.js';
import type { CommitBarrier, CommitBarrierOptions } from '../coordination/barrier.js';
import type { OpenTransaction } from '../coordination/begin.js';
import type { TransactionBuilder } from '../coordination/named.js';
import type { LogOptions, TLog } from '../log/api.js';
import type { Plan, ReceiptFile, UndoPlan } from '../plan/api.js';
import type { FileOptions } from '../ports/file-store.js';
import type { Store } from '../ports/store.js';
import type { AppConfigFactory } from '../settings/api.js';
import type {
  Appendable,
  ReadonlyRef,
  TransactionBody,
  TransactionOptions,
  TVar,
  Tx,
} from '../stm/api.js';
import type { Stats } from '../stm/events/statistics.js';
import type { Exchange } from '../stm/refs/ref.js';
import type { AppFileOptions } from './app-file.js';
import type { RefFactory } from './ref-factory.js';
import type { DirOptions } from './tdir.js';

/** The defaults of an instance's transactions, whether it counts them, and its home directory. */
export interface StmOptions extends TransactionOptions {
  /** Keeps the counts that `stats()` gives. */
  stats?: boolean;
  /** Puts `~` and all of the user's directories under this path, whatever the environment says. */
  home?: string | URL;
}

type Exchanges<Values extends unknown[]> = {
  [I in keyof Values]: readonly [
    ref: ReadonlyRef<Values[I]> & Pick<Exchange[0], 'delete'>,
    expected: NoInfer<Values[I]>,
    next: NoInfer<Values[I]>,
  ];
};

/** The ways to run a transaction, with some options already given. Each can be used detached. */
export interface Executor {
  /** Runs `body` as one transaction. It resolves once all that the body wrote is durable. */
  readonly atomically: <T>(body: TransactionBody<T>, options?: TransactionOptions) => Promise<T>;
  /** `atomically`, blocking. Inside a body it joins that body's transaction. */
  readonly atomicallySync: <T>(body: TransactionBody<T>, options?: TransactionOptions) => T;
  /** Locks `refs`, and runs `body` on them once, so it may await. Only `tx.retry()` reruns it. */
  readonly exclusively: <T>(
    refs: Iterable<ReadonlyRef<unknown> | Appendable<never>>,
    body: (tx: Tx) => T,
    options?: TransactionOptions,
  ) => Promise<Awaited<T>>;
  /**
   * `exclusively` for `await using`: locks `refs` until `commit()`, or rolls back at the block's
   * end.
   */
  readonly begin: (
    refs: Iterable<ReadonlyRef<unknown> | Appendable<never>>,
    options?: TransactionOptions,
  ) => Promise<OpenTransaction>;
  /** An executor on the same refs, with `options` as further defaults. */
  readonly with: (options: TransactionOptions) => Executor;
}

/** One STM instance. Its refs work only with its own functions, which can be used detached. */
export interface Stm extends Executor {
  /** A ref in memory. */
  readonly tvar: <V>(initial: V) => TVar<V>;
  /** A read-only ref whose value `compute` makes from other refs, each time that it is read. */
  readonly derived: <V>(compute: TransactionBody<V>) => ReadonlyRef<V>;
  /** A ref whose content is the file at `path`. Making it does no I/O. */
  readonly tfile: RefFactory<'file', [path: string | URL], FileOptions>;
  /** `tfile` in one of the user's directories for the program `app`, private to that user. */
  readonly appFile: RefFactory<'file', [app: string, name: string], FileOptions & AppFileOptions>;
  /** A log whose entries are the lines of the file at `path`. Making it does no I/O. */
  readonly tlog: <T = unknown>(path: string | URL, options?: LogOptions<T>) => TLog<T>;
  /** `tlog` in one of the user's directories for the program `app`, private to that user. */
  readonly appLog: <T = unknown>(
    app: string,
    name: string,
    options?: LogOptions<T> & AppFileOptions,
  ) => TLog<T>;
  /** The settings of the program `app`: defaults, files, variables and flags, as one ref. */
  readonly appConfig: AppConfigFactory;
  /** A ref whose content is kept under `key` in `store`. Making it does no I/O. */
  readonly tbox: RefFactory<'box', [store: Store, key: string]>;
  /** A directory as a map, with one TFile for each key. Making it does no I/O. */
  readonly tdir: RefFactory<'directory', [path: string | URL], FileOptions & DirOptions>;
  /** `tdir` in one of the user's directories for the program `app`, private to that user. */
  readonly appDir: RefFactory<
    'directory',
    [app: string, name: string],
    FileOptions & DirOptions & AppFileOptions
  >;
  /** A map of boxes, under the keys of `store` that start with `prefix`. Making it does no I/O. */
  readonly tboxes: RefFactory<'boxes', [store: Store, prefix: string], DirOptions>;
  /** Runs `body` and writes nothing. The plan shows what it would change, and can commit that. */
  readonly plan: <T>(body: TransactionBody<T>, options?: TransactionOptions) => Promise<Plan<T>>;
  /** `plan`, blocking. */
  readonly planSync: <T>(body: TransactionBody<T>, options?: TransactionOptions) => Plan<T>;
  /** The plan that takes back what `receipt` records, and keeps what the user has changed since. */
  readonly planUndo: (receipt: ReceiptFile, options?: TransactionOptions) => Promise<UndoPlan>;
  /** `planUndo`, blocking. */
  readonly planUndoSync: (receipt: ReceiptFile, options?: TransactionOptions) => UndoPlan;
  /** A transactional map in memory. */
  readonly tmap: <K, V>(entries?: Iterable<readonly [K, V]>) => TMap<K, V>;
  /** A transactional set in memory. */
  readonly tset: <T>(items?: Iterable<T>) => TSet<T>;
  /** A transactional array in memory, of fixed length. */
  readonly tarray: <T>(items: Iterable<T>) => TArray<T>;
  /** The `tx` of the body that is running, if one is. */
  readonly currentTransaction: () => Tx | undefined;
  /**
   * The result of `body`, whose reads and writes are then forgotten. It blocks, and works anywhere.
   * Inside another body it sees that one's writes, and causes no rerun. It cannot retry.
   */
  readonly unrecorded: <T>(body: TransactionBody<T>) => T;
  /**
   * Given `[ref, expected, next]` triples, writes every `next` if every ref equals its `expected`.
   */
  readonly compareAndSet: <Values extends unknown[]>(
    ...exchanges: Exchanges<Values>
  ) => Promise<boolean>;
  /** `compareAndSet`, comparing with `Object.is`. */
  readonly compareAndSetIdentity: Stm['compareAndSet'];
  /** Starts a reusable transaction, made of steps. */
  readonly transaction: (name: string) => TransactionBuilder<void>;
  /** A barrier whose members commit as one transaction. */
  readonly commitBarrier: (options?: CommitBarrierOptions) => CommitBarrier;
  /** A copy of the counts so far. It needs the option `stats`. */
  readonly stats: () => Stats;
}
