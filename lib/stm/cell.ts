import { nowMs } from '../base/clock.js';
import { TFileError } from '../base/errors.js';
import { Latch, pause } from '../base/pause.js';
import type { Steps } from '../base/steps.js';

/** Cells whose observers have yet to hear of a change. */
const unannounced = new Set<Cell>();
let isAnnouncing = false;

/** One committed state, with those who watch it and whoever is about to change it. */
export class Cell<State = unknown> {
  /** Set from validation to publication. Readers see the old state, and writers wait. */
  reservation: Reservation | undefined;
  #observers: Set<() => void> | undefined;

  constructor(public state: State) {}

  /** Whether a transaction that saw one state would have done the same with the other. */
  same(a: State, b: State): boolean {
    return Object.is(a, b);
  }

  /** Changes the state. Observers hear at the next `announce`, so none sees half a commit. */
  publish(state: State): void {
    this.state = state;
    this.notify();
  }

  /** Has the observers called at the next `announce`. */
  notify(): void {
    if (this.isObserved) unannounced.add(this);
  }

  /** Adds an observer, which must not throw. Returns the function that removes it. */
  observe(observer: () => void): () => void {
    const observers = (this.#observers ??= new Set()).add(observer);
    return () => observers.delete(observer);
  }

  get isObserved(): boolean {
    return !!this.#observers?.size;
  }

  /** Whether any observer has yet to hear of a change. */
  static get hasNews(): boolean {
    return unannounced.size > 0;
  }

  /** Calls the observers of every changed cell, and of any that they change in turn. */
  static announce(this: void): void {
    if (isAnnouncing) return;
    isAnnouncing = true;
    try {
      for (const cell of unannounced) {
        unannounced.delete(cell);
        for (const observer of [...(cell.#observers ?? [])]) observer();
      }
    } finally {
      isAnnouncing = false;
    }
  }
}

/** A claim on some cells that keeps other writers out until it is released. */
export class Reservation extends Latch {
  /** Who holds it, while that is a body that may take any time. A commit is simply waited for. */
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
