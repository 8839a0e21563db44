/** Handles the blank lines and comments around INI sections. */
import { lineStart, matchAt, replace, skipLinesAbove, type Span } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import type { Block } from './outline.js';

const BLANK = /^\s*$/;

/** Where the last line of `block` that is neither blank nor a comment ends. */
export function endOf({ header, entries }: Block): number {
  return (entries.at(-1) ?? header).end;
}

/** Where `block` starts, with the comments directly above its header. */
export function startOf(text: string, { header }: Block): number {
  return skipLinesAbove(text, header.start, /^\s*[#;]/);
}

/** Whether the lines before `offset` end with a blank one, or there are none. */
export function followsGap(text: string, offset: number): boolean {
  return offset === 0 || skipLinesAbove(text, offset, BLANK) < offset;
}

/** Deletes `blocks`. Where they had blank lines both above and below, only one side is kept. */
export function removeBlocks(text: string, blocks: readonly Block[]): Splice[] {
  return adjacentSpans(text, blocks).map(({ start, end }) => {
    const next = skipBlankLines(text, end);
    if (start === 0) return replace({ start, end: next }, '');
    const precedesGap = next > end || end === text.length;
    return replace({ start: precedesGap ? skipLinesAbove(text, start, BLANK) : start, end }, '');
  });
}

function adjacentSpans(text: string, blocks: readonly Block[]): Span[] {
  const spans: { start: number; end: number }[] = [];
  for (const block of blocks) {
    const last = spans.at(-1);
    if (last && skipBlankLines(text, last.end) === block.header.start) last.end = endOf(block);
    else spans.push({ start: block.header.start, end: endOf(block) });
  }
  return spans;
}

function skipBlankLines(text: string, offset: number): number {
  return Math.max(offset, lineStart(text, offset + matchAt(/\s*/y, text, offset)!.length));
}
