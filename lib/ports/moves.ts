/** Finds the parts of a value that a write has renamed, moved or copied, so that they keep their text. */
import { getOwn, groupBy, isPlainObject, lazily, sameValue } from '../base/data.js';
import { hashOf } from './align.js';
import { checkDepth } from './format.js';
import {
  type Arrival,
  keysOf,
  memberOf,
  type Part,
  type Path,
  type Rearrangement,
} from './rearrange.js';

/** A part of the old value, and where it is in the new one. It may also have been edited. */
export interface Move<Text> extends Part {
  /** The text in which the part is at `path`. */
  readonly text: Text;
  readonly to: Path;
  /** A `guess` is one of several equal parts, which are paired in their order. */
  readonly kind: 'reorder' | 'move' | 'guess' | 'copy';
}

interface Source<Text> extends Part {
  readonly text: Text;
  readonly members: Source<Text>[];
  readonly isInItem: boolean;
}

/** A member that more objects than this have says nothing about which of them an object was. */
const MOST_CANDIDATES = 16;

/** How many parts of a write are compared, of those that leave and of those that arrive. */
const MOST_PARTS = 200_000;

const originals = new WeakMap<object, object>();

/** Notes that `copy` was made from `original`, which may be a part of a stored value. */
export function noteCopy(copy: object, original: object): void {
  originals.set(copy, originals.get(original) ?? original);
}

/**
 * Pairs what arrives with what has left. A write may take several edits, and what has left in one
 * can still arrive in a later one.
 */
export class MoveFinder<Text> {
  readonly #free = new Set<Source<Text>>();
  readonly #parents = new Map<unknown, number>();
  readonly #paired: Source<Text>[] = [];
  #moves: Move<Text>[] = [];

