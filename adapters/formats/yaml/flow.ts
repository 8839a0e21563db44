import type { EditGroup } from '../shared/edit-groups.js';
import { blanksBefore, joinSpans, lineEnd, skipBlanks } from '../shared/spans.js';
import type { Draft } from './draft.js';
import type { Member } from './members.js';
import { printFlowMember } from './print.js';
import { endsLine, startsLine } from './scan.js';
import type { Style } from './style.js';
import type { Collection, Entry } from './tree.js';

/** Makes one group of edits to a collection in brackets. A trailing comma stays if there is one. */
export function editFlow(
  draft: Draft,
  collection: Collection,
  group: EditGroup<Entry, Member>,
  style: Style,
): void {
  const { previous, next, removed } = group;
  const { start, end, layout } = collection;
  const members = group.added.map((member) => printFlowMember(member, style));
  const isEmptied = !previous && !next && members.length === 0 && layout === 'flow';
  if (isEmptied && !draft.text.slice(start, end).includes('#'))
    return draft.cut(start + 1, end - 1);

  const endsInComma = next !== undefined || (removed.at(-1) ?? previous)?.comma !== undefined;
  if (previous) addAfter(draft, previous, members, endsInComma);
  else if (members.length > 0) addFirst(draft, collection, members, endsInComma);
  const keepsPadding = !previous && members.length > 0;
  for (const entry of joinSpans(draft.text, removed, /^[ \t,]*$/)) cut(draft, entry, keepsPadding);
}

function addAfter(draft: Draft, entry: Entry, members: string[], endsInComma: boolean): void {
  const { text } = draft;
  if (members.length > 0 && hasOwnLines(text, entry)) {
    if (entry.comma === undefined) draft.insert(entry.end, ',');
    return draft.insert(lineEnd(text, entry.end), asLines(text, entry, members, endsInComma));
  }
  // They go before the comma of `entry`, which then serves the last of them.
  draft.insert(entry.end, members.map((member) => `, ${member}`).join(''));
  if (!endsInComma) cutComma(draft, entry);
}

function addFirst(draft: Draft, collection: Collection, members: string[], endsInComma: boolean) {
  const { text } = draft;
  const [first] = collection.entries;
  const inline = members.join(', ') + (endsInComma ? ', ' : '');
  if (collection.layout === 'pair') draft.insert(collection.start, inline);
  else if (first && startsLine(text, first.start)) {
    draft.insert(lineEnd(text, collection.start), asLines(text, first, members, endsInComma));
  } else {
    // The first entry may be a pair that has just been given its brace.
    draft.prepend(first?.start ?? collection.start + 1, inline);
  }
}

function asLines(text: string, like: Entry, members: string[], endsInComma: boolean): string {
  const indent = text.slice(blanksBefore(text, like.start), like.start);
  return members.map((member) => `\n${indent}${member}`).join(',') + (endsInComma ? ',' : '');
}

/** Takes the blanks on one side too: those after, unless the line or the collection ends there. */
function cut(draft: Draft, entry: Entry, keepsPadding: boolean): void {
  const { text } = draft;
  if (hasOwnLines(text, entry)) return draft.cutLines(entry);
  const end = pastComma(text, entry);
  const rest = skipBlanks(text, end);
  if (!endsLine(text, end) && !']}'.includes(text[rest]!)) draft.cut(entry.start, rest);
  else if (keepsPadding || startsLine(text, entry.start)) draft.cut(entry.start, end);
  else draft.cut(blanksBefore(text, entry.start), end);
  cutComma(draft, entry);
}

function cutComma(draft: Draft, { comma }: Entry): void {
  if (comma !== undefined) draft.cut(comma, comma + 1);
}

/** Whether `entry`, its comma and a comment are all that is on its lines. */
function hasOwnLines(text: string, entry: Entry): boolean {
  const end = pastComma(text, entry);
  if (entry.comma !== undefined && end === entry.end) return false;
  return startsLine(text, entry.start) && endsLine(text, end);
}

/** Where `entry` ends, with its comma if that is on the same line. */
function pastComma(text: string, { end, comma }: Entry): number {
  return skipBlanks(text, end) === comma ? comma + 1 : end;
}
