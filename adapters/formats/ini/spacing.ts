/** Handles the blank lines and comments around INI sections. */
import { lineEnd, lineStart, replace, type Span } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { isComment } from './lines.js';
import type { Block } from './outline.js';

/** Where the last line of `block` that is neither blank nor a comment ends. */
export function endOf({ header, entries }: Block): number {
  return (entries.at(-1) ?? header).end;
}

/** Where `block` starts, with the comments directly above its header. */
export function startOf(text: string, { header }: Block): number {
  return skipUp(text, header.start, isComment);
}

/** Whether the lines before `offset` end with a blank one, or there are none. */
export function followsGap(text: string, offset: number): boolean {
  return offset === 0 || skipUp(text, offset, isBlank) < offset;
}

/** Deletes `blocks`. Where they had blank lines both above and below, only one side is kept. */
export function removeBlocks(text: string, blocks: readonly Block[]): Splice[] {
  return adjacentSpans(text, blocks).map(({ start, end }) => {
    const next = skipBlanks(text, end);
    if (start === 0) return replace({ start, end: next }, '');
    const precedesGap = next > end || end === text.length;
    return replace({ start: precedesGap ? skipUp(text, start, isBlank) : start, end }, '');
  });
}

function adjacentSpans(text: string, blocks: readonly Block[]): Span[] {
  const spans: { start: number; end: number }[] = [];
  for (const block of blocks) {
    const last = spans.at(-1);
    if (last && skipBlanks(text, last.end) === block.header.start) last.end = endOf(block);
    else spans.push({ start: block.header.start, end: endOf(block) });
  }
  return spans;
}

function skipUp(text: string, offset: number, skips: (body: string) => boolean): number {
  while (offset > 0) {
    const above = lineStart(text, offset - 1);
    if (!skips(text.slice(above, offset).trim())) break;
    offset = above;
  }
  return offset;
}

function skipBlanks(text: string, offset: number): number {
  while (offset < text.length) {
    const below = lineEnd(text, offset) + 1;
    if (!isBlank(text.slice(offset, below).trim())) break;
    offset = below;
  }
  return offset;
}

function isBlank(body: string): boolean {
  return body === '';
}
