/** Inserts members into a JSON object or array, in the style of their neighbours. */
import { indentBefore, insert, skipBlanks, skipWhitespace } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { inlineComma, type Layout, layoutLike, memberLayout } from './layout.js';
import type { Member, Outline } from './outline.js';
import { type Entry, printEntry } from './print.js';
import { dropComma } from './remove.js';
import { closesAt, commaAfter, nextLine, pastBlockComments, whitespaceBefore } from './scan.js';

/** Members that are added at one place. */
export interface Insertion {
  readonly entries: readonly Entry[];
  /** The layout of their container. */
  readonly layout: Layout;
  /** Whether a kept member comes after them. */
  readonly followed: boolean;
  /** Whether the last of them needs a comma, either as a separator or as a trailing comma. */
  readonly endsInComma: boolean;
}

/** Adds members after `kept` and the comments beside it, and above the comments of the next. */
export function insertAfter(text: string, kept: Member, insertion: Insertion): Splice[] {
  const layout = memberLayout(text, kept, insertion.layout);
  const members = printLike(text, kept, insertion.entries, layout);
  const comma = commaAfter(text, kept.end);
  const line = lineBelow(text, kept, comma);
  if (line !== undefined) {
    const lines = insert(line, asLines(members, layout.indent, insertion.endsInComma));
    return comma === undefined ? [insert(kept.end, ','), lines] : [lines];
  }
  // The new members go before the comma of `kept`, so that comma ends up after the last of them.
  const separator = separatorNear(text, kept, layout);
  const inline = insert(
    pastBlockComments(text, kept.end),
    separator + inOneLine(members, separator, layout.indent),
  );
  return insertion.endsInComma ? [inline] : [inline, ...dropComma(text, kept)];
}

/** Adds members at the start of the container at `open`, in the style of its `first` member. */
export function insertFirst(
  text: string,
  open: number,
  first: Member,
  insertion: Insertion,
): Splice {
  const layout = memberLayout(text, first, insertion.layout);
  const members = printLike(text, first, insertion.entries, layout);
  const line = nextLine(text, open + 1);
  if (line !== undefined)
    return insert(line, asLines(members, layout.indent, insertion.endsInComma));

  const separator = separatorNear(text, first, layout);
  const start = skipBlanks(text, open + 1);
  if (insertion.followed)
    return insert(start, inOneLine(members, separator, layout.indent) + separator);
  // Removing the old members also removes the padding, so it is written again here.
  const padding = text.slice(open + 1, start);
  return insert(
    open + 1,
    padding + inOneLine(members, separator, layout.indent) + (insertion.endsInComma ? ',' : ''),
  );
}

/** Adds the first members of a container, after any comments in it. */
export function insertIntoEmpty(
  text: string,
  { open, close }: Outline,
  entries: readonly Entry[],
  layout: Layout,
): Splice {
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

/** Where the next line starts, if `member` is alone on its line or is followed by a comment. */
function lineBelow(text: string, member: Member, comma: number | undefined): number | undefined {
  if (comma !== undefined && nextLine(text, member.end) !== undefined) return undefined;
  const end = comma === undefined ? member.end : comma + 1;
  const commented = text[skipBlanks(text, end)] === '/';
  const startsLine = indentBefore(text, member.start) !== undefined;
  return startsLine || commented ? nextLine(text, end) : undefined;
}

/** The comma and whitespace before `member`, or else after it. */
function separatorNear(text: string, member: Member, layout: Layout): string {
  const before = whitespaceBefore(text, member.start) - 1;
  if (text[before] === ',') return text.slice(whitespaceBefore(text, before), member.start);
  const after = skipWhitespace(text, member.end);
  const next = skipWhitespace(text, after + 1);
  const separates = text[after] === ',' && text[next] !== '/' && !closesAt(text, next);
  if (separates) return text.slice(member.end, next);
  return layout.multiline ? `,\n${layout.indent}` : inlineComma(layout);
}

/** The text of a member, and the comments that go at the end of its line. */
interface Printed {
  readonly text: string;
  readonly beside?: string | undefined;
}

function printLike(
  text: string,
  model: Member,
  entries: readonly Entry[],
  layout: Layout,
): Printed[] {
  return entries.map((entry) => ({
    text: printEntry(entry, layoutLike(text, model, entry.value, layout)),
    beside: entry.beside,
  }));
}

function asLines(members: readonly Printed[], indent: string, endsInComma: boolean): string {
  const commaAt = (index: number) => (endsInComma || index < members.length - 1 ? ',' : '');
  return members
    .map(({ text, beside = '' }, index) => `${indent}${text}${commaAt(index)}${beside}\n`)
    .join('');
}

/** Members that share a line. The comments of one that has moved may still need line breaks. */
function inOneLine(members: readonly Printed[], separator: string, indent: string): string {
  const lineBreak = `\n${indent}`;
  return members
    .map(({ text, beside = '' }) => {
      const needsOwnLine = text.startsWith('/') && text.includes('\n') && !separator.includes('\n');
      return (
        (needsOwnLine ? lineBreak : '') + text + beside + (beside.includes('//') ? lineBreak : '')
      );
    })
    .join(separator);
}
