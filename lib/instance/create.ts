import { describeKind, sameValue } from '../base/data.js';
import { usageError } from '../base/errors.js';
import { checkOptions, rule } from '../base/options.js';
import { runExclusively } from '../box/exclusively.js';
import { BOX_RULES, type BoxOptions } from '../box/options.js';
import { BoxRef } from '../box/tbox.js';
import { createTArray } from '../collections/tarray.js';
import { createTMap } from '../collections/tmap.js';
import { createTSet } from '../collections/tset.js';
import { createCommitBarrier } from '../coordination/barrier.js';
import { beginWith } from '../coordination/begin.js';
import { buildTransaction } from '../coordination/named.js';
import type { FileOptions, Files, FileSettings } from '../ports/file-store.js';
import type { FormatOption } from '../ports/format-option.js';
import type { Format } from '../ports/format.js';
import type { Store } from '../ports/store.js';
import type { Tx } from '../stm/api.js';
import type { Core } from '../stm/core.js';
import { Engine } from '../stm/engine.js';
import { Statistics } from '../stm/events/statistics.js';
import { comparingAndSetting, type Exchange } from '../stm/refs/ref.js';
import { createTVar } from '../stm/refs/tvar.js';
import { runningAttempt } from '../stm/running.js';
import {
  DEFAULT_SETTINGS,
  type Settings,
  TRANSACTION_RULES,
  withOptions,
} from '../stm/settings.js';
import type { TxHandle } from '../stm/tx.js';
import { type AppFileOptions, appPath, KIND_RULE } from './app-file.js';
import type { Executor, Stm, StmOptions } from './stm.js';
import { absolutePath, FILE_RULES } from './tfile.js';

/** The adapters that an entry point gives to an instance. */
export interface Adapters {
  readonly files: Files;
  /** The directory that relative paths start from, if not the current one. */
  readonly directory?: string;
  /** The format of the box with this key and these `format` and `encoding` options. */
  formatFor(key: string, option: FormatOption | undefined, encoding?: string): Format;
}

/** A new instance on `adapters`. */
export function assembleStm(adapters: Adapters, given?: StmOptions): Stm {
  const { stats, ...options } = checkOptions(given, { ...TRANSACTION_RULES, stats: rule.boolean });
  const engine = new Engine(
    withOptions(DEFAULT_SETTINGS, options),
    stats ? new Statistics() : undefined,
  );
  const core: Core = {
    tvar: (initial) => createTVar(engine, initial),
    atomically: (body, options) => engine.run(body, options),
    atomicallySync: (body, options) => engine.runSync(body, options),
    currentTransaction: () => runningAttempt(engine)?.tx,
  };
  const exchanging =
    (same: typeof sameValue) =>
    (...exchanges: unknown[]) =>
      engine.run(comparingAndSetting(exchanges as Exchange[], same));

  return {
    ...core,
    ...executorOf(engine, engine.settings),
    ...refFactoriesOf(engine, adapters),
    tmap: (entries) => createTMap(core, entries),
    tset: (items) => createTSet(core, items),
    tarray: (items) => createTArray(core, items),
    unrecorded: <T>(body: (tx: Tx) => unknown) =>
      engine.runSync((tx) => (tx as TxHandle).unrecorded(body), { propagation: 'requires' }) as T,
    compareAndSet: exchanging(sameValue),
    compareAndSetIdentity: exchanging(Object.is),
    transaction: (name) => buildTransaction(core, name, () => {}),
    commitBarrier: (options) => createCommitBarrier(core, options),
    stats() {
      if (engine.statistics) return structuredClone(engine.statistics.stats);
      throw usageError('This instance keeps no counts. Make it with createStm({ stats: true }).');
    },
  };
}

function executorOf(engine: Engine, defaults: Settings): Executor {
  const exclusively: Executor['exclusively'] = (refs, body, options) => {
    engine.refuseInsideBody();
    return runExclusively(engine, refs, body, options, defaults);
  };
  return {
    atomically: ((body, options) => engine.run(body, options, defaults)) as Executor['atomically'],
    atomicallySync: ((body, options) =>
      engine.runSync(body, options, defaults)) as Executor['atomicallySync'],
    exclusively,
    begin: (refs, options) =>
      beginWith(
        (body) => exclusively(refs, body, { ...options, blockingAllowed: false }),
        options?.signal ?? defaults.signal,
      ),
    with: (options) => executorOf(engine, withOptions(defaults, options)),
  };
}

function refFactoriesOf(
  engine: Engine,
  adapters: Adapters,
): Pick<Stm, 'tfile' | 'appFile' | 'tbox'> {
  function openFile(
    spelled: string | URL,
    options: BoxOptions & FileOptions,
    directoryMode?: number,
  ) {
    const path = absolutePath(spelled, (each) => adapters.files.exists(each), adapters.directory);
    const { mode, lockSuffix = '.lock', inPlace = false, onRecovery } = options;
    const format = adapters.formatFor(path, options.format, options.encoding);
    const storeOptions = { mode, directoryMode, lockSuffix, inPlace, onRecovery };
    const placement = { store: adapters.files, key: path, format, storeOptions };
    return Object.assign(new BoxRef<unknown, FileSettings>(engine, placement, options), { path });
  }

  function tfile(path: string | URL, given?: BoxOptions & FileOptions) {
    return openFile(path, checkOptions(given, FILE_RULES));
  }

  function appFile(app: string, name: string, given?: BoxOptions & FileOptions & AppFileOptions) {
    const { kind = 'config', ...options } = checkOptions(given, { ...FILE_RULES, kind: KIND_RULE });
    const fillDefaults = kind === 'config' && options.default !== undefined;
    return openFile(appPath(app, name, kind), { mode: 0o600, fillDefaults, ...options }, 0o700);
  }

  function tbox(store: Store, key: string, given?: BoxOptions) {
    checkStoreAndKey(store, key);
    const options = checkOptions(given, BOX_RULES);
    const format = adapters.formatFor(key, options.format, options.encoding);
    return new BoxRef(engine, { store, key, format, storeOptions: undefined }, options);
  }

  return { tfile, appFile, tbox } as Pick<Stm, 'tfile' | 'appFile' | 'tbox'>;
}

function checkStoreAndKey(store: Partial<Store> | undefined, key: unknown): void {
  if ([store?.load, store?.hold, store?.watch].some((method) => typeof method !== 'function')) {
    throw usageError(
      `tbox() takes a store with load, hold and watch, but got ${describeKind(store)}.`,
    );
  }
  if (typeof key !== 'string')
    throw usageError(`A key must be a string, but got ${describeKind(key)}.`);
}
