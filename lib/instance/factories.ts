/** The functions of an instance that make boxes, directories and settings. */
import { describeKind } from '../base/data.js';
import { usageError } from '../base/errors.js';
import { checkOptions, type Rule } from '../base/options.js';
import { Address } from '../box/address.js';
import { CellCache } from '../box/cell-cache.js';
import { Box } from '../box/box.js';
import { BOX_RULES, type BoxOptions } from '../box/options.js';
import { BoxRef, DEFAULT_MAX_BYTES, setUpBox } from '../box/tbox.js';
import { Directory } from '../directory/directory.js';
import { EntryBox } from '../directory/entry.js';
import { Listing } from '../directory/listing.js';
import { plainNaming } from '../directory/names.js';
import type { LogOptions } from '../log/api.js';
import { EntryCodec } from '../log/entries.js';
import { LogRef } from '../log/log.js';
import { LogSource } from '../log/source.js';
import { plannersOf } from '../plan/plan.js';
import type { BytesRef } from '../plan/receipts.js';
import type { FileOptions, Files, FileSettings } from '../ports/file-store.js';
import type { FormatOption } from '../ports/format-option.js';
import type { Format } from '../ports/format.js';
import type { Store } from '../ports/store.js';
import type { Engine } from '../stm/engine.js';
import { type AllConfigOptions, CONFIG_RULES, type ConfigHost, openConfig } from './app-config.js';
import { type AppFileOptions, appPath, KIND_RULE } from './app-file.js';
import type { Stm } from './stm.js';
import { type DirOptions, FileDirectory } from './tdir.js';
import { absolutePath, FILE_RULES } from './tfile.js';

/** The adapters that an entry point gives to an instance. */
export interface Adapters {
  readonly files: Files;
  /** The directory that relative paths start from, if not the current one. */
  readonly directory?: string;
  /** The format of the box with this key and these `format` and `encoding` options. */
  formatFor(
    key: string,
    option: FormatOption | undefined,
    encoding?: string,
    path?: string,
  ): Format;
}

type Factories = Pick<
  Stm,
  | 'tlog'
  | 'appLog'
  | 'plan'
  | 'planSync'
  | 'planUndo'
  | 'planUndoSync'
  | 'tfile'
  | 'appFile'
  | 'appConfig'
  | 'tbox'
  | 'tdir'
  | 'appDir'
  | 'tboxes'
>;
type AllFileOptions = BoxOptions & FileOptions;
type MoreSettings = Pick<FileSettings, 'directoryMode' | 'isSought'> & { format?: Format };

const EXTENSION_RULE: Rule = [
  'an ending such as ".json", or ""',
  (value) => typeof value === 'string' && /^(\.[\w-]+)*$/.test(value) && value !== '.tfile',
];

const { schema, maxBytes, mode, lockSuffix, onRecovery } = FILE_RULES;
const LOG_RULES = { schema, maxBytes, mode, lockSuffix, onRecovery };

const DIR_RULES = { ...FILE_RULES, extension: EXTENSION_RULE };

/** The mode of the directories that hold a program's own files. */
const PRIVATE_DIRECTORY = 0o700;

/** The mode of those files, and of a new file in which another tool keeps passwords or tokens. */
const PRIVATE_FILE = 0o600;
const HOLDS_SECRETS =
  /[/\\]\.(npmrc|pypirc|my\.cnf|netrc|pgpass|git-credentials|aws[/\\]credentials|kube[/\\]config|docker[/\\]config\.json)$/i;

