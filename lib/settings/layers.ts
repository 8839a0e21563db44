import type { StandardSchemaV1 } from '@standard-schema/spec';
import { isPlainObject, nest, valueAt } from '../base/data.js';
import { TFileError } from '../base/errors.js';
import type { Tx } from '../stm/api.js';
import type { Attempt } from '../stm/attempt.js';
import type { Source } from '../stm/source.js';
import { checkWrite, invalidWrite } from './check-write.js';
import { type FileLayerName, type FilePlace, isUnreadable, SettingsFile } from './file.js';
import { findSetting } from './keys.js';
import { type Checks, frozenCopy, type Layer, Merged } from './merge.js';
import { expectedText, fromText } from './text.js';
import { VariableNames } from './variables.js';

/** What one program's settings are made of. */
export interface LayersSetup {
  readonly app: string;
  /**
   * The files that each layer may be, or why it has none. Only `project` has several, with the
   * nearest first.
   */
  readonly places: Readonly<Record<FileLayerName, FilePlace[] | TFileError>>;
  /** Whether anything is at `path` now. */
  readonly exists: (path: string) => boolean;
  readonly variables: Readonly<Record<string, string | undefined>>;
  readonly default?: unknown;
  readonly schema?: StandardSchemaV1 | undefined;
  readonly env?: string | undefined;
  readonly overrides?: unknown;
}

const FILE_LAYERS = ['system', 'user', 'project'] as const;

/** All the layers of one program's settings, read through a transaction. */
export class Layers {
  readonly #checks: Checks;
  readonly #defaults: Layer;
  readonly #files: Record<FileLayerName, SettingsFile[]>;
  /** A layer for each variable, and then the overrides. They never change. */
  readonly #aboveFiles: Layer[];
  readonly #exists: LayersSetup['exists'];
  readonly #places: LayersSetup['places'];
  #lastMerged: Merged | undefined;

  constructor(setup: LayersSetup) {
    const title = `the settings of ${setup.app}`;
    const defaults = frozenCopy(setup.default ?? {}, title);
    const names = new VariableNames(setup.env, defaults);
    const filesOf = (name: FileLayerName) =>
      Array.isArray(setup.places[name])
        ? setup.places[name].map((place) => new SettingsFile(name, place, defaults, names))
        : [];
    const textLayer = (origin: Layer['origin'], value: unknown): Layer => ({
      origin: Object.freeze(origin),
      value: frozenCopy(fromText(value, defaults), title),
      isText: true,
      skipsEmpty: origin.layer === 'env',
    });

    const variables = Object.entries(setup.env === undefined ? {} : setup.variables)
      .flatMap(([variable, text]) => {
        const path = names.pathOf(variable);
        const isEmpty = path && text === '' && expectedText(valueAt(defaults, path));
        return path && text !== undefined && !isEmpty ? [{ variable, path, text }] : [];
      })
      // A variable for one key wins over a variable for the object around it.
      .sort((a, b) => a.path.length - b.path.length || (a.variable < b.variable ? -1 : 1))
      .map(({ variable, path, text }) => textLayer({ layer: 'env', variable }, nest(path, text)));
    const overrides = withoutEmptyObjects(frozenCopy(setup.overrides ?? {}, title));

    this.#checks = { title, defaults, schema: setup.schema };
    this.#defaults = { origin: Object.freeze({ layer: 'default' }), value: defaults };
    this.#files = { system: filesOf('system'), user: filesOf('user'), project: filesOf('project') };
    this.#aboveFiles = [...variables, textLayer({ layer: 'overrides' }, overrides ?? {})];
    this.#exists = setup.exists;
    this.#places = setup.places;
  }

  /**
   * The file that the layer `name` is for this transaction: the first that is present, or else the
   * first of all, unless that is skipped. Each absent file on the way is read too, so the
   * reader hears when it appears.
   */
  find(name: FileLayerName, tx: Tx, attempt: Attempt): SettingsFile | undefined {
    const files = this.#files[name];
    if (name !== 'project') return files[0];
    let fallback: SettingsFile | undefined;
    for (const file of files) {
      const state = file.state(tx, attempt);
      if (state === 'present') return file;
      if (state === 'absent' && file === files[0]) fallback = file;
    }
    return fallback;
  }

