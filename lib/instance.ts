import { runExclusively } from './box/exclusively.js';
import type { Format } from './box/format.js';
import type { Store } from './box/store.js';
import { BOX_RULES, type BoxOptions, BoxRef, type TBox } from './box/tbox.js';
import type { Body, ReadonlyRef, TransactionOptions, TVar, Tx } from './stm/api.js';
import { describeKind } from './stm/data.js';
import { Engine } from './stm/engine.js';
import { misuse } from './stm/errors.js';
import { checkOptions } from './stm/options.js';
import { createTVar } from './stm/tvar.js';
import {
  absolutePath,
  FILE_RULES,
  type FileOptions,
  type FileSettings,
  type TFile,
} from './tfile.js';

/** Makes refs of one kind. With a default, a ref never reads as `undefined`. */
interface FileMaker {
  <T>(path: string | URL, options: BoxOptions<T> & FileOptions & { default: T }): TFile<T>;
  <T = unknown>(path: string | URL, options?: BoxOptions<T> & FileOptions): TFile<T, undefined>;
}

interface BoxMaker {
  <T>(store: Store, key: string, options: BoxOptions<T> & { default: T }): TBox<T>;
  <T = unknown>(store: Store, key: string, options?: BoxOptions<T>): TBox<T, undefined>;
}

/** One STM instance. Its refs work only with its own functions, which can be used detached. */
export interface Stm {
  /** A ref in memory. */
  readonly tvar: <V>(initial: V) => TVar<V>;
  /** A ref whose content is the file at `path`. Making it does no I/O. */
  readonly tfile: FileMaker;
  /** A ref whose content is kept under `key` in `store`. Making it does no I/O. */
  readonly tbox: BoxMaker;
  /** Runs `body` as one transaction. It resolves once all that the body wrote is durable. */
  readonly atomically: <T>(body: Body<T>, options?: TransactionOptions) => Promise<T>;
  /** `atomically`, blocking. Inside a body it joins that body's transaction. */
  readonly atomicallySync: <T>(body: Body<T>, options?: TransactionOptions) => T;
  /** Locks `refs`, and runs `body` on them once, so it may await. Only `tx.retry()` reruns it. */
  readonly exclusively: <T>(
    refs: Iterable<ReadonlyRef<unknown>>,
    body: (tx: Tx) => T,
    options?: TransactionOptions,
  ) => Promise<Awaited<T>>;
}

/** The adapters that an entry point gives to an instance. */
export interface Adapters {
  readonly files: Store<FileSettings>;
  /** The directory that relative paths start from, if not the current one. */
  readonly directory?: string;
  /** The format of the box with this key and these options. */
  formatFor(key: string, options: BoxOptions): Format;
}

/** A new instance on `adapters`. */
export function assembleStm(adapters: Adapters): Stm {
  const engine = new Engine();

  function tfile<T>(spelling: string | URL, given?: BoxOptions<T> & FileOptions): TFile<T> {
    const path = absolutePath(spelling, adapters.directory);
    const { mode, lockSuffix = '.lock', onRecovery, ...options } = checkOptions(given, FILE_RULES);
    const format = adapters.formatFor(path, options);
    const storeOptions = { mode, lockSuffix, onRecovery };
    const placement = { store: adapters.files, key: path, format, storeOptions };
    return Object.assign(new BoxRef<T, FileSettings>(engine, placement, options), { path });
  }

  function tbox<T>(store: Store, key: string, given?: BoxOptions<T>): TBox<T> {
    checkPlace(store, key);
    const options = checkOptions(given, BOX_RULES);
    const format = adapters.formatFor(key, options);
    return new BoxRef<T>(engine, { store, key, format, storeOptions: undefined }, options);
  }

  return {
    tvar: (initial) => createTVar(engine, initial),
    tfile,
    tbox,
    atomically: <T>(body: Body<T>, options?: TransactionOptions) =>
      engine.run(body, options) as Promise<T>,
    atomicallySync: <T>(body: Body<T>, options?: TransactionOptions) =>
      engine.runSync(body, options) as T,
    exclusively(refs, body, options) {
      engine.refuseInsideBody();
      return runExclusively(engine, refs, body, options);
    },
  };
}

function checkPlace(store: Partial<Store> | undefined, key: unknown): void {
  if ([store?.load, store?.hold, store?.watch].some((method) => typeof method !== 'function')) {
    throw misuse(`tbox() takes a store with load, hold and watch, but got ${describeKind(store)}.`);
  }
  if (typeof key !== 'string')
    throw misuse(`A key must be a string, but got ${describeKind(key)}.`);
}
