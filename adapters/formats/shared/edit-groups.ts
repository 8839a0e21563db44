/** Groups the removals and additions in a list or a mapping by where they happen. */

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
