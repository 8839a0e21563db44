/** Groups the removals and additions in a list or a mapping by where they happen. */
import { groupBy } from '../../../lib/base/data.js';
import { placeNewKeys } from '../../../lib/ports/key-order.js';

/** Everything that is removed and added between two members that are kept. */
export interface EditGroup<Old, New> {
  /** The kept member before these edits, unless they are at the start. */
  readonly previous: Old | undefined;
  /** The kept member after these edits, unless they are at the end. */
  next?: Old;
  readonly removed: Old[];
  readonly added: New[];
}

/**
 * The groups that contain at least one edit, in order. `addedAt(i)` returns what goes before
 * `members[i]`, or at the end when `i` is the number of members.
 */
export function groupEdits<Old, New>(
  members: readonly Old[],
  isRemoved: (member: Old) => boolean,
  addedAt: (index: number) => readonly New[] | undefined,
): EditGroup<Old, New>[] {
  let group: EditGroup<Old, New> = {
    previous: undefined,
    removed: [],
    added: [...(addedAt(0) ?? [])],
  };
  const groups = [group];
  members.forEach((member, index) => {
    if (isRemoved(member)) group.removed.push(member);
    else {
      group.next = member;
      groups.push((group = { previous: member, removed: [], added: [] }));
    }
    for (const added of addedAt(index + 1) ?? []) group.added.push(added);
  });
  return groups.filter(({ removed, added }) => removed.length + added.length > 0);
}

/**
 * The new members that go before each of the old, or at the end. `keys` has the key of
 * each old member, or `undefined` for one that is not kept. `written` has the keys of the new value.
 */
export function newKeysByPosition<New extends { readonly key?: string }>(
  keys: readonly (string | undefined)[],
  added: readonly New[],
  written: readonly string[],
): Map<number, New[]> {
  if (added.length === 0) return new Map();
  const positions = new Map(keys.map((key, index) => [key, index + 1]));
  const kept = [...positions.keys()].filter((key) => key !== undefined);
  const places = placeNewKeys(kept, written, new Set(added.map(({ key }) => key)));
  positions.set(undefined, 0);
  return groupBy(added, ({ key }) =>
    places.has(key!) ? positions.get(places.get(key!)) : keys.length,
  );
}
