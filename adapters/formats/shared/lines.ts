/** Lets formats work with LF only, while each file keeps its own line endings. */
import type { ErrorPlace } from '../../../lib/ports/format.js';

/** Puts `text` in place of the characters from `start` up to `end`. */
export interface Splice {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** `text` with every CRLF and CR as LF. */
export function withLf(text: string): string {
  return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text;
}

/** The line and column of `offset` in `text`, whatever its line ends. */
export function placeOf(text: string, offset: number): ErrorPlace {
  const before = withLf(text.slice(0, offset));
  return { line: count(before, '\n') + 1, column: before.length - before.lastIndexOf('\n') };
}

/** Applies splices that were made for `withLf(original)` to `original`. */
export function applySplices(original: string, splices: readonly Splice[]): string {
  const hasCr = original.includes('\r');
  const locate = hasCr ? locatorIn(original) : (offset: number) => offset;
  let lineEnd = hasCr ? undefined : '\n';
  const pieces: string[] = [];
  let done = 0;
  for (const { start, end, text } of splices.toSorted(byPosition)) {
    if (start > done) pieces.push(original.slice(locate(done), locate(start)));
    if (!hasCr || !text.includes('\n')) pieces.push(text);
    else pieces.push(text.replaceAll('\n', (lineEnd ??= usualLineEnd(original))));
    done = Math.max(done, end);
  }
  pieces.push(original.slice(locate(done)));
  return pieces.join('');
}

function byPosition(a: Splice, b: Splice): number {
  return a.start - b.start || a.end - b.end;
}

/** Maps offsets in `withLf(original)`, asked for in rising order, to offsets in `original`. */
function locatorIn(original: string): (offset: number) => number {
  let passed = 0;
  let next = original.indexOf('\r\n');
  return (offset) => {
    while (next !== -1 && next < offset + passed) {
      passed++;
      next = original.indexOf('\r\n', next + 2);
    }
    return offset + passed;
  };
}

function usualLineEnd(text: string): string {
  const crlf = count(text, '\r\n');
  const lf = count(text, '\n') - crlf;
  const cr = count(text, '\r') - crlf;
  if (crlf >= lf && crlf >= cr) return '\r\n';
  return lf >= cr ? '\n' : '\r';
}

function count(text: string, part: string): number {
  let found = 0;
  for (let at = text.indexOf(part); at !== -1; at = text.indexOf(part, at + 1)) found++;
  return found;
}