  /** What `find` would give now, by a look at the disk outside any transaction. */
  likelyFile(name: FileLayerName): SettingsFile {
    const files = this.#files[name];
    if (this.#places[name] instanceof TFileError) throw this.#places[name];
    const isThere = (file: SettingsFile) =>
      this.#exists(file.path) && !file.whySkipped() && file.hasItsKey();
    return files.find(isThere) ?? files[0]!;
  }

  /** The files that `exclusively` holds to read the settings, and to write the layer `written`. */
  inputsToHold(written?: FileLayerName): { source: Source; isWrite: boolean }[] {
    const target = written && this.likelyFile(written);
    return FILE_LAYERS.flatMap((name) => this.#files[name])
      .filter((file) => !file.whySkipped())
      .map((file) => ({ source: file.box, isWrite: file === target }));
  }

  /** Every layer, merged. The schema runs again only when a file has changed. */
  merged(tx: Tx, attempt: Attempt): Merged {
    const files = FILE_LAYERS.flatMap(
      (name) => this.find(name, tx, attempt)?.read(tx, attempt) ?? [],
    );
    const layers = [this.#defaults, ...files, ...this.#aboveFiles];
    const last = this.#lastMerged;
    if (last?.given.length === layers.length && last.given.every((each, i) => each === layers[i]))
      return last;
    return (this.#lastMerged = new Merged(layers, this.#checks));
  }

  /** Refuses to make `after` the content of `file`, if the settings would become invalid. */
  checkWrite(name: FileLayerName, file: SettingsFile, after: Layer, attempt: Attempt): void {
    checkWrite({ path: file.path, ...this.#around(name, file, attempt), after }, this.#checks);
  }

  /** The path and the value that `text` stands for, as the dotted `setting` of `file`. */
  convert(
    name: FileLayerName,
    file: SettingsFile,
    setting: string,
    text: string,
    attempt: Attempt,
  ) {
    const { below, before, above } = this.#around(name, file, attempt);
    const others = [...below, before, ...above];
    const found = findSetting(setting, this.#checks, new Merged(others, this.#checks).input);
    if (!('path' in found)) {
      const hint = found.nearest === undefined ? '' : `. Did you mean ${found.nearest}?`;
      const issues = [{ path: setting.split('.'), message: 'there is no such setting' }];
      const message = `Cannot write ${file.path}: there is no setting ${setting}${hint || '.'}`;
      throw new TFileError('TFILE_SCHEMA', message, { path: file.path, issues });
    }
    const { path } = found;
    const value = fromText(nest(path, text), this.#checks.defaults);
    const merged = new Merged(
      [...others, { origin: before.origin, value, isText: true }],
      this.#checks,
    );
    const issues = merged.issues.filter((issue) => path.every((key, i) => issue.path[i] === key));
    if (issues.length > 0) throw invalidWrite(file.path, issues);
    // Where a file holds only text, each read converts what the default gives no type.
    const isKept = file.holdsOnlyText && !expectedText(valueAt(this.#checks.defaults, path));
    return { path, value: isKept ? text : valueAt(merged.layers.at(-1)!.value, path) };
  }

  /** The layer that `file` is now, and those below and above it. */
  #around(name: FileLayerName, file: SettingsFile, attempt: Attempt) {
    const tx = attempt.tx!;
    // An unreadable file is left out, or two of them would each block the repair of the other.
    const read = (each: FileLayerName) =>
      this.unlessUnreadable(attempt, () => this.find(each, tx, attempt)?.read(tx, attempt)) ?? [];
    const index = FILE_LAYERS.indexOf(name);
    const below = [this.#defaults, ...FILE_LAYERS.slice(0, index).flatMap(read)];
    const above = [...FILE_LAYERS.slice(index + 1).flatMap(read), ...this.#aboveFiles];
    const before = this.unlessUnreadable(attempt, () => file.read(tx, attempt)) ?? file.emptyLayer;
    return { below, above, before };
  }

  /** The result of `read`, or `undefined` if it finds a file unreadable. */
  unlessUnreadable<T>(attempt: Attempt, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      attempt.unwindIfEnded();
      if (isUnreadable(error)) return undefined;
      throw error;
    }
  }
}

/** Removes the objects that are left empty when none of their flags is given. */
function withoutEmptyObjects(value: unknown): unknown {
  if (!isPlainObject(value)) return value;
  const entries = Object.entries(value)
    .map(([key, child]) => [key, withoutEmptyObjects(child)])
    .filter(([, child]) => child !== undefined);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
