import { type AppFileOptions, appPath, KIND_RULE } from './app-file.js';
import { runExclusively } from './box/exclusively.js';
import type { Format } from './box/format.js';
import type { Store } from './box/store.js';
import { BOX_RULES, type BoxOptions, type FormatOption } from './box/options.js';
import { BoxRef, type TBox } from './box/tbox.js';
import type { Maker } from './makers.js';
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

/** One STM instance. Its refs work only with its own functions, which can be used detached. */
export interface Stm {
  /** A ref in memory. */
  readonly tvar: <V>(initial: V) => TVar<V>;
  /** A ref whose content is the file at `path`. Making it does no I/O. */
  readonly tfile: Maker<'file', [path: string | URL], FileOptions>;
  /** `tfile` in one of the user's directories for the program `app`, private to that user. */
  readonly appFile: Maker<'file', [app: string, name: string], FileOptions & AppFileOptions>;
  /** A ref whose content is kept under `key` in `store`. Making it does no I/O. */
  readonly tbox: Maker<'box', [store: Store, key: string]>;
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
  /** The format of the box with this key and this `format` option. */
  formatFor(key: string, option: FormatOption | undefined): Format;
}

/** A new instance on `adapters`. */
export function assembleStm(adapters: Adapters): Stm {
  const engine = new Engine();

  function openFile(
    path: string,
    options: BoxOptions & FileOptions,
    directoryMode?: number,
  ): TFile<unknown> {
    const { mode, lockSuffix = '.lock', onRecovery } = options;
    const format = adapters.formatFor(path, options.format);
    const storeOptions = { mode, directoryMode, lockSuffix, onRecovery };
    const placement = { store: adapters.files, key: path, format, storeOptions };
    return Object.assign(new BoxRef<unknown, FileSettings>(engine, placement, options), { path });
  }

  function tfile(path: string | URL, given?: BoxOptions & FileOptions) {
    return openFile(absolutePath(path, adapters.directory), checkOptions(given, FILE_RULES));
  }

  function appFile(app: string, name: string, given?: BoxOptions & FileOptions & AppFileOptions) {
    const { kind = 'config', ...options } = checkOptions(given, { ...FILE_RULES, kind: KIND_RULE });
    const fillDefaults = kind === 'config' && options.default !== undefined;
    return openFile(appPath(app, name, kind), { mode: 0o600, fillDefaults, ...options }, 0o700);
  }

  function tbox(store: Store, key: string, given?: BoxOptions): TBox<unknown> {
    checkPlace(store, key);
    const options = checkOptions(given, BOX_RULES);
    const format = adapters.formatFor(key, options.format);
    return new BoxRef(engine, { store, key, format, storeOptions: undefined }, options);
  }

  return {
    tvar: (initial) => createTVar(engine, initial),
    tfile: tfile as Stm['tfile'],
    appFile: appFile as Stm['appFile'],
    tbox: tbox as Stm['tbox'],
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
