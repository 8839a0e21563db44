import type { EditGroup } from '../shared/edit-groups.js';
import { blanksBefore, joinSpans, lineEnd, lineStart, type Span } from '../shared/spans.js';
import type { Draft } from './draft.js';
import type { Member } from './members.js';
import { compact, type Lines, printMembers } from './print.js';
import { columnOf, skipCommentsUnder, startsLine } from './scan.js';
import type { Style } from './style.js';
import type { Collection, Entry } from './tree.js';

const ONE_LINE_BREAK = /^[^\n]*\n[ \t]*$/;

/**
 * Makes one group of edits to a block collection that is not left empty. An entry takes along the
 * comment at the end of its line. Comments above it stay: they may head a section.
 */
export function editBlock(
  draft: Draft,
  collection: Collection,
  group: EditGroup<Entry, Member>,
  style: Style,
): void {
  const { text } = draft;
  const column = columnOf(text, collection.start);
  const print = (at: number) =>
    printMembers(group.added, column, { ...style, blockScalars: draft.suitsBlock(at, column) });

  if (group.previous) {
    const at = skipCommentsUnder(text, lineEnd(text, group.previous.end), column);
    draft.insertLines(at, print(at));
    cutEntries(draft, group.removed);
  } else if (group.added.length > 0) {
    addFirst(draft, collection, group, print);
  } else if (startsLine(text, collection.start)) {
    cutEntries(draft, group.removed);
  } else {
    cutBesideDash(draft, group);
  }
}

/** Deletes the lines of entries that have them to themselves. */
export function cutEntries(draft: Draft, entries: readonly Span[]): void {
  for (const span of joinSpans(draft.text, entries, ONE_LINE_BREAK)) draft.cutLines(span);
}

function addFirst(
  draft: Draft,
  collection: Collection,
  group: EditGroup<Entry, Member>,
  print: (at: number) => Lines,
) {
  const { text } = draft;
  const { start, headEnd } = collection;
  const [replaced, ...others] = group.removed;
  if (replaced) {
    const end = lineEnd(text, replaced.end);
    const printed = compact({ first: '', ...print(end) });
    draft.replace(start, end, printed.first);
    draft.insertLines(end, printed);
    cutEntries(draft, others);
  } else if (headEnd > 0 && headEnd < lineStart(text, start)) {
    // Comments below the parent's key are about the old first entry.
    const at = lineEnd(text, headEnd);
    draft.insertLines(at, print(at));
  } else {
    const lines = print(start).lines.join('\n').trimStart();
    draft.insert(start, `${lines}\n${' '.repeat(columnOf(text, start))}`);
  }
}

/** The next entry moves up to the parent's dash, unless a comment is in its way. */
function cutBesideDash(draft: Draft, { removed, next }: EditGroup<Entry, Member>): void {
  const { text } = draft;
  const [first, ...others] = joinSpans(text, [...removed, next!], /^[^\n]*\n\s*$/);
  if (others.length === 0) return draft.cut(first!.start, next!.start);
  draft.cut(blanksBefore(text, first!.start), lineEnd(text, removed[0]!.end));
  cutEntries(draft, removed.slice(1));
}
