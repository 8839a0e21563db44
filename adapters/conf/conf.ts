import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { atomicallySync, currentTransaction, type Tx } from '../entries/index.js';
import { DecryptionError } from './cipher.js';
import { ConfFile } from './file.js';
import {
  accessorsFor,
  checkStorable,
  hasInternalKey,
  INTERNAL,
  isInternal,
  merged,
} from './keys.js';
import {
  isAtVersion,
  migrationError,
  pendingVersions,
  recordVersion,
  versionOf,
} from './migrations.js';
import { defaultsOf, SchemaViolation, validatorFor } from './schema.js';
import type {
  BaseOptions,
  DeepPartial,
  DottedKey,
  DottedValue,
  ItemOf,
  MigrationContext,
  Settings,
} from './types.js';
import { watchFile } from './watch.js';

/** The options of a `Conf`. They have the names and the meanings that conf 15 gives them. */
export interface Options<T extends object> extends BaseOptions<T> {
  /** The version that `migrations` bring the file to. */
  projectVersion?: string;
  /** Functions that update the file, each under a version or a range. They run in this order. */
  migrations?: Record<string, (store: Conf<T>) => void>;
  /** Called before each migration that runs. */
  beforeEachMigration?: (store: Conf<T>, context: MigrationContext) => void;
}

/**
 * conf 15's class, on a TFile. Each call is a transaction, or joins the one whose body is running.
 */
export class Conf<T extends object = Record<string, unknown>> implements Iterable<
  [keyof T, T[keyof T]]
