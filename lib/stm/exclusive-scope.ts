import { AsyncLocalStorage } from 'node:async_hooks';
import { usageError } from '../base/errors.js';
import type { Cell } from './cell.js';

/** The cells of each `exclusively` that the calling code is inside. A set is emptied at its end. */
const scopes = new AsyncLocalStorage<readonly ReadonlySet<Cell>[]>();
let openCount = 0;

/** Runs `body` so that a transaction which it starts on one of `cells` is refused. */
export async function runInExclusiveScope<T>(
  cells: Iterable<Cell>,
  body: () => T,
): Promise<Awaited<T>> {
  const held = new Set(cells);
  const outer = scopes.getStore()?.filter((set) => set.size > 0) ?? [];
  openCount++;
  try {
    return await scopes.run([...outer, held], body);
  } finally {
    held.clear();
    // While it is on, the tracking slows every promise of the host program.
    if (--openCount === 0) scopes.disable();
  }
}

/** Runs `fn` as if it were outside every `exclusively`. Use it for code that no body waits for. */
export function outsideExclusiveScopes(fn: () => void): void {
  if (openCount === 0) fn();
  else scopes.run([], fn);
}

/** Inside `exclusively`, a check that refuses the cells which it holds. */
export function exclusiveScopeCheck(): ((cell: Cell) => void) | undefined {
  const sets = openCount === 0 ? undefined : scopes.getStore();
  if (!sets?.some((set) => set.size > 0)) return undefined;
  return (cell) => {
    if (!sets.some((set) => set.has(cell))) return;
    throw usageError(
      'This ref is held by the exclusively() around this call, so another transaction on it ' +
        "would deadlock. Use that body's tx instead.",
    );
  };
}
