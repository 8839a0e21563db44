import { nowMs } from '../base/clock.js';
import { sameBytes } from '../base/data.js';
import type { Content } from '../document/content.js';
import type { Store, StoreEntry } from '../ports/store.js';
import { Cell } from '../stm/cell.js';

/** The state of a slot that has never been loaded. */
export const UNLOADED: Content = Object.freeze({ bytes: undefined });

/** The one cell that all the boxes of an instance share for one key of a store. */
export class Slot extends Cell<Content> {
  /** Whether it must be loaded before a body may read it. */
  isDirty = true;
  /** What the store last said, which lets it answer quickly next time. */
  entry: StoreEntry | undefined;
  /** The last sound content, while an outside edit may have left none. */
  fallback: Content | undefined;

  constructor(
    readonly store: Store,
    readonly key: string,
  ) {
    super(UNLOADED);
  }

  override same(a: Content, b: Content): boolean {
    if (a === b) return true;
    const areComparable = a !== UNLOADED && b !== UNLOADED && !a.encode && !b.encode;
    return areComparable && sameBytes(a.bytes, b.bytes);
  }

  /** Whether it has not been loaded since this instance committed to it. */
  get wasLastWritten(): boolean {
    return !this.isDirty && !this.entry;
  }

  /** Publishes a commit of this instance. */
  override publish(content: Content): void {
    this.entry = this.fallback = undefined;
    super.publish(content);
  }

  /** Takes what the store holds now. */
  accept(entry: StoreEntry): void {
    const wasDirty = this.isDirty;
    this.entry = entry;
    this.isDirty = false;
    if (this.same(this.state, entry)) return wasDirty ? this.notify() : undefined;
    if (!this.state.isSuspect && this.state !== UNLOADED) this.fallback = this.state;
    // Only what was there before can have been moved aside in the middle of a save.
    const settleMs = (entry.bytes ?? this.state.bytes) ? (entry.settlesInMs ?? 0) : 0;
    super.publish({ bytes: entry.bytes, settlesAt: nowMs() + settleMs });
  }

  markDirty(): void {
    this.isDirty = true;
    this.entry = undefined;
  }
}
