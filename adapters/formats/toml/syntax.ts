/** Runs the TOML parser, translates its errors, and parses very long strings in pieces. */
import type { AST } from 'toml-eslint-parser';
import { TextError } from '../shared/text-format.js';
import { checkLimits, type Quoted } from './limits.js';
import { loadParser } from './packages.cjs';

/** The result of parsing. */
export interface Parsed {
  /** The pairs above the first header, and then the sections. */
  readonly body: readonly (AST.TOMLKeyValue | AST.TOMLTable)[];
  /** The values of long strings, by offset. In `body` they are empty. */
  readonly longStrings: ReadonlyMap<number, string>;
}

/** The parser's messages can quote the content, which may be secret, so none is passed on. */
const CAUSES: readonly (readonly [RegExp, string])[] = [
  [/multiple times/, 'a key or a table is defined twice'],
  [/^Unterminated string/, 'a string is not closed'],
  [/^Unterminated table/, 'a table header is not closed'],
  [/^Unterminated array/, 'an array is not closed'],
  [/^Unterminated inline/, 'an inline table is not closed'],
  [/^Empty bare keys/, 'expected a key'],
  [/^Must be a newline/, 'expected the end of the line'],
  [/^Expected equal/, 'expected an equals sign'],
  [/^Expected comma/, 'expected a comma or a closing bracket'],
  [/^Unspecified values/, 'expected a value, but the content ends'],
  [/same line/, 'the line before ends in the middle of a header or a key and value'],
  [/within comments/, 'a comment contains a control character'],
  [/^Control characters/, 'a string contains an unescaped control character'],
  [/escape sequence|code point/, 'a backslash is not followed by a valid escape sequence'],
  [/^Three or more/, 'a string ends with too many quotes'],
  [/^Underscores/, 'an underscore in a number is not between digits'],
  [/^Leading zeros/, 'a number starts with a zero'],
  [/invalid (date|time)/, 'there is no such date or time'],
  [/\bdots?\b/, 'a dotted key has an empty part'],
  [/spaces/, 'a space divides the double brackets of a header'],
  [/^Unexpected character/, 'this character is not allowed here; quotes may be missing'],
];

/** These split a string's content into pieces without splitting an escape or a character. */
const BASIC_PIECES = /(?:\\[ \t\n]+|\\U\w{8}|\\u\w{4}|\\x\w\w|\\?.){1,4096}/gsu;
const LITERAL_PIECES = /.{1,4096}/gsu;

/** Checks `text` against the grammar and the limits, and finds where everything lies. */
export function parseSyntax(text: string): Parsed {
  const long = checkLimits(text);
  const longStrings = new Map(long.map((string) => [string.start, readInPieces(text, string)]));
  return { body: runParser(blankOut(text, long), 0), longStrings };
}

/** Parses `text`, which stands for the part of the document that starts at `offset`. */
function runParser(text: string, offset: number): Parsed['body'] {
  const { parseTOML, ParseError } = loadParser();
  try {
    return parseTOML(text, { tomlVersion: '1.1' }).body[0].body;
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    const cause = CAUSES.find(([pattern]) => pattern.test(error.message))?.[1];
    throw new TextError(
      'TFILE_PARSE',
      cause ?? 'the syntax is not valid TOML',
      offset + error.index,
    );
  }
}

/** Replaces each string with an empty string padded to the same length, so that no offset moves. */
function blankOut(text: string, strings: readonly Quoted[]): string {
  let blanked = '';
  for (const { start, end } of strings) {
    blanked += text.slice(blanked.length, start) + '"""\\\n'.padEnd(end - start - 3) + '"""';
  }
  return blanked + text.slice(blanked.length);
}

function readInPieces(text: string, { start, end, quotes }: Quoted): string {
  const first = start + quotes.length;
  const content = text.slice(first, end - quotes.length);
  const pieces = content.matchAll(quotes[0] === '"' ? BASIC_PIECES : LITERAL_PIECES);
  let value = '';
  for (const { 0: piece, index } of pieces) {
    // A multi-line string drops its first newline, so each later piece gets an extra one.
    const opening = `_=${quotes}${index > 0 && quotes.length > 1 ? '\n' : ''}`;
    const [pair] = runParser(opening + piece + quotes, first + index - opening.length);
    value += ((pair as AST.TOMLKeyValue).value as AST.TOMLStringValue).value;
  }
  return value;
}
