import {
  describeKind,
  describePath,
  getOwn,
  isPlainObject,
  lazily,
  nest,
  sameValue,
  valueAt,
} from '../base/data.js';
import { hasCode, TFileError } from '../base/errors.js';
import { Box, type BoxSetup } from '../box/box.js';
import { BoxRef } from '../box/tbox.js';
import { overlaid } from '../document/patch.js';
import type { Format } from '../ports/format.js';
import type { StoreEntry } from '../ports/store.js';
import type { Ref, Tx } from '../stm/api.js';
import type { Attempt } from '../stm/attempt.js';
import { frozenCopy, type Layer } from './merge.js';
import { expectedText, fromText, toText } from './text.js';
import type { VariableNames } from './variables.js';

/** The layers that are files. */
export type FileLayerName = 'system' | 'user' | 'project';

/** One file that may hold settings. */
export interface FilePlace {
  readonly setup: BoxSetup;
  readonly format: Format;
  /** Why the search must skip it, if it must: as it is on disk now or, given `entry`, as it was loaded. */
  readonly whySkipped?: (entry?: StoreEntry) => string | undefined;
  /** Whether it is absent, and the search would skip it as another user's once it was made. */
  readonly wouldBeForeign?: () => boolean;
  readonly mustExist?: boolean;
  /** Set if the settings are one `key` of a larger document, which `setup` opens. */
  readonly partOf?: { readonly setup: BoxSetup; readonly key: string };
}

/** What a file holds. */
interface Stored {
  readonly value: object;
  /** The settings that have a key with nothing after it, which gives nothing. */
  readonly blanks: readonly string[][];
}

const NOTHING = Object.freeze({});

/** Whether `error` says that a file's content cannot be read as settings. */
export function isUnreadable(error: unknown): boolean {
  return hasCode(error, 'TFILE_PARSE', 'TFILE_SCHEMA', 'TFILE_VERSION', 'TFILE_LIMIT');
}

/** One file of settings. It converts between what the format holds and the default's types. */
export class SettingsFile {
  readonly path: string;
  readonly box: Box;
  readonly ref: BoxRef<unknown>;
  /** The layer of a file that is empty. */
  readonly emptyLayer: Layer;
  /** In a package.json, the key that holds the settings. */
  readonly part: Ref<unknown> | undefined;
  readonly #whole: Box | undefined;
  readonly #layers = new WeakMap<object, Layer>();
  #wasSkipped = false;

  constructor(
    layer: FileLayerName,
    private readonly place: FilePlace,
    private readonly defaults: unknown,
    private readonly names: VariableNames,
  ) {
    this.path = place.setup.address.key;
    this.box = new Box(place.setup);
    this.ref = new BoxRef(this.box);
    this.#whole = place.partOf && new Box(place.partOf.setup);
    this.part = this.#whole && new BoxRef<unknown>(this.#whole).at(place.partOf!.key);
    this.emptyLayer = { origin: Object.freeze({ layer, path: this.path }), value: NOTHING };
  }

  get mustExist(): boolean {
    return this.place.mustExist ?? false;
  }

  /** Whether it is absent, and the search would skip it once it was made. */
  wouldBeForeign(): boolean {
    return this.place.wouldBeForeign?.() ?? false;
  }

  /** Why the search must skip it, as it is on disk now. */
  whySkipped(): string | undefined {
    const reason = this.place.whySkipped?.();
    this.#wasSkipped = reason !== undefined;
    return reason;
  }

  /** False for a package.json without the key. It looks outside any transaction. */
  hasItsKey(): boolean {
    try {
      return !this.part || this.part.getSync() !== undefined;
    } catch (error) {
      if (isUnreadable(error)) return true;
      throw error;
    }
  }

