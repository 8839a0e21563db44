/** The changes to a value, key by key and item by item, and how to take them back later. */
import { getOwn, groupBy, isPlainObject, type Key, sameValue } from '../base/data.js';
import { gapsBetween } from '../ports/align.js';
import { withKeysPlaced } from '../ports/key-order.js';

/** What a write did to one value. It has exactly one of `members`, `runs` and `replaced`. */
export interface ValueChange {
  /** Set if there was no value before. */
  readonly isNew?: boolean;
  /** For an object: the members that changed. `after` is the key before one that was removed. */
  readonly members?: readonly { key: string; change: ValueChange; after?: string | null }[];
  /** For an array: the stretches of items that changed. */
  readonly runs?: readonly Run[];
  readonly replaced?: { readonly before?: unknown; readonly after?: unknown };
}

/** Items that took the place of others. Either list may be empty. */
interface Run {
  /** Where they start in the new array, and the fingerprint of the item before them. */
  readonly index: number;
  readonly previous: string | null;
  readonly previousRank?: Rank | undefined;
  /** Each has the number of equal items in the new array that the write did not add. */
  readonly added: readonly { value: unknown; others: number; rank?: Rank | undefined }[];
  readonly removed: readonly { value: unknown; others: number }[];
}

/** For an item that is repeated in the new array: which of the equal items it is, and their number. */
type Rank = readonly [nth: number, count: number];

/** A short text that equal values share, and that does not show the value. */
export type Fingerprint = (value: unknown) => string;

/** What turned `before` into `after`. They must differ. */
export function changeBetween(before: unknown, after: unknown, print: Fingerprint): ValueChange {
  const isNew = before === undefined || undefined;
  if (isPlainObject(after) && (isNew || isPlainObject(before))) {
    const oldKeys = Object.keys(before ?? {});
    const members = [...new Set([...oldKeys, ...Object.keys(after)])].flatMap((key, i) => {
      const [old, next] = [getOwn(before, key), getOwn(after, key)];
      if (sameValue(old, next)) return [];
      const place = next === undefined ? { after: oldKeys[i - 1] ?? null } : {};
      return { key, change: changeBetween(old, next, print), ...place };
    });
    return { isNew, members };
  }
  if (!Array.isArray(after) || !(isNew || Array.isArray(before)))
    return { replaced: { before, after } };
  const old = (before ?? []) as readonly unknown[];
  const gaps = gapsBetween(old, after);
  const counts = new Map<string, number>();
  const count = (items: readonly unknown[], step: number) => {
    for (const label of items.map(print)) counts.set(label, (counts.get(label) ?? 0) + step);
  };
  count(after, 1);
  for (const { newStart, newEnd } of gaps) count(after.slice(newStart, newEnd), -1);
  const counted = (value: unknown) => ({ value, others: counts.get(print(value)) ?? 0 });
  const ranks = new Map<number, Rank>();
  for (const equal of groupBy(after.keys(), (i) => print(after[i])).values())
    if (equal.length > 1) equal.forEach((index, nth) => ranks.set(index, [nth, equal.length]));
  const runs = gaps.map(({ oldStart, oldEnd, newStart, newEnd }) => ({
    index: newStart,
    previous: newStart > 0 ? print(after[newStart - 1]) : null,
    previousRank: ranks.get(newStart - 1),
    added: after
      .slice(newStart, newEnd)
      .map((value, i) => ({ ...counted(value), rank: ranks.get(newStart + i) })),
    removed: old.slice(oldStart, oldEnd).map(counted),
  }));
  return { isNew, runs };
}

/** Takes changes back from a value that may have been changed again since. */
export class Reverter {
  /** The paths of the parts that were changed again, and so are left as they are. */
  readonly kept: Key[][] = [];

  constructor(private readonly print: Fingerprint) {}

  /** `value` without `change`. It is `undefined` if nothing is left of it. */
  revert(
    value: unknown,
    { isNew, members, runs, replaced }: ValueChange,
    path: Key[] = [],
  ): unknown {
    let result: object;
    if (members && isPlainObject(value)) result = this.#revertMembers(value, members, path);
    else if (runs && Array.isArray(value)) result = this.#revertRuns(value, runs, path);
    else if (replaced && sameValue(value, replaced.after)) return replaced.before;
    else {
      const isAsBefore = replaced
        ? sameValue(value, replaced.before)
        : isNew && value === undefined;
      if (!isAsBefore) this.kept.push(path);
      return value;
    }
    return isNew && Object.keys(result).length === 0 ? undefined : result;
  }

