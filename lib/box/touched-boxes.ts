import type { Steps } from '../base/steps.js';
import { commitSteps } from '../base/time-slices.js';
import type { Attempt } from '../stm/attempt.js';
import type { Address } from './address.js';
import type { Claims } from './claims.js';
import type { StoredCell } from './stored-cell.js';
import type { Watch } from './watch.js';

/** The parts of a box that a transaction uses. */
export interface BoxParts {
  readonly address: Address;
  readonly watch: Watch;
}

/**
 * The boxes that one attempt has used, and the cell that each led to. A box stays with that cell
 * for the whole attempt, even if a symlink is changed meanwhile.
 */
export class TouchedBoxes {
  readonly cells = new Map<BoxParts, StoredCell>();
  /** Several boxes can lead to one cell. The commit uses the options of the last that wrote it. */
  #writers: Map<StoredCell, Address> | undefined;
  readonly writingBoxes = new Set<BoxParts>();
  /** The listings that the body wants to read, even if the attempt is dropped before it can. */
  readonly listingsRead = new Set<StoredCell>();

  /** Records that `cell` is being written through `box`. */
  noteWriter(cell: StoredCell, box: BoxParts): void {
    this.writingBoxes.add(box);
    (this.#writers ??= new Map()).set(cell, box.address);
  }

  /** A claim on every cell that `attempt` used. */
  claims(attempt: Attempt): Claims {
    const claims: Claims = new Map();
    for (const [box, cell] of this.cells) {
      if (claims.has(cell)) continue;
      const access = attempt.access(cell);
      const address = this.#writers?.get(cell) ?? box.address;
      if (address.kind === 'listing')
        claims.set(cell, { address, isWrite: false, isLockOnly: !this.listingsRead.has(cell) });
      else claims.set(cell, { address, isWrite: attempt.replaces(access, access.seen) });
    }
    return claims;
  }

  /** Whether every box still leads to the same cell. */
  *areUnmoved(): Steps<boolean> {
    try {
      for (const [{ address }, cell] of this.cells) {
        yield* commitSteps.take();
        if (address.locate() !== cell) return false;
      }
      return true;
    } catch {
      // The next attempt locates the box again, and reports this failure.
      return false;
    }
  }

  /** The watches of the boxes that `attempt` read. */
  watchesOfReads(attempt: Attempt): Watch[] {
    const read = [...this.cells].filter(([, cell]) => attempt.access(cell).wasRead);
    return read.map(([box]) => box.watch);
  }
}
