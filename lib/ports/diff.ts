import { getOwn, isPlainObject, sameValue } from '../base/data.js';
import { type Gap, gapsBetween } from './align.js';
import { checkDepth } from './format.js';

/** How one value became another. Each kind has the new `value`, for a syntax to write whole. */
export type Change = Replacement | ObjectChange | ArrayChange;

/** Nothing of the old value is left. */
export interface Replacement {
  readonly kind: 'replace';
  readonly value: unknown;
}

/** An object is still an object. Keys that are not named here are kept. One that is both removed and added changes places. */
export interface ObjectChange {
  readonly kind: 'object';
  readonly value: Readonly<Record<string, unknown>>;
  readonly changed: ReadonlyMap<string, Change>;
  readonly removed: ReadonlySet<string>;
  readonly added: ReadonlyMap<string, unknown>;
}

/** An array is still an array. Every index is one of the old array; items not named are kept. */
export interface ArrayChange {
  readonly kind: 'array';
  readonly value: readonly unknown[];
  readonly changed: ReadonlyMap<number, Change>;
  readonly removed: ReadonlySet<number>;
  /** The items that go before each index. Those at the old length go last. */
  readonly inserted: ReadonlyMap<number, readonly unknown[]>;
}

/**
 * What turns `before` into `after`, or `undefined` if they are the same data. The order of keys
 * does not count, and subtrees that the two share are not entered.
 */
export function diff(before: unknown, after: unknown): Change | undefined {
  return diffAt(before, after, 0);
}

/** Whether `change` removes an item of any array, or inserts one anywhere but at the end. */
export function shiftsItems(change: Change | undefined): boolean {
  if (!change || change.kind === 'replace') return false;
  if (change.kind === 'array') {
    const isAppended = ([index, items]: [number, readonly unknown[]]) =>
      index + items.length === change.value.length;
    if (change.removed.size > 0 || ![...change.inserted].every(isAppended)) return true;
  }
  return [...change.changed.values()].some(shiftsItems);
}

function diffAt(before: unknown, after: unknown, depth: number): Change | undefined {
  if (Object.is(before, after)) return undefined;
  if (Array.isArray(before) && Array.isArray(after)) return diffArrays(before, after, depth);
  if (isPlainObject(before) && isPlainObject(after)) return diffObjects(before, after, depth);
  return sameValue(before, after) ? undefined : { kind: 'replace', value: after };
}

function diffObjects(
  before: Record<string, unknown>,
  after: Record<string, unknown>,
  depth: number,
): ObjectChange | undefined {
  checkDepth(depth);
  const changed = new Map<string, Change>();
  const removed = new Set<string>();
  const added = new Map<string, unknown>();
  for (const key of Object.keys(before)) {
    const value = getOwn(after, key);
    const change =
      value === undefined ? void removed.add(key) : diffAt(before[key], value, depth + 1);
    if (change) changed.set(key, change);
  }
  for (const key of Object.keys(after))
    if (!Object.hasOwn(before, key) && after[key] !== undefined) added.set(key, after[key]);
  if (changed.size + removed.size + added.size === 0) return undefined;
  return { kind: 'object', value: after, changed, removed, added };
}

function diffArrays(before: unknown[], after: unknown[], depth: number): ArrayChange | undefined {
  checkDepth(depth);
  const changed = new Map<number, Change>();
  const removed = new Set<number>();
  const inserted = new Map<number, unknown[]>();
  for (const gap of gapsBetween(before, after)) {
    const { pairs, rest } = pairUp(before, after, gap);
    for (let i = pairs.oldStart, j = pairs.newStart; i < pairs.oldEnd; i++, j++) {
      const change = diffAt(before[i], after[j], depth + 1);
      if (change) changed.set(i, change);
    }
    for (let i = rest.oldStart; i < rest.oldEnd; i++) removed.add(i);
    if (rest.newStart === rest.newEnd) continue;
    inserted.set(rest.oldStart, after.slice(rest.newStart, rest.newEnd));
  }
  if (changed.size + removed.size + inserted.size === 0) return undefined;
  return { kind: 'array', value: after, changed, removed, inserted };
}

/** Splits a gap into items edited in place, at whichever end is more alike, and the rest. */
function pairUp(before: unknown[], after: unknown[], gap: Gap): { pairs: Gap; rest: Gap } {
  const { oldStart, oldEnd, newStart, newEnd } = gap;
  const count = Math.min(oldEnd - oldStart, newEnd - newStart);
  const atEnd =
    count > 0 &&
    oldEnd - oldStart !== newEnd - newStart &&
    countEqualMembers(before[oldEnd - 1], after[newEnd - 1]) >
      countEqualMembers(before[oldStart], after[newStart]);
  const oldCut = atEnd ? oldEnd - count : oldStart + count;
  const newCut = atEnd ? newEnd - count : newStart + count;
  const head = { oldStart, oldEnd: oldCut, newStart, newEnd: newCut };
  const tail = { oldStart: oldCut, oldEnd, newStart: newCut, newEnd };
  return atEnd ? { pairs: tail, rest: head } : { pairs: head, rest: tail };
}

/** How many members two containers have in common. */
function countEqualMembers(a: unknown, b: unknown): number {
  if (typeof a !== 'object' || a === null) return 0;
  return Object.entries(a).filter(([key, value]) => sameValue(value, getOwn(b, key))).length;
}