/** The factories of the instance `engine`. */
export function factoriesOf(engine: Engine, adapters: Adapters, ownHome?: string | URL): Factories {
  const { files: store } = adapters;
  const exists = (path: string) => store.exists(path);
  const home = ownHome === undefined ? undefined : absolutePath(ownHome, exists, adapters);
  const resolve = (path: string | URL, directory = adapters.directory) =>
    absolutePath(path, exists, { directory, home });
  // A directory named `~` never holds the user's directories.
  const pathOfApp: ConfigHost['pathOfApp'] = (app, name, kind) =>
    absolutePath(appPath(app, name, kind, home ? {} : process.env), () => false, { home });
  const formatOf = (key: string, { format, encoding }: BoxOptions, path?: string) =>
    adapters.formatFor(key, format, encoding, path);
  // Every entry has the format of the extension, even one whose key makes a name such as setup.cfg.
  const formatOfEntries = (extension: string, options: BoxOptions) =>
    formatOf(`entry${extension}`, options);

  function placeFile(spelled: string | URL, options: AllFileOptions, more: MoreSettings = {}) {
    const path = resolve(spelled);
    const { mode = HOLDS_SECRETS.test(path) ? PRIVATE_FILE : undefined } = options;
    const { directoryMode, isSought, format = formatOf(path, options, path) } = more;
    const storeOptions = {
      ...settingsOf(options, directoryMode),
      isSought,
      mode,
      mayBeLog: format.name === 'JSON Lines',
    };
    const placement = { store, key: path, format, storeOptions };
    return { path, format: placement.format, setup: setUpBox(engine, placement, options) };
  }

  function openFile(spelled: string | URL, options: AllFileOptions, directoryMode?: number) {
    const { path, setup } = placeFile(spelled, options, { directoryMode });
    return Object.assign(new BoxRef(new Box(setup)), { path });
  }

  function openLog<T>(spelled: string | URL, options: LogOptions<T>, directoryMode?: number) {
    const [path, { maxBytes = DEFAULT_MAX_BYTES, schema }] = [resolve(spelled), options];
    const settings = {
      ...settingsOf(options, directoryMode),
      maxEntryBytes: maxBytes,
      mayBeLog: true,
    };
    const address = new Address(
      CellCache.of(engine, store),
      store,
      path,
      { maxBytes: Infinity, options: settings },
      'log',
    );
    const codec = new EntryCodec(path, adapters.formatFor(path, 'jsonl'), maxBytes, schema);
    return new LogRef<T>(new LogSource(engine, store, address, codec));
  }

  function openDirectory(
    spelled: string | URL,
    options: AllFileOptions & DirOptions,
    directoryMode?: number,
  ) {
    const { extension = '.json' } = options;
    const format = formatOfEntries(extension, options);
    const place = {
      store,
      path: resolve(spelled),
      extension,
      format,
      storeOptions: settingsOf(options, directoryMode),
    };
    return new FileDirectory(engine, place, options);
  }

  const configHost: ConfigHost = {
    engine,
    files: store,
    resolve,
    pathOfApp,
    place: (path, options, format) => placeFile(path, options, { isSought: true, format }),
    placePrivately: (path, options) =>
      placeFile(path, withAppDefaults(options, 'config'), {
        isSought: true,
        directoryMode: PRIVATE_DIRECTORY,
      }),
  };

  const planners = plannersOf({
    engine,
    files: store,
    directory: () => resolve('.'),
    formatOf: (opening) => formatOf(opening.name, opening),
    listingOf: (box) =>
      box instanceof EntryBox
        ? { path: store.locate(box.parent.address.key), name: box.currentName() }
        : undefined,
    openBytes(path, settings, listed) {
      const options = { ...settings, format: 'bytes', maxBytes: Infinity } as const;
      if (!listed) return openFile(path, options, settings.directoryMode) as BytesRef;
      // Adding or removing an entry must take the lock of its directory.
      const ofListing = { maxBytes: Infinity, options: settings };
      const address = new Address(
        CellCache.of(engine, store),
        store,
        listed.path,
        ofListing,
        'listing',
      );
      const listing = new Listing(engine, address, listed.path, (name) => name);
      const box = new EntryBox(placeFile(path, options).setup, listing, () => listed.name);
      return Object.assign(new BoxRef(box), { path }) as BytesRef;
    },
  });

  const factories = {
    ...(planners as Pick<Stm, keyof typeof planners>),
    tfile: (path: string | URL, given?: AllFileOptions) =>
      openFile(path, checkOptions(given, FILE_RULES)),

    tdir: (path: string | URL, given?: AllFileOptions & DirOptions) =>
      openDirectory(path, checkOptions(given, DIR_RULES)),

    appFile(app: string, name: string, given?: AllFileOptions & AppFileOptions) {
      const { kind = 'config', ...options } = checkOptions(given, {
        ...FILE_RULES,
        kind: KIND_RULE,
      });
      return openFile(
        pathOfApp(app, name, kind),
        withAppDefaults(options, kind),
        PRIVATE_DIRECTORY,
      );
    },

    tlog: <T>(path: string | URL, given?: LogOptions<T>) =>
      openLog(path, checkOptions(given, LOG_RULES)),

    appLog<T>(app: string, name: string, given?: LogOptions<T> & AppFileOptions) {
      const { kind = 'config', ...options } = checkOptions(given, {
        ...LOG_RULES,
        kind: KIND_RULE,
      });
      return openLog(
        pathOfApp(app, name, kind),
        { mode: PRIVATE_FILE, ...options },
        PRIVATE_DIRECTORY,
      );
    },

    appConfig: (app: string, given?: AllConfigOptions) =>
      openConfig(configHost, app, checkOptions(given, CONFIG_RULES)),

    appDir(app: string, name: string, given?: AllFileOptions & DirOptions & AppFileOptions) {
      const { kind = 'config', ...options } = checkOptions(given, {
        ...DIR_RULES,
        kind: KIND_RULE,
      });
      return openDirectory(
        pathOfApp(app, name, kind),
        withAppDefaults(options, kind),
        PRIVATE_DIRECTORY,
      );
    },

    tbox(store: Store, key: string, given?: BoxOptions) {
      checkStoreAndKey('tbox', store, key);
      const options = checkOptions(given, BOX_RULES);
      const placement = { store, key, format: formatOf(key, options), storeOptions: undefined };
      return new BoxRef(new Box(setUpBox(engine, placement, options)));
    },

    tboxes(store: Store, prefix: string, given?: BoxOptions & DirOptions) {
      checkStoreAndKey('tboxes', store, prefix);
      if (typeof store.list !== 'function')
        throw usageError('tboxes() needs a store that has the method list, and this one does not.');
      const { extension = '', ...options } = checkOptions(given, {
        ...BOX_RULES,
        extension: EXTENSION_RULE,
      });
      const placement = {
        store,
        key: prefix,
        label: prefix,
        format: formatOfEntries(extension, options),
        storeOptions: undefined,
        naming: plainNaming(extension),
        storeKeyOf: (name: string) => prefix + name,
      };
      return new Directory(engine, placement, options);
    },
  };
  return factories;
}

function settingsOf(options: FileOptions, directoryMode: number | undefined): FileSettings {
  const { mode, lockSuffix = '.lock', inPlace = false, onRecovery } = options;
  return { mode, directoryMode, lockSuffix, inPlace, onRecovery };
}

function withAppDefaults<Options extends AllFileOptions>(options: Options, kind: string): Options {
  return {
    mode: PRIVATE_FILE,
    fillDefaults: kind === 'config' && options.default !== undefined,
    ...options,
  };
}

function checkStoreAndKey(caller: string, store: Partial<Store> | undefined, key: unknown): void {
  if ([store?.load, store?.hold, store?.watch].some((method) => typeof method !== 'function'))
    throw usageError(
      `${caller}() takes a store with load, hold and watch, but got ${describeKind(store)}.`,
    );
  if (typeof key !== 'string')
    throw usageError(`A key must be a string, but got ${describeKind(key)}.`);
}
