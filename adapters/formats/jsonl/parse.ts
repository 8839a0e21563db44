/** Parses JSON Lines, in which each line that is not blank is one JSON value. */
import { parse, parseStrictly, UNCLOSED_STRING } from '../json/parse.js';
import { inPart } from '../shared/parts.js';
import { lineEnd, lineStart, skipWhitespace, type Span } from '../shared/spans.js';
import { syntaxError, TextError } from '../shared/text-format.js';

/** What can be left of a word, a number or an escape sequence that is cut off. */
const PART_OF_TOKEN =
  /^(?:t|tr|tru|f|fa|fal|fals|n|nu|nul|-|\.|[eE][+-]?|\\(?:u[\da-fA-F]{0,3})?)?$/;

/** The values of the whole lines, or `undefined` if the text is blank. */
export function parseLines(text: string): unknown[] | undefined {
  if (skipWhitespace(text, 0) === text.length) return undefined;
  const values: unknown[] = [];
  for (const { start, end } of linesOf(text.slice(0, cutOffAt(text)))) {
    values.push(inPart(start, () => parseLine(text.slice(start, end))));
  }
  return values;
}

/** The lines that are not blank, without their line ends. */
export function* linesOf(text: string): Generator<Span, undefined> {
  for (let at = skipWhitespace(text, 0); at < text.length;) {
    const end = lineEnd(text, at);
    yield { start: lineStart(text, at), end };
    at = skipWhitespace(text, end);
  }
}

/** Where the last line starts, if it has no line end and is only the beginning of a value. */
export function cutOffAt(text: string): number | undefined {
  const start = lineStart(text, text.length);
  const line = text.slice(start);
  try {
    if (line !== '') parse(line);
    return undefined;
  } catch (error) {
    if (!(error instanceof TextError)) throw error;
    const endsEarly =
      error.message === UNCLOSED_STRING || PART_OF_TOKEN.test(line.slice(error.offset));
    return endsEarly ? start : undefined;
  }
}

function parseLine(line: string): unknown {
  const value = parseStrictly(line);
  if (value !== undefined) return value;
  try {
    parse(line);
  } catch (error) {
    if (!(error instanceof TextError) || error.code !== 'TFILE_PARSE') throw error;
    const cause = error.message.replace('the content ends', 'the line ends');
    throw syntaxError(`${cause} (each line must be one whole JSON value)`, error.offset);
  }
  throw syntaxError('a line has a comment or a trailing comma, which JSON Lines does not allow', 0);
}
