/**
 * Restates a diff so that each key or item which changes places is removed and added again, and
 * lists all that leaves and arrives.
 */
import { getOwn, groupBy, isPlainObject, type Key, setOwn } from '../base/data.js';
import { longestRising } from './align.js';
import { type ArrayChange, type Change, diff, type ObjectChange } from './diff.js';
import { checkDepth } from './format.js';
import { mayHaveMoves, withMoves } from './item-moves.js';
import { keysToMove } from './key-order.js';
import { itemsInPlace, type Matches, matchEditedItems } from './match-items.js';

/** The keys that lead to a part of a value. */
export type Path = readonly Key[];

/** A part of a value. `parent` is the object or array of the old value that it leaves or joins. */
export interface Part {
  readonly path: Path;
  readonly value: unknown;
  readonly parent?: unknown;
}

/** A part that only the new value has at its `path`. */
export interface Arrival extends Part {
  /** Set if it replaces another value under the same key. */
  readonly isReplacement?: boolean;
  /** The old part that it is, if it has only changed places within its parent. */
  readonly from?: Part | undefined;
}

/** Splits the keys of the old object at `path` into groups whose order can be changed. */
export type KeyGroups = (path: Path, keys: string[]) => string[][];

const NO_CHANGE = { changed: new Map<never, Change>(), removed: new Set<never>() };

/** What turns one value into another, with the parts that leave and arrive. */
export class Rearrangement {
  readonly change: Change | undefined;
  /** The parts of the old value that are removed, and not added to the same parent again. */
  readonly departures: Part[] = [];
  readonly arrivals: Arrival[] = [];

  /** Without `keyGroups`, the keys that both values have keep their order. */
  constructor(
    before: unknown,
    after: unknown,
    private readonly keyGroups?: KeyGroups,
  ) {
    this.change = this.#restate(
      { path: [], value: before },
      { path: [], value: after },
      diff(before, after),
    );
  }

  #restate(old: Part, next: Part, change: Change | undefined): Change | undefined {
    const { value } = next;
    if (change?.kind === 'replace') {
      this.arrivals.push({ ...next, isReplacement: true });
      if (typeof old.value === 'object' && old.value !== null) this.departures.push(old);
      return change;
    }
    if (!change && (!this.keyGroups || old.value === value)) return undefined;
    if (Array.isArray(value))
      return this.#restateArray(
        old,
        next,
        (change as ArrayChange | undefined) ?? {
          ...NO_CHANGE,
          kind: 'array',
          value,
          inserted: new Map(),
        },
      );
    if (!isPlainObject(value)) return undefined;
    return this.#restateObject(
      old,
      next,
      (change as ObjectChange | undefined) ?? {
        ...NO_CHANGE,
        kind: 'object',
        value,
        added: new Map(),
      },
    );
  }

  #restateObject(old: Part, next: Part, change: ObjectChange): Change | undefined {
    const moved = this.#keysToMove(old, change.value);
    const [changed, added] = [new Map<string, Change>(), new Map<string, unknown>()];
    for (const key of change.removed) this.departures.push(memberOf(old, key));
    const keys = this.keyGroups
      ? Object.keys(change.value)
      : [...change.changed.keys(), ...change.added.keys()];
    for (const key of keys) {
      const [from, member] = [memberOf(old, key), { ...memberOf(next, key), parent: old.value }];
      if (moved.has(key) || change.added.has(key)) {
        added.set(key, member.value);
        this.arrivals.push({ ...member, from: moved.has(key) ? from : undefined });
      } else {
        const inner = this.#restate(from, member, change.changed.get(key));
        if (inner) changed.set(key, inner);
      }
    }
    const removed = new Set([...change.removed, ...moved]);
    return changed.size + removed.size + added.size > 0
      ? { ...change, changed, removed, added }
      : undefined;
  }

  #keysToMove(old: Part, value: object): Set<string> {
    if (!this.keyGroups) return new Set();
    const [before, after] = [Object.keys(old.value as object), Object.keys(value)];
    if (keysToMove(before, after).length === 0) return new Set();
    return new Set(this.keyGroups(old.path, before).flatMap((group) => keysToMove(group, after)));
  }

  #restateArray(old: Part, next: Part, change: ArrayChange): Change | undefined {
    const before = old.value as readonly unknown[];
    const inPlace = itemsInPlace(before, change);
    const sources = mayHaveMoves(change) ? sourcesOf(before, change) : inPlace;
    const staying = sources === inPlace ? undefined : longestRising(sources);
    const [changed, inserted] = [new Map<number, Change>(), new Map<number, unknown[]>()];
    const removed = new Set(staying ? before.keys() : change.removed);
    let position = 0;
    sources.forEach((i, j) => {
      const value = change.value[j];
      if (i === undefined || staying?.has(j) === false) {
        if (!inserted.get(position)?.push(value)) inserted.set(position, [value]);
        this.arrivals.push({ ...memberOf(next, j), from: i === undefined ? i : memberOf(old, i) });
        return;
      }
      position = i + 1;
      removed.delete(i);
      const edit = i === inPlace[j] ? change.changed.get(i) : diff(before[i], value);
      const inner =
        (edit || this.keyGroups) && this.#restate(memberOf(old, i), memberOf(next, j), edit);
      if (inner) changed.set(i, inner);
    });
    const moved = new Set(staying && sources);
    for (const i of removed) if (!moved.has(i)) this.departures.push(memberOf(old, i));
    return changed.size + removed.size + inserted.size > 0
      ? { ...change, changed, removed, inserted }
      : undefined;
  }
}

