/** Which item of one list an item of another stands for, when items may have moved. */
import { getOwn, isPlainObject, sameValue } from '../base/data.js';
import { hashOf } from '../ports/align.js';
import type { ArrayChange } from '../ports/diff.js';

type Items = readonly unknown[];

/** For each item of a list, an index in the list that it came from, if it has one. */
export type Origins = (number | undefined)[];

/** What an item is known by: all of it, or one of its members. */
type Trait = (item: unknown) => unknown;

const whole: Trait = (item) => item;

/** The stored item behind each item that a schema shows, or `undefined` if there is no telling. */
export function storedOrigins(stored: Items, shown: Items): Origins | undefined {
  const unknown = shown.map(() => undefined);
  const found = best(
    [whole, ...idsOf(stored, shown)].map((by) => fill(unknown, stored, shown, by)),
  );
  if (!found.includes(undefined)) return found;
  return stored.length === shown.length ? [...shown.keys()] : undefined;
}

/** The item of `before` behind each new one: an equal item, one with its id, or the one it replaces. */
export function editedOrigins(before: Items, change: ArrayChange): Origins {
  const after = change.value;
  const inPlace = [...before.keys(), before.length].flatMap((i) => [
    ...(change.inserted.get(i) ?? []).map(() => undefined),
    ...(i === before.length || change.removed.has(i) ? [] : [i]),
  ]);
  const kept = inPlace.map((i) => (i !== undefined && change.changed.has(i) ? undefined : i));
  const equal = fill(kept, before, after, whole);
  const known = best([equal, ...idsOf(before, after).map((by) => fill(equal, before, after, by))]);
  const taken = new Set(known);
  return known.map((i, j) => i ?? (taken.has(inPlace[j]) ? undefined : inPlace[j]));
}

/** The members that no two items have the same, in either list. */
function idsOf(from: Items, to: Items): Trait[] {
  const isId = (trait: Trait, items: Items) =>
    new Set(items.map((item) => hashOf(trait(item))).filter((id) => id !== undefined)).size ===
    items.length;
  const traitOf = (key: string) => (item: unknown) => getOwn(item, key);
  const traits = Object.keys(isPlainObject(to[0]) ? to[0] : {}).map(traitOf);
  return traits.filter((trait) => isId(trait, from) && isId(trait, to));
}

/** `origins`, with each gap given the first free item of `from` that has the same `trait`. */
function fill(origins: Origins, from: Items, to: Items, trait: Trait): Origins {
  const taken = new Set(origins);
  const free = new Map<unknown, number[]>();
  for (let i = from.length - 1; i >= 0; i--) {
    if (taken.has(i)) continue;
    const hash = hashOf(trait(from[i]));
    if (!free.get(hash)?.push(i)) free.set(hash, [i]);
  }
  return origins.map((origin, j) => {
    if (origin !== undefined) return origin;
    const wanted = trait(to[j]);
    const candidates = free.get(hashOf(wanted)) ?? [];
    const at = candidates.findLastIndex((i) => sameValue(trait(from[i]), wanted));
    return at < 0 ? undefined : candidates.splice(at, 1)[0];
  });
}

/** The first of those that account for the most items, and then move the fewest. */
function best(candidates: Origins[]): Origins {
  const lost = (origins: Origins) => origins.filter((i) => i === undefined).length;
  const moved = (origins: Origins) => origins.filter((i, j) => i !== undefined && i !== j).length;
  return candidates.reduce((a, b) => ((lost(b) - lost(a) || moved(b) - moved(a)) < 0 ? b : a));
}
