import { AsyncLocalStorage } from 'node:async_hooks';
import { misuse } from '../base/errors.js';
import type { Cell } from './cell.js';

/** The cells of each `exclusively` that the calling code is inside. A set is emptied at its end. */
const enclosures = new AsyncLocalStorage<readonly ReadonlySet<Cell>[]>();
let openCount = 0;

/** Runs `body` so that a transaction which it starts on one of `cells` is refused. */
export async function enclose<T>(cells: Iterable<Cell>, body: () => T): Promise<Awaited<T>> {
  const held = new Set(cells);
  const outer = enclosures.getStore()?.filter((set) => set.size > 0) ?? [];
  openCount++;
  try {
    return await enclosures.run([...outer, held], body);
  } finally {
    held.clear();
    // While it is on, the tracking slows every promise of the host program.
    if (--openCount === 0) enclosures.disable();
  }
}

/** Runs `fn` as code that no `exclusively` waits for. */
export function outsideEnclosures(fn: () => void): void {
  if (openCount === 0) fn();
  else enclosures.run([], fn);
}

/** Inside `exclusively`, a check that refuses the cells which it holds. */
export function enclosureCheck(): ((cell: Cell) => void) | undefined {
  const sets = openCount === 0 ? undefined : enclosures.getStore();
  if (!sets?.some((set) => set.size > 0)) return undefined;
  return (cell) => {
    if (!sets.some((set) => set.has(cell))) return;
    throw misuse(
      'This ref is held by the exclusively() around this call, so another transaction on it ' +
        "would deadlock. Use that body's tx instead.",
    );
  };
}
