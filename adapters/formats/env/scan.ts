/** Finds the assignments in a .env file, and their positions. */
import { type Assignment, separatorFor } from '../shared/assignments/edit.js';
import { mostTokens, tooManyTokens } from '../shared/heap.js';
import { lineEnd, lineStart, matchAt } from '../shared/spans.js';
import { syntaxError } from '../shared/text-format.js';
import { readValue, skipSpace } from './value.js';

/**
 * Matches a key and its separator. It includes the space after `KEY =`, so that an empty value is
 * positioned after that space.
 */
const HEAD = /(export\s+)?([\w.-]+)(?:=|\s+= ?|:[^\S\n])/y;
const COLON_AT_LINE_END = /(?:export\s+)?[\w.-]+:$/my;
const UNICODE_BREAK = /[\u2028\u2029]/;

/** Editing keeps an object for each assignment. */
const BYTES_PER_ASSIGNMENT = 400;

/** The assignments that dotenv finds in `text`. A line that dotenv would skip is an error here. */
export function* scan(text: string): Generator<Assignment> {
  const most = mostTokens(text, BYTES_PER_ASSIGNMENT);
  for (let count = 0, at = skipSpace(text, 0); at < text.length; at = skipSpace(text, at)) {
    if (text[at] === '#') {
      const end = lineEnd(text, at);
      refuseUnicodeBreak(text, at, end);
      at = end;
    } else {
      if (++count > most) throw tooManyTokens(most, 'keys', at);
      const assignment = readAssignment(text, at);
      yield assignment;
      at = assignment.end;
    }
  }
}

function readAssignment(text: string, offset: number): Assignment {
  HEAD.lastIndex = offset;
  const head = HEAD.exec(text);
  if (!head) throw syntaxError(whyNoAssignment(text, offset), offset);
  const [whole, exported = '', key = ''] = head;
  const literal = readValue(text, offset + whole.length);
  const start = lineStart(text, offset);
  const end = lineEnd(text, literal.end) + 1;
  refuseUnicodeBreak(text, start, literal.isProperlyQuoted ? literal.start : literal.end);
  refuseUnicodeBreak(text, literal.end, end);

  const keyStart = offset + exported.length;
  const gap = text.slice(keyStart + key.length, literal.start);
  const separator = literal.start === literal.end ? separatorFor(gap) : gap;
  const valueSpan = { start: literal.start, end: literal.end };
  const { value, quote } = literal;
  return { start, end, key, value, valueSpan, lead: text.slice(start, keyStart), separator, quote };
}

function whyNoAssignment(text: string, offset: number): string {
  if (matchAt(COLON_AT_LINE_END, text, offset)) {
    return 'a line ends at the colon after its key, so the next line could be its value';
  }
  return text.slice(offset, lineEnd(text, offset)).includes('=')
    ? 'expected a key of letters, digits, _, . and - before the ='
    : 'expected KEY=value or a comment; a quote above may not be closed';
}

/** dotenv takes U+2028 and U+2029 for line breaks in some places and for text in others. */
function refuseUnicodeBreak(text: string, start: number, end: number): void {
  const index = text.slice(start, end).search(UNICODE_BREAK);
  if (index === -1) return;
  throw syntaxError('a Unicode line or paragraph separator is outside quotes', start + index);
}
