// Steps through JSON or JSON5 that is known to be valid. Each `skip` function takes the offset where
// something starts and gives the offset just past it.

import { lineEnd, matchAt } from '../shared/spans.js';
import { triviaOf } from '../shared/trivia.js';

const LITERAL = /[^\0- ,:/\]}]*/y;
const STRUCTURE = /["'[\]{}/]/g;

/** JSON's line and block comments. */
export const JSON_COMMENTS = triviaOf((text, at) => {
  if (text[at] !== '/') return at;
  if (text[at + 1] === '/') return lineEnd(text, at);
  const end = text[at + 1] === '*' ? text.indexOf('*/', at + 2) : -1;
  return end === -1 ? at : end + 2;
});

export const { skipComment, skipTrivia, commaAfter, nextLine } = JSON_COMMENTS;

/** Whether an array or an object starts at `at`. */
export function opensAt(text: string, at: number): boolean {
  return text[at] === '[' || text[at] === '{';
}

/** Whether an array or an object ends at `at`. */
export function closesAt(text: string, at: number): boolean {
  return text[at] === ']' || text[at] === '}';
}

/** Whether a string starts at `at`. */
export function isQuoteAt(text: string, at: number): boolean {
  return text[at] === '"' || text[at] === "'";
}

/** Skips a string, or the rest of the text if the string is not closed. */
export function skipString(text: string, at: number): number {
  const quote = text[at]!;
  do at = text.indexOf(quote, at + 1);
  while (isEscaped(text, at));
  return at === -1 ? text.length : at + 1;
}

/** Skips a value of any kind, or a key. */
export function skipValue(text: string, at: number): number {
  if (isQuoteAt(text, at)) return skipString(text, at);
  if (!opensAt(text, at)) return at + matchAt(LITERAL, text, at)!.length;
  let depth = 0;
  do {
    STRUCTURE.lastIndex = at;
    if (!STRUCTURE.test(text)) return text.length;
    at = STRUCTURE.lastIndex - 1;
    if (isQuoteAt(text, at)) at = skipString(text, at);
    else if (text[at] === '/') at = skipComment(text, at);
    else depth += opensAt(text, at++) ? 1 : -1;
  } while (depth > 0);
  return at;
}

function isEscaped(text: string, at: number): boolean {
  let start = at;
  while (text[start - 1] === '\\') start--;
  return (at - start) % 2 === 1;
}
