import { nowMs } from '../base/clock.js';
import { TFileError } from '../base/errors.js';
import { Latch, pause } from '../base/pause.js';
import type { Steps } from '../base/steps.js';

/** The cells whose observers have not been told of a change yet. */
const changedCells = new Set<Cell>();
/** The observers that are about to be called. One that observes many cells is called once. */
const dueObservers = new Set<() => void>();
let isNotifying = false;

/**
 * One committed state, with its observers and the reservation of any commit that is about to change
 * it.
 */
export class Cell<State = unknown> {
  /** Set from validation to publication. Readers see the old state, and writers wait. */
  reservation: Reservation | undefined;
  #observers: Set<() => void> | undefined;

  constructor(public state: State) {}

  /** Whether a transaction that saw one state would have done the same with the other. */
  same(a: State, b: State): boolean {
    return Object.is(a, b);
  }

  /**
   * Changes the state. Observers are told at the next `notifyObservers`, so none sees half of a
   * commit.
   */
  publish(state: State): void {
    this.state = state;
    this.markChanged();
  }

  /** Makes the next `notifyObservers` call this cell's observers. */
  markChanged(): void {
    if (this.isObserved) changedCells.add(this);
  }

  /** Adds an observer, which must not throw. Returns the function that removes it. */
  observe(observer: () => void): () => void {
    const observers = (this.#observers ??= new Set()).add(observer);
    return () => observers.delete(observer);
  }

  get isObserved(): boolean {
    return !!this.#observers?.size;
  }

  /** Makes the next `notifyObservers` call `observers`. */
  static markDue(observers: Iterable<() => void>): void {
    for (const observer of observers) dueObservers.add(observer);
  }

  /** Whether any observer has not been told of a change yet. */
  static get hasPendingNotifications(): boolean {
    return changedCells.size > 0 || dueObservers.size > 0;
  }

  /** Calls the observers of every changed cell, and of any that they change in turn. */
  static notifyObservers(this: void): void {
    if (isNotifying) return;
    isNotifying = true;
    try {
      while (Cell.hasPendingNotifications) {
        for (const cell of changedCells) Cell.markDue(cell.#observers ?? []);
        changedCells.clear();
        for (const observer of dueObservers) {
          dueObservers.delete(observer);
          observer();
        }
      }
    } finally {
      isNotifying = false;
    }
  }
}

/** A claim on some cells that keeps other writers out until it is released. */
export class Reservation extends Latch {
  /**
   * Names the `exclusively` body that holds it. Waiting for a body can time out, and waiting for a
   * commit cannot.
   */
  holder: string | undefined;
  readonly #cells: Cell[] = [];

  add(cell: Cell): void {
    if (cell.reservation === this) return;
    cell.reservation = this;
    this.#cells.push(cell);
  }

  release(): void {
    for (const cell of this.#cells) cell.reservation = undefined;
    this.open();
  }

  /** Waits for the release. */
  *wait(deadline: number, signal: AbortSignal | undefined): Steps {
    if (yield* pause({ until: this, signal, ms: deadline - nowMs() })) return;
    if (this.holder === undefined) return void (yield* pause({ until: this, signal }));
    throw new TFileError(
      'TFILE_LOCKED',
      `A TVar is still held by ${this.holder}. Try again later, or raise lockTimeout.`,
    );
  }
}