/** The part under `key` in another. */
export function memberOf({ path, value }: Part, key: Key): Part {
  checkDepth(path.length);
  return { path: [...path, key], value: getOwn(value, key), parent: value };
}

/** The keys of an object or the indexes of an array. Other values have none. */
export function keysOf(value: unknown): Key[] {
  return Array.isArray(value) ? [...value.keys()] : isPlainObject(value) ? Object.keys(value) : [];
}

/** For each new item, the old one that it is. An object is also recognised after an edit. */
function sourcesOf(before: readonly unknown[], change: ArrayChange): Matches {
  if (before.every(isPlainObject)) return matchEditedItems(before, change);
  const { arrivals, removed } = withMoves(before, change);
  return [...before.keys(), before.length].flatMap((i) => [
    ...(arrivals.get(i) ?? []).map(({ from }) => from),
    ...(i === before.length || removed.has(i) ? [] : [i]),
  ]);
}

/** `change`, with other values for some of the parts that arrive. */
export function withArrivals(
  before: unknown,
  change: Change,
  parts: readonly Part[],
  depth = 0,
): Change {
  if (parts.length === 0) return change;
  const value = withParts(change.value, parts, depth);
  if (change.kind === 'replace') return { kind: 'replace', value };
  const byKey = groupParts(parts, depth);
  const inside = (old: Key, key: Key, inner: Change) =>
    withArrivals(getOwn(before, old), inner, byKey.get(key) ?? [], depth + 1);
  if (change.kind === 'object') {
    const changed = new Map(
      [...change.changed].map(([key, inner]) => [key, inside(key, key, inner)]),
    );
    const added = new Map([...change.added.keys()].map((key) => [key, getOwn(value, key)]));
    return { ...change, value: value as Record<string, unknown>, changed, added };
  }
  const [changed, arriving] = [new Map<number, Change>(), [] as unknown[]];
  itemsInPlace(before as unknown[], change).forEach((i, j) => {
    if (i === undefined) arriving.push(getOwn(value, j));
    else if (change.changed.has(i)) changed.set(i, inside(i, j, change.changed.get(i)!));
  });
  let count = 0;
  const inserted = new Map(
    [...change.inserted].map(([i, { length }]) => [i, arriving.slice(count, (count += length))]),
  );
  return { ...change, value: value as unknown[], changed, inserted };
}

function withParts(value: unknown, parts: readonly Part[], depth: number): unknown {
  if (parts[0]!.path.length === depth) return parts[0]!.value;
  const copy = Array.isArray(value) ? [...(value as unknown[])] : { ...(value as object) };
  for (const [key, inner] of groupParts(parts, depth))
    setOwn(copy, key, withParts(getOwn(value, key), inner, depth + 1));
  return copy;
}

function groupParts(parts: readonly Part[], depth: number): Map<Key, Part[]> {
  return groupBy(parts, ({ path }) => path[depth]);
}
