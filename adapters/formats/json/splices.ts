/** Turns a diff into edits of JSON text. */
import type { Key } from '../../../lib/base/data.js';
import type { ArrayChange, Change, ObjectChange } from '../../../lib/ports/diff.js';
import { asLines, BracketList } from '../shared/bracket-list.js';
import { type EditGroup, groupEdits, newKeysByPosition } from '../shared/edit-groups.js';
import { insert, whitespaceBefore } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import {
  inlineComma,
  type Layout,
  layoutLike,
  memberLayout,
  PRETTY,
  rootLayout,
} from './layout.js';
import { type Member, type Outline, outline } from './outline.js';
import { type Entry, print, printEntry, stringify } from './print.js';
import { JSON_COMMENTS, nextLine, skipTrivia, skipValue } from './scan.js';

/**
 * The edits that make `change` to the valid document `text`. `layoutOf`
 * gives the layout of the top-level value.
 */
export function splices(text: string, change: Change, layoutOf = rootLayout): Splice[] {
  const start = skipTrivia(text, 0);
  const layout = layoutOf(text, start);
  if (start === text.length) return [firstValue(text, change.value, layout)];
  const root = outline(text, start, change);
  if (!root || change.kind === 'replace') {
    return [{ start, end: skipValue(text, start), text: print(change.value, layout) }];
  }
  const edits: Splice[] = [];
  editContainer(text, root, change, layout, edits);
  return edits;
}

/** The first value of a document goes below its comments. */
function firstValue(text: string, value: unknown, { quoting }: Layout): Splice {
  const printed = stringify(value, { ...PRETTY, quoting });
  const endsOpen = text !== '' && !text.endsWith('\n');
  const lines = endsOpen ? `\n${printed.trimEnd()}` : printed;
  return { start: text.length, end: text.length, text: lines };
}

function editContainer(
  text: string,
  container: Outline,
  change: ObjectChange | ArrayChange,
  layout: Layout,
  edits: Splice[],
): void {
  for (const [member, inside] of changedMembers(container, change.changed)) {
    const own = memberLayout(text, member, layout);
    if (member.inner && inside.kind !== 'replace') {
      editContainer(text, member.inner, inside, own, edits);
    } else {
      edits.push({ start: member.valueStart, end: member.end, text: print(inside.value, own) });
    }
  }
  for (const group of editGroupsOf(container, change)) {
    for (const edit of editGroup(text, container, group, layout)) edits.push(edit);
  }
}

/** Of members with the same key only the last counts, as in `JSON.parse`. */
function changedMembers({ members }: Outline, changed: ReadonlyMap<Key, Change>) {
  const last = new Map<Key, [Member, Change]>();
  for (const member of members) {
    const change = changed.get(member.key);
    if (change) last.set(member.key, [member, change]);
  }
  return last.values();
}

function editGroup(
  text: string,
  container: Outline,
  group: EditGroup<Member, Entry>,
  layout: Layout,
): Splice[] {
  const [first] = container.members;
  if (!first) return [insertIntoEmpty(text, container, group.added, layout)];
  return new BracketList(text, JSON_COMMENTS, container, first).edit(group, (model) => {
    const own = memberLayout(text, model, layout);
    const members = group.added.map((entry) => ({
      text: printEntry(entry, layoutLike(text, model, entry.value, own)),
    }));
    const separator = own.multiline ? `,\n${own.indent}` : inlineComma(own);
    return { members, indent: own.indent, separator };
  });
}

/** Adds the first members of a container, after any comments in it. */
function insertIntoEmpty(text: string, { open, close }: Outline, entries: Entry[], layout: Layout) {
  const start = whitespaceBefore(text, close);
  const line = nextLine(text, start);
  if (line === undefined && !layout.multiline) {
    const padding = text[open] === '{' ? layout.padding : '';
    const members = entries.map((entry) => printEntry(entry, layout)).join(inlineComma(layout));
    return { start, end: close, text: padding + members + padding };
  }
  const inner = { ...layout, multiline: true, indent: layout.indent + layout.step };
  const members = entries.map((entry) => ({ text: printEntry(entry, inner) }));
  const lines = asLines(members, inner.indent, false);
  if (line !== undefined) return insert(line, lines);
  return { start, end: close, text: `\n${lines}${layout.indent}` };
}

function editGroupsOf({ members }: Outline, change: ObjectChange | ArrayChange) {
  const removed: ReadonlySet<Key> = change.removed;
  const isRemoved = ({ key }: Member) => removed.has(key);
  if (change.kind === 'object') {
    const added = [...change.added].map(([key, value]) => ({ key, value }));
    const keys = members.map((member) => (isRemoved(member) ? undefined : String(member.key)));
    const at = newKeysByPosition(keys, added, added.length > 0 ? Object.keys(change.value) : []);
    return groupEdits(members, isRemoved, (position) => at.get(position));
  }
  // An outline omits untouched items, so a position in it is not an index in the array.
  const indexAt = (position: number) => (members[position - 1]?.index ?? -1) + 1;
  return groupEdits(members, isRemoved, (position) =>
    change.inserted.get(indexAt(position))?.map((value) => ({ value })),
  );
}
