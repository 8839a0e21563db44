/** Detects how JSON5 text quotes its keys and strings, and writes new ones in the same way. */
import type { Member } from '../outline.js';
import { isIdentifier } from './tokens.js';

type Quote = '"' | "'";

/** How keys and strings are quoted. */
export interface Quoting {
  /** If it is empty, only the keys that need quotes get them, and they get those of a string. */
  readonly key: Quote | '';
  readonly string: Quote;
}

/** The quoting of a new file, which is that of JSON so that more programs can read it. */
export const DOUBLE_QUOTES: Quoting = { key: '"', string: '"' };

/** A comment, or else a string or a word with the colon that follows it if it is a key. */
const TOKEN =
  /\/\/.*|\/\*[^]*?(?:\*\/|$)|("(?:[^"\\]|\\[^])*"|'(?:[^'\\]|\\[^])*'|[^\s:/,"'[\]{}]+)(\s*:)?/g;

/** The quoting of the first keys and strings in `sample`. */
export function quotingIn(sample: string): Quoting {
  let key: Quoting['key'] | undefined;
  let forced: Quote | undefined;
  let string: Quote | undefined;
  for (const [, token, colon] of sample.matchAll(TOKEN)) {
    if (token === undefined) continue;
    if (!colon) string ??= quoteAt(token, 0);
    else if (needsItsQuotes(token)) forced ??= quoteAt(token, 0);
    else key ??= quoteAt(token, 0) ?? '';
  }
  return { key: key ?? forced ?? '"', string: string ?? forced ?? (key || '"') };
}

/** The quoting of `member`. What it gives no example of comes from `outer`. */
export function quotingOf(
  text: string,
  { key, start, valueStart }: Member,
  outer: Quoting,
): Quoting {
  // Quotes around a key that needs them do not show that other keys should have them.
  const isExample = typeof key === 'string' && (outer.key !== '' || isIdentifier(key));
  return {
    key: isExample ? (quoteAt(text, start) ?? '') : outer.key,
    string: quoteAt(text, valueStart) ?? outer.string,
  };
}

/** The text of a key. Only ASCII is left bare, as parsers differ in which letters they know. */
export function printKey(key: string, quoting: Quoting): string {
  if (quoting.key === '' && /^[$_a-z][$\w]*$/i.test(key)) return key;
  return printString(key, quoting.key || quoting.string);
}

/** The text of a string. */
export function printString(value: string, quote: Quote): string {
  const json = JSON.stringify(value)
    .replaceAll('\u2028', '\\u2028')
    .replaceAll('\u2029', '\\u2029');
  if (quote === '"') return json;
  const inside = json
    .slice(1, -1)
    .replace(/\\.|'/g, (it) => (it === '\\"' ? '"' : it === "'" ? "\\'" : it));
  return `'${inside}'`;
}

function needsItsQuotes(token: string): boolean {
  return quoteAt(token, 0) !== undefined && !isIdentifier(token.slice(1, -1));
}

function quoteAt(text: string, at: number): Quote | undefined {
  const char = text[at];
  return char === '"' || char === "'" ? char : undefined;
}
