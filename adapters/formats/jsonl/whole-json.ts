/** Tells one JSON document from JSON Lines, since files with the same names can hold either. */
import { parse, parseStrictly } from '../json/parse.js';
import { TextError } from '../shared/text-format.js';
import { linesOf } from './parse.js';

/** The only one-line documents that the JSON format writes: a scalar, `[]` or `{}`. */
const ONE_LINE_DOCUMENT = /^(?:\[\]|\{\}|[^\s[{](?:[^\n]*\S)?)\n?$/;

/** Whether `text` is to be read as one JSON document. */
export function isWholeJson(text: string): boolean {
  const first = linesOf(text).next().value;
  if (!first) return false;
  const line = text.slice(first.start, first.end);
  if (parseStrictly(line) !== undefined) return ONE_LINE_DOCUMENT.test(text);
  // An indented document that is damaged still counts, so that its error has the right line.
  if (/^[[{]\n[ \t]/.test(text)) return true;
  try {
    parse(text);
    return true;
  } catch (error) {
    if (error instanceof TextError) return false;
    throw error;
  }
}

/** JSON Lines `text`, with a space added to its only line if it would be read as one document. */
export function markedAsLines(text: string): string {
  return ONE_LINE_DOCUMENT.test(text) ? `${text.trimEnd()} \n` : text;
}
