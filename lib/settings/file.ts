import { describeKind, isPlainObject, sameValue } from '../base/data.js';
import { hasCode, TFileError } from '../base/errors.js';
import { Box, type BoxSetup } from '../box/box.js';
import { BoxRef } from '../box/tbox.js';
import type { Format } from '../ports/format.js';
import type { StoreEntry } from '../ports/store.js';
import type { Tx } from '../stm/api.js';
import type { Attempt } from '../stm/attempt.js';
import { frozenCopy, type Layer } from './merge.js';
import { fromText, toText } from './text.js';
import type { VariableNames } from './variables.js';

/** The layers that are files. */
export type FileLayerName = 'system' | 'user' | 'project';

/** One file that may hold settings. */
export interface FilePlace {
  readonly setup: BoxSetup;
  readonly format: Format;
  /** Whether it must be skipped: as it is on disk now or, given `entry`, as it was loaded. */
  readonly isForeign?: (entry?: StoreEntry) => boolean;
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
  readonly #layers = new WeakMap<object, Layer>();
  #wasForeign = false;

  constructor(
    layer: FileLayerName,
    private readonly place: FilePlace,
    private readonly defaults: unknown,
    private readonly names: VariableNames,
  ) {
    this.path = place.setup.address.key;
    this.box = new Box(place.setup);
    this.ref = new BoxRef(this.box);
    this.emptyLayer = { origin: Object.freeze({ layer, path: this.path }), value: NOTHING };
  }

  /** Whether it belongs to another user, as it is on disk now. */
  isForeign(): boolean {
    return (this.#wasForeign = this.place.isForeign?.() ?? false);
  }

  /** Whether it exists for this transaction, is this user's to trust, or neither. */
  state(tx: Tx, attempt: Attempt): 'present' | 'absent' | 'foreign' {
    if (attempt.isPeek ? this.#wasForeign : this.isForeign()) return 'foreign';
    try {
      tx.read(this.ref);
    } catch (error) {
      // A file that cannot be read is still present. Whoever needs its value gets this error again.
      attempt.unwindIfEnded();
      if (!isUnreadable(error)) throw error;
    }
    const cell = attempt.isPeek ? this.box.address.cell! : this.box.cell(attempt);
    if ((attempt.isPeek ? cell.state : attempt.read(cell)).bytes === undefined) return 'absent';
    // The file may have been replaced between the look at its owner and the load.
    return cell.entry?.bytes && this.place.isForeign?.(cell.entry) ? 'foreign' : 'present';
  }

  /** What the file says. The result is the same object until the file changes. */
  read(tx: Tx): Layer {
    const stored = tx.read(this.ref);
    if (stored === undefined) return this.emptyLayer;
    if (!isPlainObject(stored)) {
      const { path } = this;
      const message = `expected an object of settings, but it holds ${describeKind(stored)}`;
      throw new TFileError('TFILE_SCHEMA', `Cannot read ${path}: ${message}.`, {
        path,
        issues: [{ path: [], message }],
      });
    }
    let layer = this.#layers.get(stored);
    if (!layer) this.#layers.set(stored, (layer = this.layerOf(stored)));
    return layer;
  }

  /** The layer that the file is when it holds `stored`. */
  layerOf(stored: object): Layer {
    const { origin } = this.emptyLayer;
    if (!this.#holdsOnlyText) return { origin, value: stored };
    const value = fromText(this.#nested(stored), this.defaults);
    return { origin, value: frozenCopy(value, this.path), isText: true };
  }

  /** What the file must hold to say `settings`. It now holds `stored`, if that is readable. */
  storedFormOf(settings: object, stored: object = NOTHING): object {
    if (!this.#holdsOnlyText) return settings;
    const text = toText(settings, this.defaults, this.#nested(stored)) as object;
    if (!this.#isFlat) return text;
    return sameValue(text, this.#nested(stored)) ? stored : this.names.toFile(text, stored);
  }

  #nested(stored: object): unknown {
    return this.#isFlat ? this.names.fromFile(stored) : stored;
  }

  get #isFlat(): boolean {
    return this.place.format.name === '.env';
  }

  get #holdsOnlyText(): boolean {
    const { format } = this.place;
    // A format that also opens the JSON of an earlier release says here what it writes itself.
    return !(format.decode(undefined, { maxBytes: 0 }).format ?? format).holds(0);
  }
}
