import { nowMs } from '../base/clock.js';
import { sameBytes } from '../base/data.js';
import type { Content } from '../document/content.js';
import type { Store, StoreChange, StoreEntry } from '../ports/store.js';
import { Cell } from '../stm/cell.js';

/** The state of a cell that has never been loaded. */
export const UNLOADED: Content = Object.freeze({ bytes: undefined });

let updateCount = 0;

/** A number that orders this moment among the loads and commits of all cells. */
export function currentUpdate(): number {
  return updateCount;
}

/** The cell of one stored key. All the boxes of an instance that lead to that key share it. */
export class StoredCell extends Cell<Content> {
  /** Whether it must be loaded before a body may read it. */
  isDirty = true;
  /**
   * The entry that the store last gave. It is passed back, so that the store can skip an unchanged
   * key.
   */
  entry: StoreEntry | undefined;
  /**
   * The last readable content. `peek` gives it while an outside edit has made the current content
   * unreadable.
   */
  fallback: Content | undefined;
  /** While the cache may drop this cell: how many unfinished transactions use it. */
  userCount: number | undefined;
  /** Set once the cache has dropped it. Its key then gets a new cell. */
  isDropped = false;
  /** The `currentUpdate()` of its last load or commit. */
  updatedAt = 0;
  /** The same for its last commit by this instance. */
  committedAt = 0;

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
  get isUnloadedSinceCommit(): boolean {
    return !this.isDirty && !this.entry;
  }

  /** Publishes a commit of this instance. */
  override publish(content: Content): void {
    this.entry = this.fallback = undefined;
    this.updatedAt = this.committedAt = ++updateCount;
    // The commit has saved a copy of any damaged bytes, so later writes must not ask for another.
    super.publish(content.rescueSuffix === undefined ? content : { bytes: content.bytes });
  }

  /** Updates the cell from an entry that has just been loaded. */
  accept(entry: StoreEntry): void {
    const wasDirty = this.isDirty;
    this.entry = entry;
    this.isDirty = false;
    this.updatedAt = ++updateCount;
    if (this.same(this.state, entry)) return wasDirty ? this.markChanged() : undefined;
    if (!this.state.isUnreadable && this.state !== UNLOADED) this.fallback = this.state;
    super.publish(this.contentOf(entry));
  }

  /** What the store must do to turn `before` into `content`, if anything. */
  changeTo({ bytes, rescueSuffix }: Content, before: Content): StoreChange | undefined {
    return (bytes ?? before.bytes) && { key: this.key, bytes, rescueSuffix };
  }

  protected contentOf(entry: StoreEntry): Content {
    // An absent key may be in the middle of an editor's save only if it existed before.
    const settleMs = (entry.bytes ?? this.state.bytes) ? (entry.settlesInMs ?? 0) : 0;
    return { bytes: entry.bytes, settlesAt: settleMs > 0 ? nowMs() + settleMs : undefined };
  }

  markDirty(): void {
    this.isDirty = true;
    this.entry = undefined;
  }
}
