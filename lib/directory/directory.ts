import { describeKind } from '../base/data.js';
import { usageError } from '../base/errors.js';
import { Address } from '../box/address.js';
import { CellCache } from '../box/cell-cache.js';
import type { BoxOptions } from '../box/options.js';
import { BoxRef, type Placement, setUpBox, type TBox } from '../box/tbox.js';
import type { ReadonlyRef, SubscribeOptions } from '../stm/api.js';
import type { Engine } from '../stm/engine.js';
import { ReadingRef } from '../stm/refs/ref.js';
import type { Frozen } from '../stm/value-types.js';
import { EntryBox, ObservedEntry } from './entry.js';
import { Listing } from './listing.js';
import type { Naming } from './names.js';
import { subscribeToEntries } from './subscribe.js';

/** A map from strings to boxes, each under its own key of a store. */
export interface TBoxes<T, Empty = never> {
  /** The box for `key`, which may be any string but the empty one. Making it does no I/O. */
  entry(key: string): TBox<T, Empty>;
  /**
   * The sorted keys of the entries that exist. A transaction that reads it conflicts with any that
   * adds or removes one.
   */
  readonly keys: ReadonlyRef<readonly string[]>;
  /**
   * Calls `listener` when an entry is added, changed or removed, whoever did it. `value` is
   * `undefined` once the entry is gone. Returns the function that unsubscribes.
   */
  subscribe(
    listener: (key: string, value: Frozen<T> | undefined) => void,
    options?: SubscribeOptions,
  ): () => void;
}

/** Where a directory's entries are kept. Its `key` is the one that the store lists and locks. */
export interface DirectoryPlacement<StoreOptions> extends Placement<StoreOptions> {
  /** What error messages call the directory. */
  readonly label: string;
  readonly naming: Naming;
  /** The key in the store of the entry called `name`. */
  storeKeyOf(name: string): string;
  /** The name that an entry has now, where that can differ from its usual `name`. It may do I/O. */
  resolveName?(key: string, name: string): string;
}

/** `tdir` and `tboxes`, for options that have been checked. */
export class Directory<T, StoreOptions> implements TBoxes<T> {
  readonly keys: ReadonlyRef<readonly string[]>;
  readonly #engine: Engine;
  readonly #placement: DirectoryPlacement<StoreOptions>;
  readonly #options: BoxOptions;
  readonly #listing: Listing;

  constructor(engine: Engine, placement: DirectoryPlacement<StoreOptions>, options: BoxOptions) {
    const { store, key, label, naming, storeOptions } = placement;
    [this.#engine, this.#placement, this.#options] = [engine, placement, options];
    const settings = { maxBytes: Infinity, options: storeOptions };
    const address = new Address(CellCache.of(engine, store), store, key, settings, 'listing');
    this.#listing = new Listing(engine, address, `Keys of ${JSON.stringify(label)}`, (name) =>
      naming.keyOf(name),
    );
    this.keys = new ReadingRef(this.#listing);
    // A wrong default is refused now, and not at the first entry.
    setUpBox(engine, { ...placement, key: label }, options);
  }

  entry(key: string): TBox<T> {
    const { setup, currentName } = this.#setUp(key);
    return new BoxRef<T>(new EntryBox(setup, this.#listing, currentName));
  }

  subscribe(
    listener: (key: string, value: Frozen<T> | undefined) => void,
    options?: SubscribeOptions,
  ): () => void {
    const entryOf = (key: string) => new ObservedEntry<Frozen<T>>(this.#setUp(key).setup);
    return subscribeToEntries(this.#listing, entryOf, listener, options);
  }

  #setUp(key: string) {
    const placement = this.#placement;
    if (typeof key !== 'string' || key === '') {
      const got = key === '' ? 'an empty one' : describeKind(key);
      throw usageError(`The key of an entry must be a string, but got ${got}.`, {
        path: placement.label,
      });
    }
    const usualName = placement.naming.nameOf(key);
    let name = usualName;
    const currentKey = () =>
      placement.storeKeyOf((name = placement.resolveName?.(key, usualName) ?? name));
    const ofEntry = { ...placement, key: placement.storeKeyOf(name) };
    return {
      setup: setUpBox(this.#engine, ofEntry, this.#options, currentKey),
      currentName: () => name,
    };
  }
}
