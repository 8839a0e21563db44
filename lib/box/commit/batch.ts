import { defer } from '../../base/clock.js';
import type { Content } from '../../document/content.js';
import type { StoreChange, StoreEntry } from '../../ports/store.js';
import { stateOf } from '../../stm/access.js';
import type { Attempt } from '../../stm/attempt.js';
import { Cell, Reservation } from '../../stm/cell.js';
import { StoredCell, UNLOADED } from '../stored-cell.js';

/** The writes that are gathered for one commit. Nobody outside it sees them until `publish`. */
export class Batch {
  /** What attempts in this commit see: what the store had, with each attempt's writes on top. */
  readonly overlay = new Map<Cell, unknown>();
  readonly reservation = new Reservation();
  readonly attempts: Attempt[] = [];
  /** The state of each cell of the overlay before this commit. */
  readonly #before = new Map<Cell, unknown>();
  /** The cells to write even if their state has not changed. */
  readonly #forced = new Set<Cell>();

  /** Adds a cell that is locked and not reserved. Without `entry`, it is locked but not loaded. */
  open(cell: StoredCell, entry: StoreEntry | undefined): void {
    if (entry) cell.accept(entry);
    for (const states of [this.overlay, this.#before])
      states.set(cell, entry ? cell.state : UNLOADED);
    // A subscriber that is still making its first read gets this state first, and so hears of the
    // commit.
    if (Cell.hasPendingNotifications) defer(Cell.notifyObservers);
  }

  /** Adds the writes of an attempt that has been validated and prepared. */
  include(attempt: Attempt): void {
    this.attempts.push(attempt);
    for (const access of attempt.accesses) {
      const { cell } = access;
      const state = stateOf(cell, this.overlay);
      const isChange = attempt.replaces(access, state);
      if (isChange || (attempt.guards(access) && !(cell instanceof StoredCell)))
        this.reservation.add(cell);
      if (!isChange) continue;
      if (!attempt.transaction.settings.dirtyCheck) this.#forced.add(cell);
      if (!this.#before.has(cell)) this.#before.set(cell, state);
      this.overlay.set(cell, access.next);
    }
  }

  /** What the store has to write. */
  changes(): StoreChange[] {
    return this.#changedCells().flatMap((cell) => {
      if (!(cell instanceof StoredCell)) return [];
      return (
        cell.changeTo(this.overlay.get(cell) as Content, this.#before.get(cell) as Content) ?? []
      );
    });
  }

  publish(): void {
    for (const cell of this.#changedCells()) cell.publish(this.overlay.get(cell));
  }

  /** A cell's own state may be newer than the one in `#before`, if a lock was lost. */
  #changedCells(): Cell[] {
    return [...this.#before].flatMap(([cell, state]) =>
      this.#forced.has(cell) || !cell.same(state, this.overlay.get(cell)) ? cell : [],
    );
  }
}
