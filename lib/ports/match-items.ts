/** Matches the items of two versions of a list, where items may have moved or changed. */
import { getOwn, isPlainObject, sameValue } from '../base/data.js';
import { hashOf } from './align.js';
import type { ArrayChange } from './diff.js';

type Items = readonly unknown[];

/** For each item of a list, an index in the list that it came from, if it has one. */
export type Matches = (number | undefined)[];

/** Gives the part of an item that identifies it: the whole item, or one of its members. */
type Identifier = (item: unknown) => unknown;

const whole: Identifier = (item) => item;

/**
 * For each item in a schema's output, the stored item that it came from. `undefined` if that cannot
 * be told.
 */
export function matchStoredItems(stored: Items, shown: Items): Matches | undefined {
  const unknown = shown.map(() => undefined);
  const found = best(
    [whole, ...idsOf(stored, shown)].map((by) => fill(unknown, stored, shown, by)),
  );
  if (!found.includes(undefined)) return found;
  return stored.length === shown.length ? [...shown.keys()] : undefined;
}

/**
 * For each item after a change, the item of `before` that is equal to it, has its id, or was in its
 * place.
 */
export function matchEditedItems(before: Items, change: ArrayChange): Matches {
  const after = change.value;
  const inPlace = itemsInPlace(before, change);
  const kept = inPlace.map((i) => (i !== undefined && change.changed.has(i) ? undefined : i));
  const equal = fill(kept, before, after, whole);
  const known = best([equal, ...idsOf(before, after).map((by) => fill(equal, before, after, by))]);
  const taken = new Set(known);
  return known.map((i, j) => i ?? (taken.has(inPlace[j]) ? undefined : inPlace[j]));
}

/** For each item after a change, the item of `before` that the change keeps or edits there. */
export function itemsInPlace(before: Items, { inserted, removed }: ArrayChange): Matches {
  const matches: Matches = [];
  for (let i = 0; i <= before.length; i++) {
    for (let count = inserted.get(i)?.length ?? 0; count > 0; count--) matches.push(undefined);
    if (i < before.length && !removed.has(i)) matches.push(i);
  }
  return matches;
}

/** The members whose values are unique in both lists, and so can serve as ids. */
function idsOf(from: Items, to: Items): Identifier[] {
  const isId = (identify: Identifier, items: Items) =>
    new Set(items.map((item) => hashOf(identify(item))).filter((id) => id !== undefined)).size ===
    items.length;
  const memberOf = (key: string) => (item: unknown) => getOwn(item, key);
  const members = Object.keys(isPlainObject(to[0]) ? to[0] : {}).map(memberOf);
  return members.filter((identify) => isId(identify, from) && isId(identify, to));
}

/**
 * `matches`, with each unmatched item matched to the first unused item of `from` that has the same
 * identifier.
 */
function fill(matches: Matches, from: Items, to: Items, identify: Identifier): Matches {
  const taken = new Set(matches);
  const free = new Map<unknown, number[]>();
  for (let i = from.length - 1; i >= 0; i--) {
    if (taken.has(i)) continue;
    const hash = hashOf(identify(from[i]));
    if (!free.get(hash)?.push(i)) free.set(hash, [i]);
  }
  return matches.map((match, j) => {
    if (match !== undefined) return match;
    const wanted = identify(to[j]);
    const candidates = free.get(hashOf(wanted)) ?? [];
    const at = candidates.findLastIndex((i) => sameValue(identify(from[i]), wanted));
    return at < 0 ? undefined : candidates.splice(at, 1)[0];
  });
}

/** The candidate that matches the most items. Among equals, the one that moves the fewest. */
function best(candidates: Matches[]): Matches {
  const unmatched = (matches: Matches) => matches.filter((i) => i === undefined).length;
  const moved = (matches: Matches) => matches.filter((i, j) => i !== undefined && i !== j).length;
  return candidates.reduce((a, b) =>
    (unmatched(b) - unmatched(a) || moved(b) - moved(a)) < 0 ? b : a,
  );
}
