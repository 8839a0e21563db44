/** Reads one .env value by dotenv's rules. */
import { matchAt, type Span } from '../shared/spans.js';

/** The marks that can surround a value, in the order that a writer prefers them. */
export const QUOTES = ["'", '"', '`'];

const SPACE = /\s*/y;
const BARE = /[^#\n]*/y;
const NOTHING_BUT_A_COMMENT = /[^\S\n]*(?:#|$)/my;

/** A value and its position in the text. */
export interface Literal extends Span {
  readonly value: string;
  readonly quote: string;
  /** Whether the quotes protect a `#` or a line break. They do not if a stray quote is inside. */
  readonly isProperlyQuoted: boolean;
}

/** Reads the value that follows a separator, which ends at `offset`. */
export function readValue(text: string, offset: number): Literal {
  const quoted = quotedSpan(text, offset);
  const { start, end } = quoted ?? bareSpan(text, offset);
  const raw = text.slice(start, end);
  const first = raw.charAt(0);
  const quote = raw.length > 1 && QUOTES.includes(first) && raw.endsWith(first) ? first : '';
  const inside = quote ? raw.slice(1, -1) : raw;
  const value = first === '"' ? inside.replaceAll('\\n', '\n').replaceAll('\\r', '\r') : inside;
  return { start, end, value, quote, isProperlyQuoted: quoted !== undefined };
}

/** The first offset from `offset` on that is not white space. */
export function skipSpace(text: string, offset: number): number {
  return offset + (matchAt(SPACE, text, offset)?.length ?? 0);
}

/**
 * Finds a quoted value as dotenv does. Of the quotes up to the first unescaped one, the last that
 * ends a line closes the value.
 */
function quotedSpan(text: string, offset: number): Span | undefined {
  const start = skipSpace(text, offset);
  const quote = text.charAt(start);
  if (!QUOTES.includes(quote)) return undefined;
  let span: Span | undefined;
  for (let at = text.indexOf(quote, start + 1); at !== -1; at = text.indexOf(quote, at + 1)) {
    if (matchAt(NOTHING_BUT_A_COMMENT, text, at + 1) !== undefined) span = { start, end: at + 1 };
    if (text[at - 1] !== '\\') break;
  }
  return span;
}

function bareSpan(text: string, offset: number): Span {
  const padded = matchAt(BARE, text, offset) ?? '';
  const end = offset + padded.trimEnd().length;
  return { start: end - padded.trim().length, end };
}
