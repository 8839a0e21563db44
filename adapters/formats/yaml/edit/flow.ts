/** Adds and removes entries in a YAML collection that is written in brackets. */
import type { EditGroup } from '../../shared/edit-groups.js';
import { blanksBefore, joinSpans, lineEnd, skipBlanks } from '../../shared/spans.js';
import type { Member } from '../print/members.js';
import { printFlowMember } from '../print/print.js';
import type { Style } from '../print/style.js';
import { endsLine, startsLine } from '../scan.js';
import type { Collection, Entry } from '../tree.js';
import type { EditBuffer } from './buffer.js';

/** Makes one group of edits to a collection in brackets. A trailing comma stays if there is one. */
export function editFlow(
  buffer: EditBuffer,
  collection: Collection,
  group: EditGroup<Entry, Member>,
  style: Style,
): void {
  const { previous, next, removed } = group;
  const { start, end, layout } = collection;
  const members = group.added.map((member) => printFlowMember(member, style));
  const isEmptied = !previous && !next && members.length === 0 && layout === 'flow';
  if (isEmptied && !buffer.text.slice(start, end).includes('#'))
    return buffer.cut(start + 1, end - 1);

  const endsInComma = next !== undefined || (removed.at(-1) ?? previous)?.comma !== undefined;
  if (previous) addAfter(buffer, previous, members, endsInComma);
  else if (members.length > 0) addFirst(buffer, collection, members, endsInComma);
  const keepsPadding = !previous && members.length > 0;
  for (const entry of joinSpans(buffer.text, removed, /^[ \t,]*$/))
    cut(buffer, entry, keepsPadding);
}

function addAfter(buffer: EditBuffer, entry: Entry, members: string[], endsInComma: boolean): void {
  const { text } = buffer;
  if (members.length > 0 && hasOwnLines(text, entry)) {
    if (entry.comma === undefined) buffer.insert(entry.end, ',');
    return buffer.insert(lineEnd(text, entry.end), asLines(text, entry, members, endsInComma));
  }
  // The new members go before the comma of `entry`, so that comma ends up after the last of them.
  buffer.insert(entry.end, members.map((member) => `, ${member}`).join(''));
  if (!endsInComma) cutComma(buffer, entry);
}

function addFirst(
  buffer: EditBuffer,
  collection: Collection,
  members: string[],
  endsInComma: boolean,
) {
  const { text } = buffer;
  const [first] = collection.entries;
  const inline = members.join(', ') + (endsInComma ? ', ' : '');
  if (collection.layout === 'pair') buffer.insert(collection.start, inline);
  else if (first && startsLine(text, first.start)) {
    buffer.insert(lineEnd(text, collection.start), asLines(text, first, members, endsInComma));
  } else {
    // The first entry may be a pair that has just been given its brace.
    buffer.prepend(first?.start ?? collection.start + 1, inline);
  }
}

function asLines(text: string, like: Entry, members: string[], endsInComma: boolean): string {
  const indent = text.slice(blanksBefore(text, like.start), like.start);
  return members.map((member) => `\n${indent}${member}`).join(',') + (endsInComma ? ',' : '');
}

/**
 * Deletes an entry and the spaces after it, or those before it if it ends its line or collection.
 */
function cut(buffer: EditBuffer, entry: Entry, keepsPadding: boolean): void {
  const { text } = buffer;
  if (hasOwnLines(text, entry)) return buffer.cutLines(entry);
  const end = pastComma(text, entry);
  const rest = skipBlanks(text, end);
  if (!endsLine(text, end) && !']}'.includes(text[rest]!)) buffer.cut(entry.start, rest);
  else if (keepsPadding || startsLine(text, entry.start)) buffer.cut(entry.start, end);
  else buffer.cut(blanksBefore(text, entry.start), end);
  cutComma(buffer, entry);
}

function cutComma(buffer: EditBuffer, { comma }: Entry): void {
  if (comma !== undefined) buffer.cut(comma, comma + 1);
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
