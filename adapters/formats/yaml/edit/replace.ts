/** Replaces one YAML value in place. */
import { blanksBefore, lineEnd, lineStart, skipBlanks } from '../../shared/spans.js';
import { printBlockScalar, shapeOf } from '../print/block-scalar.js';
import { kindOf, type Member, tagFor } from '../print/members.js';
import { compact, type Parent, type Printed, printFlow, printValue } from '../print/print.js';
import type { Style } from '../print/style.js';
import { startsLine } from '../scan.js';
import { type Entry, isBlockCollection, isBlockScalar, type Node } from '../tree.js';
import { cutEntries } from './block.js';
import type { EditBuffer } from './buffer.js';

/** The surroundings of a value, which decide how it is written. */
export interface Context {
  /** The block that contains the value, or `undefined` inside brackets. */
  readonly parent: Parent | undefined;
  readonly style: Style;
}

/** Writes `value` in place of `node`. Its anchor stays, and so does a comment beside it. */
export function replaceNode(
  buffer: EditBuffer,
  node: Node,
  value: unknown,
  context: Context,
): void {
  const member = { value, origin: node.kind === 'alias' ? node : undefined };
  const isString = node.kind === 'scalar' && typeof node.value === 'string';
  const style = isString ? { ...context.style, quote: node.quote } : context.style;
  if (context.parent) replaceInBlock(buffer, node, member, context.parent, style);
  else buffer.replace(node.start, node.end, gapBefore(node) + printFlow(member, style));
  if (node.tag && !tagFor(node, value)) cutTag(buffer, node.tag.start, node.tag.end);
}

/** Gives a value to a key that stands alone, as in `{a}` and `? a`. */
export function completeEntry(
  buffer: EditBuffer,
  entry: Entry,
  value: unknown,
  context: Context,
): void {
  const { parent, style } = context;
  if (!parent) {
    // A colon straight after an alias, an anchor or a tag would be part of its name.
    const hasKeyText = entry.key?.kind === 'scalar' && entry.key.start < entry.key.end;
    return buffer.insert(entry.end, `${hasKeyText ? '' : ' '}: ${printFlow({ value }, style)}`);
  }
  const { first, lines, open } = printValue({ value }, parent, style);
  const colon = `${' '.repeat(parent.column)}: ${first}`.trimEnd();
  buffer.insertLines(lineEnd(buffer.text, entry.end), { lines: [colon, ...lines], open });
}

function replaceInBlock(
  buffer: EditBuffer,
  node: Node,
  member: Member,
  parent: Parent,
  style: Style,
) {
  const { text } = buffer;
  const printed = printInPlaceOf(buffer, node, member, parent, style);
  const isBelowHead = parent.kind !== 'document' && node.headEnd < lineStart(text, node.start);
  if (!isBelowHead || (printed.lines.length === 0 && !isBlockCollection(node))) {
    return overwrite(buffer, node, printed, parent);
  }
  if (printed.first) buffer.insert(node.headEnd, ` ${printed.first}`);
  buffer.insertLines(lineEnd(text, node.headEnd), printed);
  cutEntries(buffer, isBlockCollection(node) ? node.entries : [node]);
}

function printInPlaceOf(
  buffer: EditBuffer,
  node: Node,
  member: Member,
  parent: Parent,
  style: Style,
): Printed {
  const { text } = buffer;
  const { value } = member;
  if (isBlockScalar(node) && typeof value === 'string') {
    const open = printBlockScalar(value, shapeOf(text, node, parent.column));
    if (open) return { first: open.header, lines: open.lines, open };
  }
  const keepsQuotes = !kindOf(value) && node.kind === 'scalar' && node.quote === '"';
  const blockScalars =
    !keepsQuotes && buffer.allowsBlockScalar(lineEnd(text, node.end), parent.column);
  return printValue(member, parent, { ...style, blockScalars });
}

/** Starts the new value where the old one starts, and puts any more lines below that line. */
function overwrite(buffer: EditBuffer, node: Node, printed: Printed, parent: Parent): void {
  const { text } = buffer;
  const end = clearLaterLines(buffer, node, parent);
  const start = blanksBefore(text, node.start);
  if (printed.first) {
    const isAlone = parent.kind === 'document' && startsLine(text, node.start);
    buffer.replace(isAlone ? start : node.start, end, gapBefore(node) + printed.first);
  } else if (parent.kind === 'seq' && !node.anchor && !node.tag) {
    printed = compact(printed);
    buffer.replace(start, end, ` ${printed.first}`);
  } else if (startsLine(text, node.start)) {
    printed = compact(printed);
    buffer.replace(start, end, printed.first);
  } else {
    buffer.cut(start, end);
  }
  buffer.insertLines(lineEnd(text, end), printed);
}

/** Deletes all but the first line of a block, and returns where the rest of `node` ends. */
function clearLaterLines(buffer: EditBuffer, node: Node, parent: Parent): number {
  const { text } = buffer;
  if (isBlockCollection(node)) {
    cutEntries(buffer, node.entries.slice(1));
    return lineEnd(text, node.entries[0]!.end);
  }
  if (!isBlockScalar(node)) return node.end;
  const body = lineEnd(text, node.start) + 1;
  if (body <= node.end) buffer.cutLines({ start: body, end: node.end });
  return node.start + shapeOf(text, node, parent.column).header.length;
}

function cutTag(buffer: EditBuffer, start: number, end: number): void {
  const { text } = buffer;
  const from = blanksBefore(text, start);
  if (from < start && !startsLine(text, start)) buffer.cut(from, end);
  else buffer.cut(start, text[skipBlanks(text, end)] === '#' ? end : skipBlanks(text, end));
}

/** The space to add after the colon or dash when the old value was empty. */
function gapBefore(node: Node): string {
  return node.start === node.end ? ' ' : '';
}