> {
  /** The absolute path of the file. */
  readonly path: string;
  /** Gets a `change` event after each write has committed. */
  readonly events: EventTarget = new EventTarget();

  readonly #options: Options<Settings>;
  readonly #file: ConfFile;
  readonly #validate: (settings: unknown) => void;
  readonly #defaults: Map<string, unknown>;
  #stopWatching: (() => void) | undefined;
  /** The schema describes the last version only, so it is not applied while migrations run. */
  #isMigrating = false;

  constructor(options: Readonly<Options<T>> = {}) {
    this.#options = { accessPropertiesByDotNotation: true, ...(options as Options<Settings>) };
    this.#file = new ConfFile(this.#options);
    this.#validate = validatorFor(this.#options);
    this.#defaults = defaultsOf(this.#options);
    this.path = this.#file.path;

    // Programs keep other files beside this one, and rely on conf to have made the directory.
    mkdirSync(dirname(this.path), { recursive: true });
    if (this.#options.migrations) this.#migrate();
    else atomicallySync((tx) => this.#saveDefaults(tx));
    if (this.#options.watch) this.#watch();
  }

  /** The value of a key. */
  get<Key extends keyof T>(key: Key): T[Key];
  /** The value of a key, or `defaultValue` if it has none. */
  get<Key extends keyof T>(key: Key, defaultValue: Required<T>[Key]): Required<T>[Key];
  /** The value at a dotted path. */
  get<Key extends DottedKey<T>>(key: Key): DottedValue<T, Key>;
  /** The value at a dotted path, or `defaultValue` if there is none. */
  get<Key extends DottedKey<T>>(
    key: Key,
    defaultValue: NonNullable<DottedValue<T, Key>>,
  ): NonNullable<DottedValue<T, Key>>;
  /** The value of a key that `T` does not declare, or `defaultValue` if it has none. */
  get<Key extends string, Value = unknown>(
    key: Exclude<Key, DottedKey<T>>,
    defaultValue?: Value,
  ): Value;
  get(key: string, defaultValue?: unknown): unknown {
    return this.#accessors(key).getProperty(this.store as Settings, key, defaultValue);
  }

  /** Sets a key. The value may not be `undefined`, a function or a symbol. */
  set<Key extends keyof T>(key: Key, value?: T[Key]): void;
  /** Sets the value at a dotted path, and makes any missing parents. */
  set<Key extends DottedKey<T>>(key: Key, value?: DottedValue<T, Key>): void;
  /** Sets a key that `T` does not declare. */
  set(key: string, value: unknown): void;
  /** Sets each key of `object`, in one write. */
  set(object: DeepPartial<T>): void;
  set(key: unknown, value?: unknown): void {
    const entries = entriesToSet(key, value);
    this.#change((settings) => this.#assign(settings, entries));
  }

  /** Whether a key or a dotted path has a value. */
  has(key: keyof T | DottedKey<T>): boolean {
    return this.#accessors(key as string).hasProperty(this.store as Settings, key as string);
  }

  /** Adds an item to the array under a key, and makes the array if there is none. */
  appendToArray<Key extends keyof T>(key: Key, value: ItemOf<T[Key]>): void;
  /** Adds an item to the array at a dotted path, and makes the array if there is none. */
  appendToArray<Key extends DottedKey<T>>(key: Key, value: ItemOf<DottedValue<T, Key>>): void;
  appendToArray(key: string, value: unknown): void {
    checkStorable(key, value);
    this.#change((settings) => {
      const items = this.#accessors(key).getProperty(settings, key, []);
      if (!Array.isArray(items))
        throw new TypeError(`Cannot append to \`${key}\`, because its value is not an array.`);
      this.#assign(settings, entriesToSet(key, [...(items as unknown[]), value]));
    });
  }

  /** Gives each key its default again. A key without a default is left as it is. */
  reset<Key extends keyof T>(...keys: Key[]): void {
    for (const key of keys as string[])
      if (this.#defaults.has(key)) this.set(key, this.#defaults.get(key));
  }

  /** Removes a key, or the value at a dotted path. */
  delete(key: keyof T | DottedKey<T>): void {
    const name = key as string;
    this.#change((settings) => this.#accessors(name).deleteProperty(settings, name));
  }

  /** Replaces all the settings with the defaults. */
  clear(): void {
    const settings = merged();
    this.#assign(settings, this.#defaults);
    this.store = settings as T;
  }

  /** Calls `callback` when the value of a key changes. Returns the function that unsubscribes. */
  onDidChange<Key extends keyof T>(
    key: Key,
    callback: (newValue?: T[Key], oldValue?: T[Key]) => void,
  ): () => void;
  /** The same, for the value at a dotted path. */
  onDidChange<Key extends DottedKey<T>>(
    key: Key,
    callback: (newValue?: DottedValue<T, Key>, oldValue?: DottedValue<T, Key>) => void,
  ): () => void;
  onDidChange(key: unknown, callback: (newValue: never, oldValue: never) => void): () => void {
    if (typeof key !== 'string') throw new TypeError(`A key must be a string, not ${typeof key}.`);
    return this.#listen(() => this.get(key as keyof T) as never, callback);
  }

  /** Calls `callback` when any setting changes. Returns the function that unsubscribes. */
  onDidAnyChange(callback: (newValue: Readonly<T>, oldValue?: Readonly<T>) => void): () => void {
    return this.#listen(() => this.store, callback);
  }

  /** How many top-level keys there are. */
  get size(): number {
    return [...this].length;
  }

  /** A new copy of all the settings. */
  get store(): T {
    return atomicallySync((tx) => this.#read(tx)) as T;
  }

  /** Replaces all the settings. The version that the migrations have reached is kept. */
  set store(value: T) {
    if (typeof value !== 'object' || value === null)
      throw new TypeError('The settings must be an object.');
    this.#commit((tx) => this.#write(tx, value as Settings));
  }

  /** Gives each top-level key with its value. */
  *[Symbol.iterator](): IterableIterator<[keyof T, T[keyof T]]> {
    const entries = Object.entries(this.store).filter(([key]) => !isInternal(key));
    yield* entries as [keyof T, T[keyof T]][];
  }

  /** Stops what the option `watch` started. */
  _closeWatcher(): void {
    this.#stopWatching?.();
  }

  #accessors(key: string) {
    return accessorsFor(key, Boolean(this.#options.accessPropertiesByDotNotation));
  }

  #assign(settings: Settings, entries: Iterable<[string, unknown]>): void {
    for (const [key, value] of entries) {
      checkStorable(key, value);
      this.#accessors(key).setProperty(settings, key, value);
    }
  }

  #read(tx: Tx): Settings {
    if (!this.#file.exists(tx)) return merged();
    try {
      const settings = this.#file.read(tx);
      if (!this.#isMigrating) this.#validate(settings);
      return merged(settings);
    } catch (error) {
      if (this.#options.clearInvalidConfig && isInvalidContent(error)) return merged();
      throw error;
    }
  }

  #write(tx: Tx, settings: Settings): void {
    const internal = INTERNAL in settings ? undefined : this.#storedInternal(tx);
    const whole = internal === undefined ? settings : merged(settings, { [INTERNAL]: internal });
    if (!this.#isMigrating) this.#validate(whole);
    this.#file.write(tx, whole);
  }

  #storedInternal(tx: Tx): unknown {
    if (!this.#file.exists(tx)) return undefined;
    try {
      return (this.#file.read(tx) as Settings | null)?.[INTERNAL];
    } catch {
      // An unreadable file can still be replaced, and it has no version to keep.
      return undefined;
    }
  }

  /** Changes the settings in one transaction. It uses `store`, which a subclass may override. */
  #change(edit: (settings: Settings) => unknown): void {
    atomicallySync(() => {
      const { store } = this;
      edit(store as Settings);
      this.store = store;
    });
  }

  /** Runs `body`, and tells the listeners once the outermost transaction has committed. */
  #commit(body: (tx: Tx) => void): void {
    atomicallySync(body);
    const outer = currentTransaction();
    if (outer) outer.afterCommit(() => this.#announce());
    else this.#announce();
  }

  #announce(): void {
    this.events.dispatchEvent(new Event('change'));
  }

  #listen<V>(read: () => V, callback: (newValue: V, oldValue: V) => void): () => void {
    if (typeof callback !== 'function')
      throw new TypeError(`A callback must be a function, not ${typeof callback}.`);
    let last = read();
    const listener = () => {
      const [before, now] = [last, read()];
      if (isDeepStrictEqual(before, now)) return;
      last = now;
      callback.call(this, now, before);
    };
    this.events.addEventListener('change', listener);
    return () => this.events.removeEventListener('change', listener);
  }

  /** Adds the defaults that the file lacks. A file that lacks none is not written. */
  #saveDefaults(tx: Tx): void {
    const stored = this.#read(tx);
    const filled = merged(this.#options.defaults, stored);
    if (!this.#isMigrating) this.#validate(filled);
    if (!isDeepStrictEqual(stored, filled)) this.#write(tx, filled);
  }

  /** Saves the defaults, runs the migrations and validates the result, as one transaction. */
  #migrate(): void {
    const { migrations = {}, projectVersion } = this.#options;
    if (!projectVersion) throw new Error('The option `migrations` needs `projectVersion` too.');
    // An enclosing transaction decides for itself when to lock.
    let mustClaimLock = !currentTransaction();

    const body = (tx: Tx) => {
      this.#isMigrating = true;
      try {
        const recorded = versionOf(this.#read(tx));
        const versions = pendingVersions(Object.keys(migrations), recorded, projectVersion);
        // Migrations may have side effects, so they are left out of the run that has no lock.
        if (versions.length > 0 && mustClaimLock) {
          mustClaimLock = false;
          return this.#file.claimLock(tx);
        }
        this.#saveDefaults(tx);
        this.#runMigrations(recorded, versions, projectVersion);
      } finally {
        this.#isMigrating = false;
      }
      this.#validate(this.#read(tx));
    };
    atomicallySync(body, mustClaimLock ? { locking: 'writes' } : undefined);
  }

  #runMigrations(recorded: string, versions: string[], finalVersion: string): void {
    const { migrations, beforeEachMigration } = this.#options;
    const store = this as unknown as Conf;
    let fromVersion = recorded;
    for (const toVersion of versions) {
      try {
        beforeEachMigration?.(store, { fromVersion, toVersion, finalVersion, versions });
        migrations?.[toVersion]?.(store);
      } catch (error) {
        throw migrationError(toVersion, error);
      }
      this.#change((settings) => recordVersion(settings, toVersion));
      fromVersion = toVersion;
    }
    if (!isAtVersion(fromVersion, finalVersion))
      this.#change((settings) => recordVersion(settings, finalVersion));
  }

  #watch(): void {
    atomicallySync((tx) => {
      if (!this.#file.exists(tx)) this.#file.write(tx, merged());
    });
    this.#stopWatching = watchFile(this.path, () => {
      try {
        void this.store;
      } catch {
        // The listeners would throw where nobody can catch it. They hear of the next valid content.
        return;
      }
      this.#announce();
    });
  }
}

/** The keys and values that the arguments of `set` stand for. */
function entriesToSet(key: unknown, value: unknown): [string, unknown][] {
  const isObject = typeof key === 'object' && key !== null;
  if (!isObject && typeof key !== 'string')
    throw new TypeError('set() takes a string and a value, or an object.');
  if (!isObject && value === undefined)
    throw new TypeError(`Cannot set \`${key}\` to undefined. To remove a key, call delete().`);
  if (isObject ? hasInternalKey(key) : isInternal(key))
    throw new TypeError(`The key ${INTERNAL} is reserved for the state of the migrations.`);
  return isObject ? Object.entries(key) : [[key, value]];
}

/** Whether `error` is one of those that `clearInvalidConfig` covers. */
function isInvalidContent(error: unknown): boolean {
  if (error instanceof SchemaViolation || error instanceof DecryptionError) return true;
  return (error as Error | undefined)?.name === 'SyntaxError';
}
