import { runUnlessWaiting, type Steps } from '../base/steps.js';
import type { Content } from '../document/content.js';
import type { Loader, Store, StoreEntry, StorePatience } from '../ports/store.js';
import type { Attempt } from '../stm/attempt.js';
import type { Address } from './address.js';
import { accept, refresh, type Targets } from './load.js';
import { currentUpdate, type StoredCell } from './stored-cell.js';

const AT_ONCE: StorePatience = { timeoutMs: 0 };

/**
 * Cells of one store whose contents all existed at one instant. An attempt may read these together.
 */
export class Snapshot {
  readonly #addresses = new Map<StoredCell, Address>();
  readonly #contents = new Map<StoredCell, Content>();
  /** By the store's clock, a time no later than that instant. */
  #time = -Infinity;
  /** One of the entries that were loaded at that instant. */
  #loadedEntry: StoreEntry | undefined;
  /** The `currentUpdate()` at the start of the load. */
  #loadedAt = 0;

  /** @param loader Set if the store is to read further keys at the same instant. */
  constructor(
    readonly store: Store,
    private readonly loader?: Loader,
  ) {}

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
  *load(targets: Targets, patience: StorePatience): Steps<boolean> {
    const time = this.store.now?.() ?? -Infinity;
    this.#loadedAt = currentUpdate();
    if (!(yield* refresh(this.store, targets, patience, this.loader))) return false;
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

  /** Adds `cell`, if the store read it ahead. */
  addIfReadAhead(cell: StoredCell, address: Address): boolean {
    const entry = this.loader?.find(address.request(cell));
    // A cell that was updated during the load may be newer than the entry, as in `refresh`.
    const isUntouched = cell.updatedAt <= this.#loadedAt && !cell.reservation;
    if (!entry || !(isUntouched || cell.same(cell.state, entry))) return false;
    accept([{ cell, entry }]);
    return this.#add(cell, address);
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
    if (since <= this.#time && this.#time <= this.store.now!()) return true;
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