  /** Whether it exists for this transaction, or must be skipped. */
  state(tx: Tx, attempt: Attempt): 'present' | 'absent' | 'skipped' {
    if (attempt.isPeek ? this.#wasSkipped : this.whySkipped()) return 'skipped';
    let lacksKey = false;
    try {
      lacksKey = tx.read(this.part ?? this.ref) === undefined && !!this.part;
    } catch (error) {
      // A file that cannot be read is still present. Whoever needs its value gets this error again.
      attempt.unwindIfEnded();
      if (!isUnreadable(error)) throw error;
    }
    const { cell, bytes } = this.#content(attempt);
    if (bytes === undefined && this.mustExist) {
      const { path } = this;
      throw new TFileError('TFILE_IO', `Cannot read ${path}: there is no such file.`, { path });
    }
    if (bytes === undefined || lacksKey) return 'absent';
    // The file may have been replaced between the look at its owner and the load.
    return cell.entry?.bytes && this.place.whySkipped?.(cell.entry) ? 'skipped' : 'present';
  }

  #content(attempt: Attempt) {
    const cell = attempt.isPeek ? (this.#whole ?? this.box).address.cell! : this.box.cell(attempt);
    return { cell, bytes: (attempt.isPeek ? cell.state : attempt.read(cell)).bytes };
  }

  /** What the file says. The result is the same object until the file changes. */
  read(tx: Tx, attempt: Attempt): Layer {
    const value = this.#value(tx);
    if (value === undefined) return this.emptyLayer;
    let layer = this.#layers.get(value);
    if (!layer) this.#layers.set(value, (layer = this.#layerOf(this.stored(tx, attempt)!)));
    return layer;
  }

  /** What the file holds, unless it is empty. */
  stored(tx: Tx, attempt: Attempt): Stored | undefined {
    const value = this.#value(tx);
    if (!value) return undefined;
    const { format } = this.place;
    const decoded = lazily(() =>
      format.decode(this.#content(attempt).bytes, { maxBytes: Infinity }),
    );
    const isBlank = (found: unknown, model: unknown, path: string[]) =>
      this.holdsOnlyText
        ? found === '' && !Array.isArray(model) && expectedText(model) !== undefined
        : found === null && isPlainObject(model) && !!decoded().isBlankAt?.(path);
    return { value, blanks: pathsWhere(this.#nested(value), this.defaults, isBlank) };
  }

  #value(tx: Tx): object | undefined {
    if (this.part && tx.read(this.part) === undefined) return undefined;
    const value = tx.read(this.ref);
    if (value === undefined || isPlainObject(value)) return value;
    const { path } = this;
    const message = `expected an object of settings, but it holds ${describeKind(value)}`;
    throw new TFileError('TFILE_SCHEMA', `Cannot read ${path}: ${message}.`, {
      path,
      issues: [{ path: [], message }],
    });
  }

  #layerOf({ value: stored, blanks }: Stored): Layer {
    const { origin } = this.emptyLayer;
    const given = blanks.reduce(without, this.#nested(stored));
    if (!this.holdsOnlyText) return { origin, value: given };
    const value = frozenCopy(fromText(given, this.defaults), this.path);
    return { origin, value, isText: true, skipsEmpty: true };
  }

  /** What the file must hold to say `settings`, and the layer that it then is. It holds `current` now. */
  storedFormOf(settings: object, current: Stored = { value: NOTHING, blanks: [] }) {
    const before = this.#nested(current.value);
    const clash = current.blanks.find((path) => valueAt(settings, path) === valueAt(before, path));
    if (clash) {
      const message = `Cannot write ${this.path}: ${describePath(clash)} has nothing after it, which gives nothing. Edit that line.`;
      throw new TFileError('TFILE_VALUE', message, { path: this.path });
    }
    // Such a key stays in the file with its comments, unless the object around it goes.
    const blanks = current.blanks.filter(
      (path) =>
        valueAt(settings, path) === undefined &&
        isPlainObject(valueAt(settings, path.slice(0, -1))),
    );
    const wanted = overlaid([settings, ...blanks.map((path) => nest(path, valueAt(before, path)))]);
    let value = (this.holdsOnlyText ? toText(wanted, this.defaults, before) : wanted) as object;
    if (this.#isFlat)
      value = sameValue(value, before) ? current.value : this.names.toFile(value, current.value);
    return { stored: value, layer: this.#layerOf({ value, blanks }) };
  }

  #nested(stored: object): unknown {
    return this.#isFlat ? this.names.fromFile(stored) : stored;
  }

  get #isFlat(): boolean {
    return this.place.format.name === '.env';
  }

  get holdsOnlyText(): boolean {
    const { format } = this.place;
    // A format that also opens the JSON of an earlier release says here what it writes itself.
    return !(format.decode(undefined, { maxBytes: 0 }).format ?? format).holds(0);
  }
}

/** The paths of the settings in `value` that pass `test`. `model` is their default. */
function pathsWhere(
  value: unknown,
  model: unknown,
  test: (value: unknown, model: unknown, path: string[]) => boolean,
  path: string[] = [],
): string[][] {
  if (!isPlainObject(value) || !isPlainObject(model)) return test(value, model, path) ? [path] : [];
  return Object.keys(value).flatMap((key) =>
    pathsWhere(value[key], getOwn(model, key), test, [...path, key]),
  );
}

/** A frozen copy of the object `value`, without the part at `path`. */
function without(value: unknown, [key, ...rest]: readonly string[]): unknown {
  const entries = Object.entries(value as object).flatMap(([each, child]) =>
    each !== key ? [[each, child]] : rest.length > 0 ? [[each, without(child, rest)]] : [],
  );
  return Object.freeze(Object.fromEntries(entries));
}
