/** Helpers for positions in text and for splices, which all text formats use. */
import type { Splice } from './lines.js';

/** The characters from `start` up to `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** The splice that puts `text` in place of `span`. */
export function replace({ start, end }: Span, text: string): Splice {
  return { start, end, text };
}

/** The splice that puts `text` at `offset`. */
export function insert(offset: number, text: string): Splice {
  return { start: offset, end: offset, text };
}

/** Where the line that holds `offset` starts. */
export function lineStart(text: string, offset: number): number {
  return offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
}

/** Where the line that holds `offset` ends, before any line break. */
export function lineEnd(text: string, offset: number): number {
  const end = text.indexOf('\n', offset);
  return end === -1 ? text.length : end;
}

/** Where the line after the one that holds `offset` starts. */
export function lineAfter(text: string, offset: number): number {
  return Math.min(lineEnd(text, offset) + 1, text.length);
}

/** Goes up from the start of a line, over the lines that match `pattern`, as far as `limit`. */
export function skipLinesAbove(text: string, at: number, pattern: RegExp, limit = 0): number {
  while (at > limit && pattern.test(text.slice(lineStart(text, at - 1), at)))
    at = lineStart(text, at - 1);
  return at;
}

/**
 * Calls `edit` on text that ends in a line break. If `text` has no final line break, the edits are
 * adjusted so that the result has none either.
 */
export function editWholeLines(text: string, edit: (terminated: string) => Splice[]): Splice[] {
  if (text === '' || text.endsWith('\n')) return edit(text);
  const splices = joinTouching(edit(`${text}\n`));
  const last = splices.at(-1);
  if (!last || last.end <= text.length) return splices;
  if (last.text === '' || last.start > text.length) {
    // The last lines are added or removed together with the line break before them.
    const start = Math.max(last.start - 1, 0);
    return splices.with(-1, { start, end: text.length, text: `\n${last.text}`.slice(0, -1) });
  }
  return splices.with(-1, { ...last, end: text.length, text: last.text.slice(0, -1) });
}

/** Sorts `splices` and merges those that touch. Insertions at one offset keep their order. */
export function joinTouching(splices: readonly Splice[]): Splice[] {
  const joined: Splice[] = [];
  for (const next of splices.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    const last = joined.at(-1);
    if (!last || last.end < next.start) joined.push(next);
    else {
      const end = Math.max(last.end, next.end);
      joined[joined.length - 1] = { start: last.start, end, text: last.text + next.text };
    }
  }
  return joined;
}

/** Joins each of `spans` to the one before it, if the text between them matches `gap`. */
export function joinSpans<T extends Span>(text: string, spans: readonly T[], gap: RegExp): T[] {
  const joined: T[] = [];
  for (const span of spans) {
    const last = joined.at(-1);
    if (!last || !gap.test(text.slice(last.end, span.start))) joined.push(span);
    else joined[joined.length - 1] = { ...span, start: last.start };
  }
  return joined;
}

/** The splice that deletes the text from `start` up to `end`. */
export function cut(start: number, end: number): Splice {
  return { start, end, text: '' };
}

/** The first offset from `at` on that is not a space or a tab. */
export function skipBlanks(text: string, at: number): number {
  while (text[at] === ' ' || text[at] === '\t') at++;
  return at;
}

/** Where the spaces and tabs that end at `at` begin. */
export function blanksBefore(text: string, at: number): number {
  while (text[at - 1] === ' ' || text[at - 1] === '\t') at--;
  return at;
}

/** The text that the sticky `pattern` matches at `at`. */
export function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

/** The first offset from `at` on that is not a space, a tab or a line break. */
export function skipWhitespace(text: string, at: number): number {
  for (let code; (code = text.charCodeAt(at)) === 0x20 || code === 0x0a || code === 0x09;) at++;
  return at;
}

/** Where the white space that ends at `at` begins. */
export function whitespaceBefore(text: string, at: number): number {
  while (at > 0 && ' \n\t'.includes(text[at - 1]!)) at--;
  return at;
}

/** The indentation before `at`, if nothing else comes before it on its line. */
export function indentBefore(text: string, at: number): string | undefined {
  const start = blanksBefore(text, at);
  return start === 0 || text[start - 1] === '\n' ? text.slice(start, at) : undefined;
}