  #revertMembers(
    object: Record<string, unknown>,
    members: ValueChange['members'] & {},
    path: Key[],
  ): object {
    const result = new Map(Object.entries(object));
    const places = new Map<string, string | undefined>();
    for (const { key, change, after } of members) {
      const value = this.revert(result.get(key), change, [...path, key]);
      if (value === undefined) {
        result.delete(key);
        continue;
      }
      // A key that comes back follows the one that it followed, if that is still there.
      const previous = places.has(after!) ? places.get(after!) : (after ?? undefined);
      if (!result.has(key) && (previous === undefined || result.has(previous)))
        places.set(key, previous);
      result.set(key, value);
    }
    return withKeysPlaced(Object.fromEntries(result), places);
  }

  #revertRuns(items: readonly unknown[], runs: readonly Run[], path: Key[]): unknown[] {
    const labels = items.map(this.print);
    const free = groupBy(labels.keys(), (i) => labels[i]);
    const all = groupBy(labels.keys(), (i) => labels[i]);
    /** The index of a repeated item, if as many are equal to it as there were. Other items may have moved it. */
    const ranked = (label: string, rank: Rank | undefined) =>
      rank && all.get(label)?.length === rank[1] ? all.get(label)![rank[0]] : undefined;
    /** The index among `candidates` that follows `previous`, and among those the nearest to `index`. */
    const nearest = (candidates: readonly number[], index: number, previous?: string | null) => {
      const cost = (i: number) =>
        Math.abs(i - index) + ((labels[i - 1] ?? null) === previous ? 0 : items.length);
      return candidates.reduce(
        (best: number | undefined, i) => (best === undefined || cost(i) < cost(best) ? i : best),
        undefined,
      );
    };
    const slots = [[], ...items.map((item) => [item])] as unknown[][];
    const restored: [slot: number, values: unknown[], others: number[]][] = [];
    for (const { index, previous, previousRank, added, removed } of runs) {
      let [at, before] = [index, previous];
      let [first, isIntact] = [undefined as number | undefined, true];
      for (const [offset, { value, others, rank }] of added.entries()) {
        const label = this.print(value);
        const equal = free.get(label) ?? [];
        const found =
          equal.length > others ? (ranked(label, rank) ?? nearest(equal, at, before)) : undefined;
        if (found === undefined) {
          this.kept.push([...path, index + offset]);
          isIntact = false;
          continue;
        }
        equal.splice(equal.indexOf(found), 1);
        slots[found + 1] = [];
        [first, at, before] = [first ?? found, found + 1, labels[found]!];
      }
      const anchor =
        previous === null
          ? -1
          : (ranked(previous, previousRank) ?? nearest(free.get(previous) ?? [], index - 1));
      const slot = first ?? (anchor ?? Math.min(index, items.length) - 1) + 1;
      if (isIntact)
        restored.push([
          slot,
          removed.map(({ value }) => value),
          removed.map(({ others }) => others),
        ]);
    }
    // An item that the user has put back is not added a second time.
    for (const [slot, values, others] of restored)
      for (const [i, value] of values.entries()) {
        const equal = free.get(this.print(value)) ?? [];
        if (equal.length > others[i]!) equal.pop();
        else slots[slot]!.push(value);
      }
    return slots.flat();
  }
}

/** `change`, with `convert` of each value in it. */
export function withValues(change: ValueChange, convert: (value: unknown) => unknown): ValueChange {
  const { members, runs, replaced } = change;
  const each = (items: Run['added']) =>
    items.map((item) => ({ ...item, value: convert(item.value) }));
  const given = (value: unknown) => (value === undefined ? value : convert(value));
  return {
    ...change,
    members: members?.map((member) => ({ ...member, change: withValues(member.change, convert) })),
    runs: runs?.map((run) => ({ ...run, added: each(run.added), removed: each(run.removed) })),
    replaced: replaced && { before: given(replaced.before), after: given(replaced.after) },
  };
}
