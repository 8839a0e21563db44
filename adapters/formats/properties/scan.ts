/** Finds the assignments in a .properties file, and their positions. */
import { type Assignment, separatorFor } from '../shared/assignments/edit.js';
import { mostTokens, tooManyTokens } from '../shared/heap.js';
import { lineEnd, lineStart, matchAt } from '../shared/spans.js';
import { syntaxError } from '../shared/text-format.js';
import { unescape } from './escapes.js';

/** An assignment, which may be a key alone. */
export interface Property extends Assignment {
  /** Whether nothing separates its key from its value, which is then empty. */
  readonly isBare: boolean;
  readonly keyEnd: number;
}

/** Editing keeps an object for each assignment. */
const BYTES_PER_ASSIGNMENT = 400;

/** The assignments that `java.util.Properties` finds in `text`. */
export function* scan(text: string): Generator<Property> {
  // Java would read damaged JSON as keys, and a write would then damage it further.
  if (text.startsWith('{\n')) throw syntaxError('the content starts as JSON does', 0);
  const most = mostTokens(text, BYTES_PER_ASSIGNMENT);
  for (let count = 0, at = skipSpace(text, 0); at < text.length; at = skipSpace(text, at)) {
    if ('#!\n'.includes(text[at]!)) at = lineEnd(text, at) + 1;
    else {
      if (++count > most) throw tooManyTokens(most, 'keys', at);
      const property = readProperty(text, at);
      yield property;
      at = property.end;
    }
  }
}

function readProperty(text: string, offset: number): Property {
  const keyEnd = findUnescaped(text, offset, '=: \t\f\n');
  let at = skipSpace(text, keyEnd);
  if (text[at] === '=' || text[at] === ':') at = skipSpace(text, at + 1);
  const end = findUnescaped(text, at, '\n');
  const start = lineStart(text, offset);
  const gap = text.slice(keyEnd, at).split('\\', 1)[0]!;
  const isPlain = at < end && gap !== '';
  return {
    start,
    end: end + 1,
    key: unescape(text.slice(offset, keyEnd), offset),
    value: unescape(text.slice(at, end), at),
    valueSpan: { start: at, end },
    lead: text.slice(start, offset),
    separator: isPlain ? gap : separatorFor(gap || '='),
    quote: '',
    keyEnd,
    isBare: at === keyEnd,
  };
}

/** The length of the backslash, line break and indentation at `at`, if they join two lines. */
function joinAt(text: string, at: number): number {
  return text[at] === '\\' ? (matchAt(/\\\n(?!$)[ \t\f]*/y, text, at)?.length ?? 0) : 0;
}

/** The first offset from `at` on that is neither a space nor part of a join. */
function skipSpace(text: string, at: number): number {
  for (let step; (step = /[ \t\f]/.test(text.charAt(at)) ? 1 : joinAt(text, at));) at += step;
  return at;
}

/** The offset of the first of `marks` that has no backslash before it, or the end of the last line. */
function findUnescaped(text: string, at: number, marks: string): number {
  while (at < text.length && !marks.includes(text[at]!))
    at += joinAt(text, at) || (text[at] === '\\' && /[^\n]/.test(text.charAt(at + 1)) ? 2 : 1);
  return at;
}
