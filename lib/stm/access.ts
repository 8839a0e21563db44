import type { Cell } from './cell.js';

/** Stands for a state that has not been read, or not written. */
export const NOTHING = Symbol('nothing');

/** Uncommitted states that an attempt sees instead of the committed ones, as in a group commit. */
export type Overlay = ReadonlyMap<Cell, unknown> | undefined;

/** The state of `cell`, as seen through `overlay`. */
export function stateOf(cell: Cell, overlay: Overlay): unknown {
  return overlay?.has(cell) ? overlay.get(cell) : cell.state;
}

/** What one attempt has done with one cell. */
export class Access {
  /** The state that it read, which must still hold when it commits. */
  seen: unknown = NOTHING;
  /** Tests that the state must pass instead, for reads that tolerate some changes. */
  tolerances: ((state: unknown) => boolean)[] | undefined;
  /** Whether the read must hold even under snapshot isolation. */
  isProtected = false;
  /** The state that it wrote. */
  next: unknown = NOTHING;
  /** Writes that need the old state but do not depend on it, so they wait for the commit. */
  deferred: ((state: unknown) => unknown)[] | undefined;

  constructor(readonly cell: Cell) {}

  /** Whether it has read the exact state. */
  get wasReadExactly(): boolean {
    return this.seen !== NOTHING;
  }

  get wasRead(): boolean {
    return this.seen !== NOTHING || this.tolerances !== undefined;
  }

  get wasWritten(): boolean {
    return this.next !== NOTHING || this.deferred !== undefined;
  }

  /** Whether what it read still holds. */
  isValid(overlay: Overlay): boolean {
    const { cell, seen, tolerances } = this;
    const state = stateOf(cell, overlay);
    if (seen !== NOTHING && !cell.same(seen, state)) return false;
    return tolerances === undefined || tolerances.every((tolerates) => tolerates(state));
  }
}
