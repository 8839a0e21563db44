/** Finds the headers and entries in an INI file, and their positions. */
import { type Assignment, separatorFor } from '../shared/assignments/edit.js';
import { lineEnd, type Span } from '../shared/spans.js';
import { syntaxError } from '../shared/text-format.js';
import { readName, readWord } from './quotes.js';

/** One line, with its line break. */
export interface Line extends Span {
  readonly lead: string;
  /** The line's content, trimmed. */
  readonly body: string;
}

/** An assignment. Its `valueSpan` covers only the first line of the value. */
export interface Entry extends Assignment {
  end: number;
  value: string;
  /** Whether it is written `key[]`, as one item of an array. */
  readonly isItem: boolean;
  /** The length of its key, with any spaces that pad it. */
  readonly width: number;
}

/** The line that opens a section. */
export interface Header {
  readonly key: string;
  readonly header: Line;
}

const HEADER = /^\[([^[\]]*)\]\s*(?:[#;]|$)/;
/** Python's `key: value`. The colons in npm's keys have no space after them. */
const COLON_KEY = /^[\w.-]+\s*:(?!\S)/;
/** Matches `key=value`, but not a Python requirement such as `six>=1` or `six==1`. */
const LIKE_AN_ENTRY = /^[^=]*[^=<>!~]=(?!=)/;

/** The headers and entries of `text`, one at a time, so that a reader need not keep them. */
export function* scan(text: string): Generator<Header | Entry> {
  let open: Entry | undefined;
  let blanks = 0;
  for (const line of linesIn(text, { start: 0, end: text.length })) {
    if (line.body === '') {
      blanks++;
      continue;
    }
    if (open && line.lead.length > open.lead.length) continueEntry(open, blanks, line);
    else {
      if (open) yield open;
      open = line.body.startsWith('[') ? undefined : readEntry(line);
      if (!open) yield { key: readHeader(line), header: line };
    }
    blanks = 0;
  }
  if (open) yield open;
}

/** The further lines of an entry's value, which are indented or blank. */
export function continuationOf(text: string, { valueSpan, end }: Entry): Line[] {
  return [...linesIn(text, { start: lineEnd(text, valueSpan.end) + 1, end })];
}

/** Whether a trimmed line is a comment. */
export function isComment(body: string): boolean {
  return body.startsWith('#') || body.startsWith(';');
}

/** Whether an indented line could be either a new entry or a continuation of the value above. */
export function isAmbiguous(body: string, startsOnKeyLine: boolean): boolean {
  return HEADER.test(body) || (startsOnKeyLine && LIKE_AN_ENTRY.test(body));
}

/** Whether a line that starts with `text` is a `key: value`. */
export function hasColonKey(text: string): boolean {
  return COLON_KEY.test(text);
}

/** The lines that are not comments. */
function* linesIn(text: string, span: Span): Generator<Line> {
  for (let start = span.start, end; start < span.end; start = end) {
    end = lineEnd(text, start) + 1;
    const line = text.slice(start, end).trimEnd();
    const body = line.trimStart();
    if (isComment(body)) continue;
    yield { start, end, lead: line.slice(0, line.length - body.length), body };
  }
}

function readHeader(line: Line): string {
  const name = HEADER.exec(line.body)?.[1]?.trim();
  if (name) return readName(name);
  throw errorAtLine(line, 'expected a section name between one [ and one ], then only a comment');
}

function readEntry(line: Line): Entry {
  const { start, end, lead, body } = line;
  const width = body.indexOf(hasColonKey(body) ? ':' : '=');
  if (width === -1) throw errorAtLine(line, 'expected key=value, a [section] or a comment');
  if (width === 0) throw errorAtLine(line, 'expected a key before the =');
  const rawKey = body.slice(0, width).trimEnd();
  const rawValue = body.slice(width + 1).trimStart();
  const gap = body.slice(rawKey.length, body.length - rawValue.length);
  const name = readName(rawKey);
  const isItem = isItemName(name);
  const { value, quote, length } = readWord(rawValue);
  const at = start + lead.length + rawKey.length + gap.length;
  return {
    start,
    end,
    key: isItem ? name.slice(0, -2) : name,
    value,
    valueSpan: { start: at, end: at + length },
    lead,
    separator: length > 0 ? gap : separatorFor(gap),
    quote,
    isItem,
    width,
  };
}

/** Whether `name` is a key followed by `[]`. */
export function isItemName(name: string): boolean {
  return name.length > 2 && name.endsWith('[]');
}

function continueEntry(entry: Entry, blanks: number, line: Line): void {
  if (entry.quote || isAmbiguous(line.body, entry.valueSpan.end > entry.valueSpan.start)) {
    throw errorAtLine(
      line,
      'an indented line could either stand alone or continue the value above',
    );
  }
  entry.value += '\n'.repeat(blanks + 1) + line.body;
  entry.end = line.end;
}

/** A syntax error at the first visible character of a line. */
export function errorAtLine({ start, lead }: Pick<Line, 'start' | 'lead'>, clause: string): Error {
  return syntaxError(clause, start + lead.length);
}
