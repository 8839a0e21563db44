/**
 * Where the keys of an object go. JavaScript puts integer keys first, whatever was written, so
 * their place in a value means nothing.
 */
import { getOwn, isPlainObject } from '../base/data.js';
import { longestRising } from './align.js';

/** Whether the keys that are already stored keep their order, or follow the value that is written. */
export type KeyOrder = 'file' | 'written';

/** Whether JavaScript puts `key` first in an object. */
export function isInteger(key: string): boolean {
  return /^(?:0|[1-9]\d{0,9})$/.test(key);
}

/**
 * For each new key, the one of `kept` that it goes after, or `undefined` if it goes first. A key
 * that goes last is left out.
 *
 * @param kept The keys that stay where they are, in their stored order.
 * @param written The keys of the new value. Any that is neither kept nor new is ignored.
 */
export function placeNewKeys(
  kept: readonly string[],
  written: Iterable<string>,
  added: Pick<ReadonlySet<string>, 'has'>,
): Map<string, string | undefined> {
  const places = new Map<string, string | undefined>();
  const ordered = new Set(kept.filter((key) => !isInteger(key)));
  let previous: string | undefined;
  let trailing: string[] = [];
  for (const key of written) {
    if (ordered.has(key)) [previous, trailing] = [key, []];
    else if (added.has(key) && !isInteger(key)) {
      places.set(key, previous);
      trailing.push(key);
    }
  }
  if (previous === [...ordered].at(-1)) for (const key of trailing) places.delete(key);
  return places;
}

/** The fewest keys of `before` that must move, for those it shares with `after` to be in that order. */
export function keysToMove(before: readonly string[], after: readonly string[]): string[] {
  const indexes = new Map(before.map((key, index) => [key, index]));
  const shared = after.filter((key) => indexes.has(key) && !isInteger(key));
  const staying = longestRising(shared.map((key) => indexes.get(key)));
  return shared.filter((_, position) => !staying.has(position));
}

/** Whether two equal values also have their keys in the same order, at every depth. */
export function sameOrder(a: unknown, b: unknown): boolean {
  if (a === b || !(Array.isArray(a) || isPlainObject(a))) return true;
  const others = Object.keys(b as object);
  return Object.keys(a).every(
    (key, i) => key === others[i] && sameOrder(getOwn(a, key), getOwn(b, key)),
  );
}

/** `object`, with each key of `places` put after the key that it names, or first. */
export function withKeysPlaced(
  object: Record<string, unknown>,
  places: ReadonlyMap<string, string | undefined>,
): Record<string, unknown> {
  if (places.size === 0) return object;
  const followers = followersOf(places);
  const staying = Object.keys(object).filter((key) => !places.has(key));
  const keys = [undefined, ...staying].flatMap((key) =>
    [key ?? [], followers.get(key) ?? []].flat(),
  );
  return Object.fromEntries(keys.map((key) => [key, object[key]]));
}

/** The keys that go after each key, and under `undefined` those that go first. */
export function followersOf(
  places: ReadonlyMap<string, string | undefined>,
): Map<string | undefined, string[]> {
  const followers = new Map<string | undefined, string[]>();
  for (const [key, previous] of places)
    if (!followers.get(previous)?.push(key)) followers.set(previous, [key]);
  return followers;
}
