import { usageError } from '../base/errors.js';
import { DocumentCodec } from '../document/codec.js';
import type { Format } from '../ports/format.js';
import type { Store } from '../ports/store.js';
import type { Ref } from '../stm/api.js';
import type { Engine } from '../stm/engine.js';
import { WritingRef } from '../stm/refs/ref.js';
import { notifyObservers, runningAttempt } from '../stm/running.js';
import type { Frozen } from '../stm/value-types.js';
import { Address } from './address.js';
import type { Box, BoxSetup } from './box.js';
import { CellCache } from './cell-cache.js';
import type { BoxOptions } from './options.js';

/**
 * A ref whose value is kept in a store. What it gives is deeply frozen, and equals what a fresh
 * process would read. `Empty` is `undefined` for a box with no default.
 */
export interface TBox<T, Empty = never> extends Ref<Frozen<T> | Empty, T | Frozen<T>> {
  /** Whether it is known to need loading. A box that is not is still checked at each read. */
  readonly isDirty: boolean;
  /** Makes the next read load it again, even if the store's quick check finds no change. */
  markDirty(): void;
}

/** The default of the option `maxBytes`. */
export const DEFAULT_MAX_BYTES = 64 * 1024 * 1024;

/** Where a box keeps its content, and as what. */
export interface Placement<StoreOptions> {
  readonly store: Store<StoreOptions>;
  readonly key: string;
  readonly format: Format;
  /** The name that chose the format, if that is not `key`. */
  readonly formatName?: string;
  readonly storeOptions: StoreOptions;
}

/**
 * The parts of a box, for options that have been checked. An entry of a directory has `currentKey`.
 */
export function setUpBox<StoreOptions>(
  engine: Engine,
  placement: Placement<StoreOptions>,
  options: BoxOptions,
  currentKey?: () => string,
): BoxSetup {
  const { store, key, format, storeOptions } = placement;
  const { maxBytes = DEFAULT_MAX_BYTES, watch: isWatched = false } = options;
  if (options.fillDefaults && options.default === undefined)
    throw usageError('The option "fillDefaults" needs a "default" to fill in from.', { path: key });
  const settings = { maxBytes, options: storeOptions };
  const kind = currentKey ? 'entry' : 'box';
  const address = new Address(CellCache.of(engine, store), store, key, settings, kind, currentKey);
  // The order of the conditions under its "exports" decides which file Node loads.
  const { keyOrder = /(^|[/\\])package\.json$/.test(key) ? 'written' : 'file' } = options;
  const codec = new DocumentCodec(key, format, maxBytes, { ...options, keyOrder });
  const opening = {
    name: placement.formatName ?? key,
    format: options.format,
    encoding: options.encoding,
  };
  return { engine, address, codec, opening, isWatched };
}

/** The ref that users get for a box. */
export class BoxRef<T> extends WritingRef<Frozen<T>, T | Frozen<T>> implements TBox<T> {
  readonly #box: Box;

  constructor(box: Box<Frozen<T>>) {
    super(box);
    this.#box = box;
  }

  get isDirty(): boolean {
    return this.#box.address.cell?.isDirty ?? true;
  }

  markDirty(): void {
    const cell = this.#box.address.locate();
    cell.markDirty();
    // Two blocked bodies that each mark the box would otherwise wake each other for ever.
    if (runningAttempt(this.#box.engine)) return;
    cell.markChanged();
    notifyObservers();
  }
}
