import { type Assignment, separatorFor } from '../assignments/edit.js';
import { unreadable } from '../assignments/format.js';
import { lineEnd, type Span } from '../assignments/spans.js';
import { readName, readWord } from './quotes.js';

/** One line, with its line break. */
export interface Line extends Span {
  readonly lead: string;
  /** What it holds, trimmed. */
  readonly body: string;
}

/** An assignment, whose `spelling` is the part of its value on the first line. */
export interface Entry extends Assignment {
  end: number;
  value: string;
  /** Whether it is written `key[]`, as one item of an array. */
  readonly isItem: boolean;
  /** The length of its key, with any spaces that pad it. */
  readonly width: number;
  /** The further lines of its value, which are indented or blank. */
  readonly continuation: Line[];
}

/** A header and the entries below it. A section may have several blocks. */
export interface Block {
  readonly key: string;
  readonly header: Line;
  readonly entries: Entry[];
}

/** All that counts in a text. */
export interface Outline {
  readonly top: Entry[];
  readonly blocks: Block[];
}

const HEADER = /^\[([^[\]]*)\]\s*(?:[#;]|$)/;
/** Python's `key: value`. The colons in npm's keys have no space after them. */
const COLON_KEY = /^[\w.-]+\s*:(?!\S)/;
/** Unlike a requirement such as `six>=1` or `six==1`. */
const LIKE_AN_ENTRY = /^[^=]*[^=<>!~]=(?!=)/;

/** Finds the headers and entries of `text`. */
export function scan(text: string): Outline {
  const outline: Outline = { top: [], blocks: [] };
  let entries = outline.top;
  let blanks: Line[] = [];
  for (const line of linesOf(text)) {
    if (line.body === '') blanks.push(line);
    if (line.body === '' || isComment(line.body)) continue;
    const above = entries.at(-1);
    if (above && line.lead.length > above.lead.length) continueEntry(above, blanks, line);
    else if (!line.body.startsWith('[')) entries.push(readEntry(line));
    else outline.blocks.push({ key: readHeader(line), header: line, entries: (entries = []) });
    if (blanks.length > 0) blanks = [];
  }
  return outline;
}

/** Whether a trimmed line is a comment. */
export function isComment(body: string): boolean {
  return body.startsWith('#') || body.startsWith(';');
}

/** Whether an indented line could as well stand alone as go on with the value above. */
export function isAmbiguous(body: string, startsOnKeyLine: boolean): boolean {
  return HEADER.test(body) || (startsOnKeyLine && LIKE_AN_ENTRY.test(body));
}

/** Whether a line that starts with `text` is a `key: value`. */
export function hasColonKey(text: string): boolean {
  return COLON_KEY.test(text);
}

function* linesOf(text: string): Generator<Line> {
  for (let start = 0, end; start < text.length; start = end) {
    end = lineEnd(text, start) + 1;
    const line = text.slice(start, end).trimEnd();
    const body = line.trimStart();
    yield { start, end, lead: line.slice(0, line.length - body.length), body };
  }
}

function readHeader(line: Line): string {
  const name = HEADER.exec(line.body)?.[1]?.trim();
  if (name) return readName(name);
  throw faultIn(line, 'expected a section name between one [ and one ], then only a comment');
}

function readEntry(line: Line): Entry {
  const { start, end, lead, body } = line;
  const width = body.indexOf(hasColonKey(body) ? ':' : '=');
  if (width === -1) throw faultIn(line, 'expected key=value, a [section] or a comment');
  if (width === 0) throw faultIn(line, 'expected a key before the =');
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
    spelling: { start: at, end: at + length },
    lead,
    separator: length > 0 ? gap : separatorFor(gap),
    quote,
    isItem,
    width,
    continuation: [],
  };
}

/** Whether `name` is a key followed by `[]`. */
export function isItemName(name: string): boolean {
  return name.length > 2 && name.endsWith('[]');
}

function continueEntry(entry: Entry, blanks: readonly Line[], line: Line): void {
  if (entry.quote || isAmbiguous(line.body, entry.spelling.end > entry.spelling.start)) {
    throw faultIn(line, 'an indented line could either stand alone or continue the value above');
  }
  for (const next of [...blanks, line]) {
    entry.continuation.push(next);
    entry.value += `\n${next.body}`;
  }
  entry.end = line.end;
}

/** A fault at the first visible character of a line. */
export function faultIn({ start, lead }: Pick<Line, 'start' | 'lead'>, clause: string): Error {
  return unreadable(clause, start + lead.length);
}
