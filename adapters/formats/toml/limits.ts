// Checks limits before TOML is parsed. The parser has none of its own: it recurses on brackets,
// passes each character of a string or number as a function argument, and uses hundreds of bytes
// for each token. One quick pass here prevents it from exhausting the stack or the heap.

import { MAX_DEPTH } from '../../../lib/ports/format.js';
import { mostTokens, tooManyTokens } from '../shared/heap.js';
import { TextError, tooDeep } from '../shared/text-format.js';

/** The most characters that the parser is given as one key, number or string. */
export const MAX_TOKEN_LENGTH = 16_384;

/** What the parser and an edit need for each token, and the most that they get through in good time. */
const [BYTES_PER_TOKEN, MAX_TOKENS] = [1000, 1_000_000];

/** A string in the text, with its quotes. */
export interface Quoted {
  readonly start: number;
  readonly end: number;
  readonly quotes: string;
}

/** Refuses text that is past a limit, and lists the strings that are too long to parse whole. */
export function checkLimits(text: string): Quoted[] {
  const tokens = /#[^\n]*|"""|'''|[\w+-]+|["'[\]{},=.\n]/g;
  const long: Quoted[] = [];
  const most = Math.min(mostTokens(text, BYTES_PER_TOKEN), MAX_TOKENS);
  let [count, brackets, dots] = [0, 0, 0];
  for (let match; (match = tokens.exec(text));) {
    const { 0: token, index: start } = match;
    if (token[0] === '"' || token[0] === "'") {
      const end = skipString(text, start, token);
      // The string is not closed. The parser will report that error.
      if (end === undefined) break;
      if (end - start > MAX_TOKEN_LENGTH) long.push({ start, end, quotes: token });
      tokens.lastIndex = end;
    } else if (token === '[' || token === '{') brackets++;
    else if (token === ']' || token === '}') brackets--;
    else if (token === '.') dots++;
    else if (token === ',' || token === '=' || token === '\n') dots = 0;
    else if (token[0] !== '#' && token.length > MAX_TOKEN_LENGTH) {
      throw limit(`a key or a number is longer than ${MAX_TOKEN_LENGTH} characters`, start);
    }
    if (brackets + dots > MAX_DEPTH) throw tooDeep(start);
    if (token !== '\n' && ++count > most)
      throw tooManyTokens(most, 'keys, values and punctuation marks', start);
  }
  return long;
}

function limit(message: string, offset: number): TextError {
  return new TextError('TFILE_LIMIT', message, offset);
}

/** Where the string that opens with `quotes` at `start` ends, if it is closed. */
function skipString(text: string, start: number, quotes: string): number | undefined {
  const [quote] = quotes;
  const multiline = quotes.length > 1;
  for (let at = start + quotes.length; at < text.length; at++) {
    if (text[at] === '\\' && quote === '"') at++;
    else if (text[at] === '\n' && !multiline) break;
    else if (text[at] === quote && text.startsWith(quotes, at)) {
      // A multi-line string may end with one or two quotes of its own.
      const last = multiline ? at + 5 : at + 1;
      while (at < last && text[at] === quote) at++;
      return at;
    }
  }
  return undefined;
}
