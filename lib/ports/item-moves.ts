/** Finds the items of an array that have only moved, so that their text can move with them. */
import { sameValue } from '../base/data.js';
import { hashOf } from './align.js';
import type { ArrayChange, Change } from './diff.js';

/** An item that is inserted. If it has moved, `from` is its index in the old array. */
export interface Arrival {
  readonly value: unknown;
  from?: number | undefined;
}

/** A change in which every move is a removal and an insertion. */
export interface ChangeWithMoves extends ArrayChange {
  /** The items of `inserted`, each with where it came from. */
  readonly arrivals: ReadonlyMap<number, readonly Arrival[]>;
  /** The old indexes of the items that have moved. */
  readonly moved: ReadonlySet<number>;
}

/** How many old items with one hash are compared with a new item. It keeps the search linear. */
const MAX_CANDIDATES = 16;

/** Whether `change` takes an item from one place, and puts an item in another. */
export function mayHaveMoves({ changed, removed, inserted }: ArrayChange): boolean {
  return changed.size + Math.min(removed.size, 1) + Math.min(inserted.size, 1) > 1;
}

/** Restates `change` to the array `before`. A diff may have described a swap as two edits. */
export function withMoves(before: readonly unknown[], change: ArrayChange): ChangeWithMoves {
  const arrivals = new Map<number, Arrival[]>();
  for (const [index, values] of change.inserted)
    arrivals.set(
      index,
      values.map((value) => ({ value })),
    );
  const edited = new Map<number, Arrival>();
  // An item whose keys only change their order would be taken for a move of itself.
  for (const [index, { value }] of change.changed)
    if (!sameValue(before[index], value)) edited.set(index, { value });

  const departures = [...change.removed, ...edited.keys()];
  const candidates = [...[...arrivals.values()].flat(), ...edited.values()];
  const moved = mayHaveMoves(change) ? match(before, departures, candidates) : new Set<number>();
  if (moved.size < departures.length) forgetCoincidences(edited, candidates, moved);

  const changed = new Map<number, Change>(change.changed);
  const removed = new Set(change.removed);
  for (const [index, arrival] of edited) {
    if (arrival.from === undefined && !moved.has(index)) continue;
    changed.delete(index);
    removed.add(index);
    arrivals.set(index, [...(arrivals.get(index) ?? []), arrival]);
  }
  const inserted = new Map(
    [...arrivals].map(([index, items]) => [index, items.map(({ value }) => value)]),
  );
  return { ...change, changed, removed, inserted, arrivals, moved };
}

/** Gives each arrival the index of an equal item that departs, and returns the indexes given. */
function match(before: readonly unknown[], departures: number[], arrivals: Arrival[]): Set<number> {
  const moved = new Set<number>();
  const byHash = new Map<unknown, number[]>();
  for (const index of departures.toSorted((a, b) => b - a)) {
    const hash = hashOf(before[index]);
    if (!byHash.get(hash)?.push(index)) byHash.set(hash, [index]);
  }
  for (const arrival of arrivals) {
    const indexes = byHash.get(hashOf(arrival.value)) ?? [];
    arrival.from = indexes
      .slice(-MAX_CANDIDATES)
      .findLast((index) => sameValue(before[index], arrival.value));
    if (arrival.from === undefined) continue;
    indexes.splice(indexes.lastIndexOf(arrival.from), 1);
    moved.add(arrival.from);
  }
  return moved;
}

/**
 * A number, boolean or null that is edited often takes the old value of another by chance. So when
 * the write does more than reorder, such an edit is not taken for a move.
 */
function forgetCoincidences(
  edited: ReadonlyMap<number, Arrival>,
  arrivals: readonly Arrival[],
  moved: Set<number>,
): void {
  const inPlace = new Set(edited.values());
  for (const arrival of arrivals) {
    const { value, from } = arrival;
    const isDistinctive =
      typeof value === 'string' || (typeof value === 'object' && value !== null);
    if (from === undefined || isDistinctive || !(inPlace.has(arrival) || edited.has(from)))
      continue;
    moved.delete(from);
    arrival.from = undefined;
  }
}
