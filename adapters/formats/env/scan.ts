/** Finds the assignments in a .env file, and their positions. */
import { type Assignment, separatorFor } from '../shared/assignments/edit.js';
import { mostTokens, tooManyTokens } from '../shared/heap.js';
import { lineEnd, lineStart, matchAt } from '../shared/spans.js';
import { syntaxError } from '../shared/text-format.js';
import { QUOTES, readValue, skipSpace } from './value.js';

/**
 * Matches a key and its separator. It includes the space after `KEY =`, so that an empty value is
 * positioned after that space.
 */
const HEAD = /(export\s+)?([\w.-]+)(?:=|\s+= ?|:[^\S\n])/y;
const NAME_ALONE = /(export[ \t]+)?([A-Za-z_][\w.-]*)(?=[ \t]*$|[ \t]+#)/my;
const COLON_AT_LINE_END = /(?:export\s+)?[\w.-]+:$/my;
const UNICODE_BREAK = /[\u2028\u2029]/;

/** Editing keeps an object for each assignment. */
const BYTES_PER_ASSIGNMENT = 400;

/** An assignment, or a name alone, whose value Compose takes from the environment. */
export interface Variable extends Assignment {
  readonly isBare: boolean;
}

/** The variables in `text`. Any other line that dotenv would skip is an error here. */
export function* scan(text: string): Generator<Variable> {
  /** After a quote that is not closed, a name alone may be the rest of that value. */
  let allowsBare = true;
  const most = mostTokens(text, BYTES_PER_ASSIGNMENT);
  for (let count = 0, at = skipSpace(text, 0); at < text.length; at = skipSpace(text, at)) {
    if (text[at] === '#') {
      const end = lineEnd(text, at);
      refuseUnicodeBreak(text, at, end);
      at = end;
    } else {
      if (++count > most) throw tooManyTokens(most, 'keys', at);
      const assignment = readAssignment(text, at, allowsBare);
      allowsBare &&= assignment.quote !== '' || !QUOTES.includes(assignment.value.charAt(0));
      yield assignment;
      at = assignment.end;
    }
  }
}

function readAssignment(text: string, offset: number, allowsBare: boolean): Variable {
  HEAD.lastIndex = NAME_ALONE.lastIndex = offset;
  const assigned = HEAD.exec(text);
  const head = assigned ?? (allowsBare ? NAME_ALONE.exec(text) : null);
  if (!head) throw syntaxError(whyNoAssignment(text, offset), offset);
  const [whole, exported = '', key = ''] = head;
  const at = offset + whole.length;
  const literal = assigned ? readValue(text, at) : { ...readValue('', 0), start: at, end: at };
  const start = lineStart(text, offset);
  const end = lineEnd(text, literal.end) + 1;
  refuseUnicodeBreak(text, start, literal.isProperlyQuoted ? literal.start : literal.end);
  refuseUnicodeBreak(text, literal.end, end);

  const keyStart = offset + exported.length;
  const gap = text.slice(keyStart + key.length, literal.start);
  const separator = literal.start === literal.end ? separatorFor(gap) : gap;
  const valueSpan = { start: literal.start, end: literal.end };
  const { value, quote } = literal;
  const lead = text.slice(start, keyStart);
  return { start, end, key, value, valueSpan, lead, separator, quote, isBare: !assigned };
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