  /** The moves in `edit`, which is made to `text`, whose value is `before`. */
  find(edit: Rearrangement, text: Text, before: unknown): Move<Text>[] {
    this.#moves = [];
    for (const { from, path } of edit.arrivals)
      if (from) this.#moves.push({ ...from, text, to: path, kind: 'reorder' });
    if (edit.arrivals.length > 0) this.#addSources(edit.departures, text);
    const mayBeOld = ({ value }: Part) => this.#free.size > 0 || hasCopy(value, 0);
    const arrivals = edit.arrivals.filter((arrival) => !arrival.from && mayBeOld(arrival));

    // Objects and arrays go first, from the outside in, since they take their members with them.
    const leaves: Arrival[] = [];
    const pathsOf = lazily(() => pathsIn({ path: [], value: before }));
    for (let level = arrivals, count = 0; level.length > 0;) {
      for (const arrival of level) if (!hasMembers(arrival)) leaves.push(arrival);
      const inner = level.filter((arrival) => hasMembers(arrival) && arrival.path.length > 0);
      const unmatched = this.#pairEqual(inner).filter(({ value, path }) => {
        const original = originals.get(value as object);
        const from = original && pathsOf().get(original);
        return (
          !from || !this.#moves.push({ path: from, value: original, text, to: path, kind: 'copy' })
        );
      });
      const open = [
        ...level.filter(({ path }) => path.length === 0),
        ...this.#pairAlike(unmatched),
      ];
      level = open.flatMap((part) =>
        (count += keysOf(part.value).length) > MOST_PARTS ? [] : membersOf(part),
      );
    }
    this.#pairEqual(leaves);
    // What is left inside a part that moved goes with its text, and leaves that in the next edit.
    for (const source of this.#paired.splice(0)) this.#use(source, source.value);
    return this.#moves;
  }

  /** Adds `parts` and all inside them, from the outside in. */
  #addSources(parts: readonly Part[], text: Text): void {
    const sources = parts.map((part): Source<Text> => ({
      ...part,
      text,
      members: [],
      isInItem: false,
    }));
    for (const source of sources) {
      // The items of one list often have equal values by chance, so those are not sources.
      if (source.path.length > 0 && (!source.isInItem || hasMembers(source)))
        this.#free.add(source);
      if (sources.length + keysOf(source.value).length > MOST_PARTS) continue;
      const isInItem =
        source.isInItem || (typeof keyOf(source) === 'number' && isPlainObject(source.value));
      for (const member of membersOf(source)) {
        source.members.push({ ...member, text, members: [], isInItem });
        sources.push(source.members.at(-1)!);
      }
    }
  }

  /** Pairs equal parts: those with the same key, then with the same parent, then any. Gives the rest. */
  #pairEqual(arrivals: Arrival[]): Arrival[] {
    const named = (part: Part) => typeof keyOf(part) === 'string';
    const clues: ((part: Arrival) => unknown)[] = [
      (part) => named(part) && keyOf(part),
      (part) =>
        named(part) && (!part.isReplacement || isDistinctive(part)) && this.#idOf(part.parent),
      (part) =>
        isDistinctive(part) ||
        (typeof part.value === 'number' && named(part) && !part.isReplacement),
    ];
    for (const clue of clues) {
      if (arrivals.length === 0 || this.#free.size === 0) break;
      const labelOf = (part: Arrival) => {
        const found = clue(part);
        return found === false
          ? undefined
          : JSON.stringify([found, typeof part.value, String(hashOf(part.value))]);
      };
      const [sources, paired] = [groupBy([...this.#free], labelOf), new Set<Arrival>()];
      for (const [label, group] of groupBy(arrivals, labelOf)) {
        const equal = sources.get(label)?.filter((source) => this.#free.has(source));
        if (equal?.length !== group.length) continue;
        group.forEach((arrival, i) => {
          if (!this.#free.has(equal[i]!) || !sameValue(equal[i]!.value, arrival.value)) return;
          this.#pair(equal[i]!, arrival, group.length > 1 ? 'guess' : 'move');
          paired.add(arrival);
        });
      }
      arrivals = arrivals.filter((arrival) => !paired.has(arrival));
    }
    return arrivals;
  }

  /** Pairs each object with the one that has at least half of its members, if only one has the most. */
  #pairAlike(arrivals: Arrival[]): Arrival[] {
    const isObject = (part: Part) => isPlainObject(part.value) && typeof keyOf(part) === 'string';
    if (this.#free.size === 0 || !arrivals.some(isObject)) return arrivals;
    const labelOf = (member: Part) => `${keyOf(member)}=${String(hashOf(member.value))}`;
    const owners = groupBy(
      [...this.#free]
        .filter(isObject)
        .flatMap((owner) => owner.members.map((member) => ({ owner, member }))),
      ({ member }) => labelOf(member),
    );
    return arrivals.filter((arrival) => {
      const members = isObject(arrival) ? membersOf(arrival) : [];
      const votes = members
        .map((member) => owners.get(labelOf(member)) ?? [])
        .filter(({ length }) => length <= MOST_CANDIDATES);
      const ranked = groupBy(votes.flat(), ({ owner }) =>
        this.#free.has(owner) ? owner : undefined,
      );
      const [best, second] = [...ranked].sort((a, b) => b[1].length - a[1].length);
      if (!best || best[1].length === second?.[1].length) return true;
      const equal = best[0].members.filter((member) =>
        sameValue(member.value, getOwn(arrival.value, keyOf(member))),
      );
      if (2 * equal.length < Math.min(members.length, best[0].members.length)) return true;
      this.#pair(best[0], arrival, 'move');
      return false;
    });
  }

  #pair(source: Source<Text>, arrival: Arrival, kind: Move<Text>['kind']): void {
    this.#moves.push({ ...source, to: arrival.path, kind });
    this.#paired.push(source);
    this.#use(source, arrival.value);
  }

  /** A member that has not come along may still arrive somewhere else. */
  #use(source: Source<Text>, value: unknown): void {
    if (value === undefined) return;
    this.#free.delete(source);
    for (const member of source.members) this.#use(member, getOwn(value, keyOf(member)));
  }

  #idOf(parent: unknown): number {
    if (!this.#parents.has(parent)) this.#parents.set(parent, this.#parents.size);
    return this.#parents.get(parent)!;
  }
}

const keyOf = ({ path }: Part) => path.at(-1)!;
const membersOf = (part: Part) => keysOf(part.value).map((key) => memberOf(part, key));
const hasMembers = ({ value }: Part) => keysOf(value).length > 0;

/** Whether a part is unlikely to equal another by chance. */
function isDistinctive(part: Part): boolean {
  return hasMembers(part) || (typeof part.value === 'string' && part.value !== '');
}

function hasCopy(value: unknown, depth: number): boolean {
  if (!Array.isArray(value) && !isPlainObject(value)) return false;
  checkDepth(depth);
  return originals.has(value) || Object.values(value).some((member) => hasCopy(member, depth + 1));
}

/** The first path to each object and array inside `part`. */
function pathsIn(part: Part, paths = new Map<unknown, Path>()): Map<unknown, Path> {
  for (const key of keysOf(part.value)) {
    const value = getOwn(part.value, key);
    if (typeof value === 'object' && !paths.has(value))
      pathsIn(memberOf(part, key), paths.set(value, [...part.path, key]));
  }
  return paths;
}
