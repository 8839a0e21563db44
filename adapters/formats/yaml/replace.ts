import { blanksBefore, lineEnd, lineStart, skipBlanks } from '../shared/spans.js';
import { printBlockScalar, shapeOf } from './block-scalar.js';
import { cutEntries } from './block.js';
import type { Draft } from './draft.js';
import { kindOf, type Member, tagFor } from './members.js';
import { compact, type Owner, type Printed, printFlow, printValue } from './print.js';
import { startsLine } from './scan.js';
import type { Style } from './style.js';
import { type Entry, isBlockCollection, isBlockScalar, type Node } from './tree.js';

/** Where a value stands. */
export interface Slot {
  /** What it is written under, or `undefined` inside brackets. */
  readonly owner: Owner | undefined;
  readonly style: Style;
}

/** Writes `value` in place of `node`. Its anchor stays, and so does a comment beside it. */
export function replaceNode(draft: Draft, node: Node, value: unknown, slot: Slot): void {
  const member = { value, origin: node.kind === 'alias' ? node : undefined };
  const isString = node.kind === 'scalar' && typeof node.value === 'string';
  const style = isString ? { ...slot.style, quote: node.quote } : slot.style;
  if (slot.owner) replaceInBlock(draft, node, member, slot.owner, style);
  else draft.replace(node.start, node.end, gapBefore(node) + printFlow(member, style));
  if (node.tag && !tagFor(node, value)) cutTag(draft, node.tag.start, node.tag.end);
}

/** Gives a value to a key that stands alone, as in `{a}` and `? a`. */
export function completeEntry(draft: Draft, entry: Entry, value: unknown, slot: Slot): void {
  const { owner, style } = slot;
  if (!owner) {
    // A colon straight after an alias, an anchor or a tag would be part of its name.
    const isSpelled = entry.key?.kind === 'scalar' && entry.key.start < entry.key.end;
    return draft.insert(entry.end, `${isSpelled ? '' : ' '}: ${printFlow({ value }, style)}`);
  }
  const { first, lines, open } = printValue({ value }, owner, style);
  const colon = `${' '.repeat(owner.column)}: ${first}`.trimEnd();
  draft.insertLines(lineEnd(draft.text, entry.end), { lines: [colon, ...lines], open });
}

function replaceInBlock(draft: Draft, node: Node, member: Member, owner: Owner, style: Style) {
  const { text } = draft;
  const printed = printInPlaceOf(draft, node, member, owner, style);
  const isBelowHead = owner.kind !== 'document' && node.headEnd < lineStart(text, node.start);
  if (!isBelowHead || (printed.lines.length === 0 && !isBlockCollection(node))) {
    return overwrite(draft, node, printed, owner);
  }
  if (printed.first) draft.insert(node.headEnd, ` ${printed.first}`);
  draft.insertLines(lineEnd(text, node.headEnd), printed);
  cutEntries(draft, isBlockCollection(node) ? node.entries : [node]);
}

function printInPlaceOf(
  draft: Draft,
  node: Node,
  member: Member,
  owner: Owner,
  style: Style,
): Printed {
  const { text } = draft;
  const { value } = member;
  if (isBlockScalar(node) && typeof value === 'string') {
    const open = printBlockScalar(value, shapeOf(text, node, owner.column));
    if (open) return { first: open.header, lines: open.lines, open };
  }
  const keepsQuotes = !kindOf(value) && node.kind === 'scalar' && node.quote === '"';
  const blockScalars = !keepsQuotes && draft.suitsBlock(lineEnd(text, node.end), owner.column);
  return printValue(member, owner, { ...style, blockScalars });
}

/** Starts the new value where the old one starts, and puts any more lines below that line. */
function overwrite(draft: Draft, node: Node, printed: Printed, owner: Owner): void {
  const { text } = draft;
  const end = clearLaterLines(draft, node, owner);
  const start = blanksBefore(text, node.start);
  if (printed.first) {
    const isAlone = owner.kind === 'document' && startsLine(text, node.start);
    draft.replace(isAlone ? start : node.start, end, gapBefore(node) + printed.first);
  } else if (owner.kind === 'seq' && !node.anchor && !node.tag) {
    printed = compact(printed);
    draft.replace(start, end, ` ${printed.first}`);
  } else if (startsLine(text, node.start)) {
    printed = compact(printed);
    draft.replace(start, end, printed.first);
  } else {
    draft.cut(start, end);
  }
  draft.insertLines(lineEnd(text, end), printed);
}

/** Deletes the body of a block, and tells where what is left of `node` ends. */
function clearLaterLines(draft: Draft, node: Node, owner: Owner): number {
  const { text } = draft;
  if (isBlockCollection(node)) {
    cutEntries(draft, node.entries.slice(1));
    return lineEnd(text, node.entries[0]!.end);
  }
  if (!isBlockScalar(node)) return node.end;
  const body = lineEnd(text, node.start) + 1;
  if (body <= node.end) draft.cutLines({ start: body, end: node.end });
  return node.start + shapeOf(text, node, owner.column).header.length;
}

function cutTag(draft: Draft, start: number, end: number): void {
  const { text } = draft;
  const from = blanksBefore(text, start);
  if (from < start && !startsLine(text, start)) draft.cut(from, end);
  else draft.cut(start, text[skipBlanks(text, end)] === '#' ? end : skipBlanks(text, end));
}

/** Where no value was written, no space for one was either. */
function gapBefore(node: Node): string {
  return node.start === node.end ? ' ' : '';
}
