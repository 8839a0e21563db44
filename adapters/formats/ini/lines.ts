/** The lines of an INI file, and the tests that tell one kind of line from another. */
import { lineEnd, type Span } from '../shared/spans.js';
import { syntaxError } from '../shared/text-format.js';

/** One line, with its line break. */
export interface Line extends Span {
  /** Its indentation. */
  readonly lead: string;
  /** Its text, trimmed. */
  readonly body: string;
}

/** A header whose name may hold pairs of brackets, as the globs of an .editorconfig do. */
const HEADER = /^\[([^[\]]*(?:\[[^[\]]*\][^[\]]*){0,64})\]\s*(?:[#;]|$)/;

/** Python's `key: value`. The colons in npm's keys have no space after them. */
const COLON_KEY = /^[\w.-]+\s*:(?!\S)/;

/** Matches `key=value`, but not a requirement such as `six>=1` or `six==1`. */
const LIKE_AN_ENTRY = /^[^=]*[^=<>!~]=(?!=)/;

/** The line that starts at `start`. */
export function lineAt(text: string, start: number): Line {
  const end = lineEnd(text, start) + 1;
  const line = text.slice(start, end).trimEnd();
  const body = line.trimStart();
  return { start, end, lead: line.slice(0, line.length - body.length), body };
}

/** Whether a trimmed line is a comment. */
export function isComment(body: string): boolean {
  return body.startsWith('#') || body.startsWith(';');
}

/** The name between the brackets, if a trimmed line is a header with at most a comment after it. */
export function readPlainHeader(body: string): string | undefined {
  return HEADER.exec(body)?.[1];
}

/** Whether an indented line could be either a line of its own or part of the value above it. */
export function isAmbiguous(body: string, startsOnKeyLine: boolean): boolean {
  return HEADER.test(body) || (startsOnKeyLine && LIKE_AN_ENTRY.test(body));
}

/** Whether a line that starts with `text` is a `key: value`. */
export function hasColonKey(text: string): boolean {
  return COLON_KEY.test(text);
}

/** An error at the first visible character of a line. */
export function errorIn({ start, lead }: Pick<Line, 'start' | 'lead'>, clause: string): Error {
  return syntaxError(clause, start + lead.length);
}
