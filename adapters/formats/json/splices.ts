import type { Key } from '../../../lib/base/data.js';
import type { ArrayChange, Change, ObjectChange } from '../../../lib/ports/diff.js';
import type { Splice } from '../shared/text-format.js';
import { type Layout, memberLayout, rootLayout } from './layout.js';
import { type Member, type Outline, outline } from './outline.js';
import { type Entry, print, stringify } from './print.js';
import type { Run } from './remove.js';
import { editRun } from './runs.js';
import { skipTrivia, skipValue } from './scan.js';

/** The edits that make `change` to the valid document `text`. */
export function splices(text: string, change: Change): Splice[] {
  const start = skipTrivia(text, 0);
  if (start === text.length) return [firstValue(text, change.value)];
  const layout = rootLayout(text, start);
  const root = outline(text, start, change);
  if (!root || change.kind === 'replace') {
    return [{ start, end: skipValue(text, start), text: print(change.value, layout) }];
  }
  const edits: Splice[] = [];
  editContainer(text, root, change, layout, edits);
  return edits;
}

/** The first value of a document goes below its comments. */
function firstValue(text: string, value: unknown): Splice {
  const endsOpen = text !== '' && !text.endsWith('\n');
  const lines = endsOpen ? `\n${stringify(value).trimEnd()}` : stringify(value);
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
  for (const run of runsOf(container, change)) {
    for (const edit of editRun(text, container, run, layout)) edits.push(edit);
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

/** Groups removals and additions by the kept member that they follow. */
function runsOf({ members }: Outline, change: ObjectChange | ArrayChange): Run[] {
  const removed: ReadonlySet<Key> = change.removed;
  const count = (members.at(-1)?.index ?? -1) + 1;
  let run: Run = { kept: undefined, removed: [], added: addedAt(0, count, change) };
  const runs = [run];
  for (const member of members) {
    if (removed.has(member.key)) run.removed.push(member);
    else runs.push((run = { kept: member, removed: [], added: [] }));
    for (const entry of addedAt(member.index + 1, count, change)) run.added.push(entry);
  }
  return runs.filter((run) => run.removed.length + run.added.length > 0);
}

/** What goes before the member at `index`. New keys go after all `count` of the old. */
function addedAt(index: number, count: number, change: ObjectChange | ArrayChange): Entry[] {
  if (change.kind === 'array') return change.inserted.get(index)?.map((value) => ({ value })) ?? [];
  return index === count ? [...change.added].map(([key, value]) => ({ key, value })) : [];
}
