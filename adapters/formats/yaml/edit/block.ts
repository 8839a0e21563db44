/** Adds and removes entries in a YAML collection that is written with indentation. */
import type { EditGroup } from '../../shared/edit-groups.js';
import { startWithComments } from '../../shared/places.js';
import { blanksBefore, joinSpans, lineEnd, lineStart, type Span } from '../../shared/spans.js';
import type { Member } from '../print/members.js';
import { compact, type Lines, printMembers } from '../print/print.js';
import type { Style } from '../print/style.js';
import { columnOf, skipCommentsUnder, startsLine } from '../scan.js';
import type { Collection, Entry } from '../tree.js';
import type { EditBuffer } from './buffer.js';

const ONE_LINE_BREAK = /^[^\n]*\n[ \t]*$/;

/**
 * Applies one group of edits to a block collection that does not become empty. The comment at the
 * end of a removed entry's line is removed too. Comments above it stay, since they may be headings.
 */
export function editBlock(
  buffer: EditBuffer,
  collection: Collection,
  group: EditGroup<Entry, Member>,
  style: Style,
): void {
  const { text } = buffer;
  const column = columnOf(text, collection.start);
  const print = (at: number) =>
    printMembers(group.added, column, {
      ...style,
      blockScalars: buffer.allowsBlockScalar(at, column),
    });

  if (group.previous) {
    const at = skipCommentsUnder(text, lineEnd(text, group.previous.end), column);
    buffer.insertLines(at, print(at));
    cutEntries(buffer, group.removed);
  } else if (group.added.length > 0) {
    addFirst(buffer, collection, group, print);
  } else if (startsLine(text, collection.start)) {
    cutEntries(buffer, group.removed);
  } else {
    cutBesideDash(buffer, group);
  }
}

/** Deletes entries that are alone on their lines. */
export function cutEntries(buffer: EditBuffer, entries: readonly Span[]): void {
  for (const span of joinSpans(buffer.text, entries, ONE_LINE_BREAK)) buffer.cutLines(span);
}

function addFirst(
  buffer: EditBuffer,
  collection: Collection,
  group: EditGroup<Entry, Member>,
  print: (at: number) => Lines,
) {
  const { text } = buffer;
  const { start, headEnd } = collection;
  const [replaced, ...others] = group.removed;
  if (replaced) {
    const end = lineEnd(text, replaced.end);
    const printed = compact({ first: '', ...print(end) });
    buffer.replace(start, end, printed.first);
    buffer.insertLines(end, printed);
    cutEntries(buffer, others);
  } else if (headEnd > 0 && headEnd < lineStart(text, start)) {
    // Comments below the parent's key are about the old first entry.
    const at = lineEnd(text, headEnd);
    buffer.insertLines(at, print(at));
  } else if (startsLine(text, start)) {
    const at = startWithComments(text, lineStart(text, start));
    buffer.insert(at, `${print(start).lines.join('\n')}\n`);
  } else {
    const lines = print(start).lines.join('\n').trimStart();
    buffer.insert(start, `${lines}\n${' '.repeat(columnOf(text, start))}`);
  }
}

/**
 * Removes a first entry that shares a line with its parent's dash. The next entry moves up to that
 * line, unless a comment comes between them.
 */
function cutBesideDash(buffer: EditBuffer, { removed, next }: EditGroup<Entry, Member>): void {
  const { text } = buffer;
  const [first, ...others] = joinSpans(text, [...removed, next!], /^[^\n]*\n\s*$/);
  if (others.length === 0) return buffer.cut(first!.start, next!.start);
  buffer.cut(blanksBefore(text, first!.start), lineEnd(text, removed[0]!.end));
  cutEntries(buffer, removed.slice(1));
}
