// Steps through JSON or JSON5 that is known to be valid, allocating nothing. Each `skip` function
// takes the offset where something starts and gives the offset just past it.

import { skipBlanks, skipWhitespace } from '../shared/spans.js';

const LF = 0x0a;
const SPACE = 0x20;
const QUOTE = 0x22;
const APOSTROPHE = 0x27;
const STAR = 0x2a;
const COMMA = 0x2c;
const SLASH = 0x2f;
const COLON = 0x3a;
const OPEN_BRACKET = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

/**
 * Matches text with no bracket, comment, escape or long string. A regular expression skips such
 * text faster than a loop. The limit on repeats keeps its backtracking stack small.
 */
const FLAT = /[^"'[\]{}/]*(?:"[^"\\]{0,64}"[^"'[\]{}/]*){0,256}/y;

/** Whether an array or an object starts at `at`. */
export function opensAt(text: string, at: number): boolean {
  const code = text.charCodeAt(at);
  return code === OPEN_BRACKET || code === OPEN_BRACE;
}

/** Whether an array or an object ends at `at`. */
export function closesAt(text: string, at: number): boolean {
  const code = text.charCodeAt(at);
  return code === CLOSE_BRACKET || code === CLOSE_BRACE;
}

/** Where the whitespace that ends at `at` begins. */
export function whitespaceBefore(text: string, at: number): number {
  while (at > 0 && ' \n\t'.includes(text[at - 1]!)) at--;
  return at;
}

/** Skips a whole comment, if one starts at `at`. The line end after a `//` is no part of it. */
export function skipComment(text: string, at: number): number {
  if (at >= text.length || text.charCodeAt(at) !== SLASH) return at;
  const second = text.charCodeAt(at + 1);
  if (second === SLASH) {
    const end = text.indexOf('\n', at);
    return end === -1 ? text.length : end;
  }
  const end = second === STAR ? text.indexOf('*/', at + 2) : -1;
  return end === -1 ? at : end + 2;
}

/** Skips whitespace and comments. */
export function skipTrivia(text: string, at: number): number {
  for (;;) {
    const start = skipWhitespace(text, at);
    at = skipComment(text, start);
    if (at === start) return at;
  }
}

/** Skips from the end of a member to the next one, or to the closing bracket. */
export function skipSeparator(text: string, at: number): number {
  at = skipTrivia(text, at);
  return text.charCodeAt(at) === COMMA ? skipTrivia(text, at + 1) : at;
}

/** Skips a string, or the rest of the text if the string is not closed. */
export function skipString(text: string, at: number): number {
  const quote = text[at]!;
  do at = text.indexOf(quote, at + 1);
  while (isEscaped(text, at));
  return at === -1 ? text.length : at + 1;
}

/** Skips the block comments that follow `at` on its line. */
export function pastBlockComments(text: string, at: number): number {
  while (text.startsWith('/*', skipBlanks(text, at))) at = skipComment(text, skipBlanks(text, at));
  return at;
}

/** Skips a value of any kind, or a key. */
export function skipValue(text: string, at: number): number {
  if (isQuote(text.charCodeAt(at))) return skipString(text, at);
  if (opensAt(text, at)) return skipMembers(text, at + 1) + 1;
  while (at < text.length && !endsLiteral(text.charCodeAt(at))) at++;
  return at;
}

/** Skips what is left of a container, up to its closing bracket. */
export function skipMembers(text: string, at: number): number {
  let depth = 0;
  while (at < text.length) {
    const code = text.charCodeAt(at);
    if (code === OPEN_BRACKET || code === OPEN_BRACE) depth++;
    else if ((code === CLOSE_BRACKET || code === CLOSE_BRACE) && depth-- === 0) break;

    if (isQuote(code)) at = skipString(text, at);
    else if (code === SLASH) at = skipComment(text, at);
    else at = skipFlat(text, at + 1);
  }
  return at;
}

/** The offset of the comma that follows a member ending at `end`, if one does. */
export function commaAfter(text: string, end: number): number | undefined {
  const at = skipTrivia(text, end);
  return text.charCodeAt(at) === COMMA ? at : undefined;
}

/** Where the next line starts, if only blanks and comments are left on the line of `at`. */
export function nextLine(text: string, at: number): number | undefined {
  for (;;) {
    const start = skipBlanks(text, at);
    at = skipComment(text, start);
    if (at === start) return text.charCodeAt(at) === LF ? at + 1 : undefined;
  }
}

function skipFlat(text: string, at: number): number {
  FLAT.lastIndex = at;
  FLAT.test(text);
  return FLAT.lastIndex;
}

function isQuote(code: number): boolean {
  return code === QUOTE || code === APOSTROPHE;
}

function isEscaped(text: string, at: number): boolean {
  let start = at;
  while (text.charCodeAt(start - 1) === BACKSLASH) start--;
  return (at - start) % 2 === 1;
}

function endsLiteral(code: number): boolean {
  return (
    code <= SPACE ||
    code === COMMA ||
    code === COLON ||
    code === SLASH ||
    code === CLOSE_BRACKET ||
    code === CLOSE_BRACE
  );
}
