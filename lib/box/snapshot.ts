import { runUnlessWaiting, type Steps } from '../base/steps.js';
import type { Content } from '../document/content.js';
import type { ReadAhead, Store, StoreEntry, StorePatience } from '../ports/store.js';
import type { Attempt } from '../stm/attempt.js';
import type { Address } from './address.js';
import { type LateLoad, refresh, refreshAhead, type Targets } from './load.js';
import type { StoredCell } from './stored-cell.js';

const AT_ONCE: StorePatience = { timeoutMs: 0 };

/**
 * Cells of one store whose contents all existed at one instant. An attempt may read these together.
 */
export class Snapshot {
  readonly #addresses = new Map<StoredCell, Address>();
  readonly #contents = new Map<StoredCell, Content>();
  #located: Map<string, StoredCell> | undefined;
  /** By the store's clock, a time no later than that instant. */
  #time = -Infinity;
  /** One of the entries that were loaded at that instant. */
  #loadedEntry: StoreEntry | undefined;
  /** Set if the store read further keys at that instant. */
  #loadLate: LateLoad | undefined;

  constructor(readonly store: Store) {}

  /** A snapshot of cells that are locked and have just been loaded. */
  static ofLocked(store: Store, targets: Targets): Snapshot {
    const snapshot = new Snapshot(store);
    for (const [cell, address] of targets) snapshot.#add(cell, address);
    return snapshot;
  }

  /**
   * The cell that `address` leads to. While the cells are locked, the store is asked only once for
   * each key.
   */
  locate(address: Address): StoredCell {
    const { cell, key } = address;
    if (cell && this.#located?.get(key) === cell) return cell;
    const found = address.locate();
    (this.#located ??= new Map()).set(key, found);
    return found;
  }

  get isEmpty(): boolean {
    return this.#contents.size === 0;
  }

  /** Whether `cell` is in the snapshot, and still has the content that it had when it was added. */
  includes(cell: StoredCell): boolean {
    return this.#contents.get(cell) === cell.state;
  }

  /**
   * Loads `targets`, and moves the snapshot to the present. Returns false if a commit got in the
   * way.
   */
  *load(targets: Targets, patience: StorePatience, ahead?: ReadAhead): Steps<boolean> {
    const time = this.store.now?.() ?? -Infinity;
    const { isDone, loadLate } = ahead
      ? yield* refreshAhead(this.store, targets, patience, ahead)
      : { isDone: yield* refresh(this.store, targets, patience), loadLate: undefined };
    if (!isDone) return false;
    this.#loadLate = loadLate;
    for (const [cell, address] of targets) this.#add(cell, address);
    this.#time = time;
    this.#loadedEntry = targets.keys().next().value?.entry;
    return true;
  }

  /**
   * Adds the cell of `address`, if the store's quick check shows that it is current and belongs
   * here.
   */
  addIfCurrent(address: Address): StoredCell | undefined {
    if (this.isEmpty) this.#time = this.store.now?.() ?? -Infinity;
    const cell = address.cellIfCurrent();
    if (!cell || !this.#belongs(cell)) return undefined;
    this.#add(cell, address);
    return cell;
  }

  get hasReadAhead(): boolean {
    return this.#loadLate !== undefined;
  }

  /** Adds `cell`, if the store read it ahead. */
  addIfReadAhead(cell: StoredCell, address: Address): boolean {
    return !!this.#loadLate?.(cell, address) && this.#add(cell, address);
  }

  /**
   * Loads `cell` in the middle of `attempt`, without waiting. Returns whether the attempt can go
   * on.
   */
  loadAndAdd(cell: StoredCell, address: Address, attempt: Attempt): boolean {
    const target = new Map([[cell, address]]);
    if (!this.isEmpty) {
      if (!runUnlessWaiting(refresh(this.store, target, AT_ONCE))) return false;
      if (this.#belongs(cell)) return this.#add(cell, address);
    }
    const all = new Map([...this.#addresses, ...target]);
    return runUnlessWaiting(this.load(all, AT_ONCE)) === true && attempt.isValid();
  }

  /** Whether `cell`, which is current, had the same content at the snapshot's instant. */
  #belongs(cell: StoredCell): boolean {
    if (this.isEmpty) return true;
    const since = cell.entry?.unchangedSince ?? Infinity;
    // The second test guards against a clock that was set back.
    if (since <= this.#time && since <= this.store.now!()) return true;
    const [entry, loadedEntry] = [cell.entry, this.#loadedEntry];
    return (
      entry !== undefined &&
      loadedEntry !== undefined &&
      !!this.store.wasSameAt?.(entry, loadedEntry)
    );
  }

  #add(cell: StoredCell, address: Address): true {
    this.#addresses.set(cell, address);
    this.#contents.set(cell, cell.state);
    return true;
  }
}
