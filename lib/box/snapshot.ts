import { runUnlessWaiting, type Steps } from '../base/steps.js';
import type { Content } from '../document/content.js';
import type { Store, StoreEntry, StorePatience } from '../ports/store.js';
import type { Attempt } from '../stm/attempt.js';
import type { Address } from './address.js';
import { refresh, type Targets } from './load.js';
import type { Slot } from './stored-cell.js';

const AT_ONCE: StorePatience = { timeoutMs: 0 };

/** The slots of one store that an attempt may read, because they all held at one instant. */
export class View {
  readonly #addresses = new Map<Slot, Address>();
  readonly #contents = new Map<Slot, Content>();
  #located: Map<string, Slot> | undefined;
  /** By the store's clock, a time no later than that instant. */
  #time = -Infinity;
  /** One of the entries that were loaded at that instant. */
  #witness: StoreEntry | undefined;

  constructor(readonly store: Store) {}

  /** A view of slots that are locked and were just loaded. */
  static ofHeld(store: Store, targets: Targets): View {
    const view = new View(store);
    for (const [slot, address] of targets) view.#add(slot, address);
    return view;
  }

  /** Where `address` leads. While its slot is held, the store is asked only once. */
  locate(address: Address): Slot {
    const { slot, key } = address;
    if (slot && this.#located?.get(key) === slot) return slot;
    const found = address.locate();
    (this.#located ??= new Map()).set(key, found);
    return found;
  }

  get isEmpty(): boolean {
    return this.#contents.size === 0;
  }

  /** Whether `slot` is in the view, and still has the content that it had then. */
  shows(slot: Slot): boolean {
    return this.#contents.get(slot) === slot.state;
  }

  /** Moves the view to the present, with `targets` in it. Gives false if a commit got in the way. */
  *load(targets: Targets, patience: StorePatience): Steps<boolean> {
    const time = this.store.now?.() ?? -Infinity;
    if (!(yield* refresh(this.store, targets, patience))) return false;
    for (const [slot, address] of targets) this.#add(slot, address);
    this.#time = time;
    this.#witness = targets.keys().next().value?.entry;
    return true;
  }

  /** Adds the slot of `address` if a glance shows that it is current and belongs to this instant. */
  extendWarm(address: Address): Slot | undefined {
    if (this.isEmpty) this.#time = this.store.now?.() ?? -Infinity;
    const slot = address.warmSlot();
    if (!slot || !this.#fits(slot)) return undefined;
    this.#add(slot, address);
    return slot;
  }

  /** Loads `slot` in the middle of `attempt`, and says whether the attempt can go on. */
  extend(slot: Slot, address: Address, attempt: Attempt): boolean {
    const target = new Map([[slot, address]]);
    if (!this.isEmpty) {
      if (!runUnlessWaiting(refresh(this.store, target, AT_ONCE))) return false;
      if (this.#fits(slot)) return this.#add(slot, address);
    }
    const all = new Map([...this.#addresses, ...target]);
    return runUnlessWaiting(this.load(all, AT_ONCE)) === true && attempt.isValid();
  }

  /** Whether `slot`, which is current, had the same content at the view's instant. */
  #fits(slot: Slot): boolean {
    if (this.isEmpty) return true;
    const since = slot.entry?.unchangedSince ?? Infinity;
    // The second test guards against a clock that was set back.
    if (since <= this.#time && since <= this.store.now!()) return true;
    const [entry, witness] = [slot.entry, this.#witness];
    return entry !== undefined && witness !== undefined && !!this.store.wasSameAt?.(entry, witness);
  }

  #add(slot: Slot, address: Address): true {
    this.#addresses.set(slot, address);
    this.#contents.set(slot, slot.state);
    return true;
  }
}
