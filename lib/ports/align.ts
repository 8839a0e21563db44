import { getOwn, isPlainObject, sameValue } from '../base/data.js';

/** A stretch of an old array, and the stretch of a new one that takes its place. */
export interface Gap {
  readonly oldStart: number;
  readonly oldEnd: number;
  readonly newStart: number;
  readonly newEnd: number;
}

type Items = readonly unknown[];

/** An index in the old array and one in the new. */
type Match = readonly [number, number];

/** How many items after a match are compared to rank it against other candidates. */
const LOOKAHEAD = 8;

/** How many levels of an item go into its fingerprint. */
const FINGERPRINT_DEPTH = 4;

/**
 * The stretches where two arrays differ. Between them the arrays are equal. After each difference
 * it continues at the nearest match. That takes linear time, and finding the shortest edit would
 * not.
 */
export function gapsBetween(before: Items, after: Items): Gap[] {
  const gaps: Gap[] = [];
  const { oldStart, oldEnd, newStart, newEnd } = withoutSharedEnds(before, after);
  let [i, j] = [oldStart, newStart];
  while (i < oldEnd || j < newEnd) {
    if (i < oldEnd && j < newEnd && sameValue(before[i], after[j])) {
      i++;
      j++;
      continue;
    }
    const rest = { oldStart: i, oldEnd, newStart: j, newEnd };
    [i, j] = nextMatch(before, after, rest) ?? [oldEnd, newEnd];
    gaps.push({ ...rest, oldEnd: i, newEnd: j });
  }
  return gaps;
}

/**
 * Trims the items that are identical at both ends. Identity tells which of several equal items was
 * removed.
 */
function withoutSharedEnds(before: Items, after: Items): Gap {
  let [start, oldEnd, newEnd] = [0, before.length, after.length];
  while (start < oldEnd && start < newEnd && Object.is(before[start], after[start])) start++;
  while (start < oldEnd && start < newEnd && Object.is(before[oldEnd - 1], after[newEnd - 1])) {
    oldEnd--;
    newEnd--;
  }
  return { oldStart: start, oldEnd, newStart: start, newEnd };
}

function nextMatch(before: Items, after: Items, rest: Gap): Match | undefined {
  const oldCount = rest.oldEnd - rest.oldStart;
  const newCount = rest.newEnd - rest.newStart;
  if (oldCount === 0 || newCount === 0 || oldCount + newCount === 2) return undefined;
  return adjacentMatch(before, after, rest) ?? distantMatch(before, after, rest);
}

/**
 * Tries one item changed, one removed and one inserted, and picks the one after which the most
 * items match.
 */
function adjacentMatch(before: Items, after: Items, rest: Gap): Match | undefined {
  const { oldStart, oldEnd, newStart, newEnd } = rest;
  const candidates: Match[] = [
    [oldStart + 1, newStart + 1],
    [oldStart + 1, newStart],
    [oldStart, newStart + 1],
  ];
  let best: Match | undefined;
  let longest = 0;
  for (const [i, j] of candidates) {
    const limit = Math.min(LOOKAHEAD, oldEnd - i, newEnd - j);
    let length = 0;
    while (length < limit && sameValue(before[i + length], after[j + length])) length++;
    if (length > longest) [best, longest] = [[i, j], length];
  }
  return best;
}

/**
 * Scans both arrays together, until it finds an item that it has already seen in the other array.
 */
function distantMatch(before: Items, after: Items, rest: Gap): Match | undefined {
  const oldSeen = new Map<unknown, number>();
  const newSeen = new Map<unknown, number>();
  for (let i = rest.oldStart, j = rest.newStart; i < rest.oldEnd || j < rest.newEnd; i++, j++) {
    if (i < rest.oldEnd) {
      const match = newSeen.get(remember(oldSeen, before[i], i));
      if (match !== undefined && sameValue(before[i], after[match])) return [i, match];
    }
    if (j < rest.newEnd) {
      const match = oldSeen.get(remember(newSeen, after[j], j));
      if (match !== undefined && sameValue(before[match], after[j])) return [match, j];
    }
  }
  return undefined;
}

/** Records where an item is first seen, and gives the key that it is under. */
function remember(seen: Map<unknown, number>, item: unknown, index: number): unknown {
  const key = hashOf(item);
  if (!seen.has(key)) seen.set(key, index);
  return key;
}

/** A key for a `Map`, which equal values share. */
export function hashOf(value: unknown): unknown {
  return typeof value === 'object' ? fingerprint(value, FINGERPRINT_DEPTH) : value;
}

/** A text that equal values share, whatever the order of their keys. */
function fingerprint(value: unknown, depth: number): string {
  if (typeof value !== 'object' || value === null) return String(value);
  const inner = (child: unknown) => (depth > 0 ? fingerprint(child, depth - 1) : '');
  if (Array.isArray(value)) return `[${value.map(inner).join()}]`;
  const keys = isPlainObject(value) ? Object.keys(value).sort() : [];
  return `{${keys.map((key) => `${key}:${inner(getOwn(value, key))}`).join()}}`;
}

/** The positions of a longest rising sequence among `numbers`. It need not be contiguous. */
export function longestRising(numbers: readonly (number | undefined)[]): Set<number> {
  /** For each length, the position of the lowest number that ends a sequence of that length. */
  const ends: number[] = [];
  const previous: (number | undefined)[] = [];
  numbers.forEach((number, position) => {
    if (number === undefined) return;
    let [low, high] = [0, ends.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (numbers[ends[middle]!]! < number) low = middle + 1;
      else high = middle;
    }
    previous[position] = ends[low - 1];
    ends[low] = position;
  });
  const positions = new Set<number>();
  for (let at = ends.at(-1); at !== undefined; at = previous[at]) positions.add(at);
  return positions;
}
