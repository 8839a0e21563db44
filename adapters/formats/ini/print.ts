/** Writes INI keys, values and headers, and decides when they need quotes. */
import { canBeUnquoted, escaping, isPrintable, quoted } from './quotes.js';
import { type Entry, hasColonKey, isAmbiguous, isComment } from './scan.js';

/**
 * The characters that need quotes. npm ends a value at any `#` or `;` and reads `\\` as one
 * backslash, while Python and the AWS CLI treat quotes as part of the value. Only readers like npm
 * accept top-level keys, so those keys follow npm's rules. In a section, a value is quoted only
 * where most readers would see a comment.
 */
export const NEEDS_QUOTES = { top: /[#;]|\\\\/, section: /(?:^|\s)[#;]/ };

/** The preferred way to write a value. */
export interface ValueStyle {
  readonly quote: string;
  /** Matches the characters that require quotes, if any do. */
  readonly needsQuotes: RegExp | undefined;
  /** Whether the file already has continuation lines, which shows that its readers accept them. */
  readonly canContinue: boolean;
}

/** The lines for `value`: the text after the key, then any continuation lines. */
export function printValue(
  value: string,
  { quote, needsQuotes, canContinue }: ValueStyle,
): string[] {
  const [first = '', ...rest] = canContinue ? value.split('\n') : [value];
  const continues = (line: string) =>
    isPrintable(line) && !isComment(line) && !isAmbiguous(line, first !== '');
  const isSafe = canBeUnquoted(first) && !needsQuotes?.test(first);
  if (!quote && isSafe && rest.every(continues) && rest.at(-1) !== '') return [first, ...rest];
  return [quoted(value, quote)];
}

/** The quote for a new entry next to `entry`. Quotes that `entry` required are not copied. */
export function chosenQuote({ quote, value }: Entry, needsQuotes: RegExp): string {
  return quote && canBeUnquoted(value) && !needsQuotes.test(value) ? quote : '';
}

/** A key as it is written. An `=` is escaped, since readers split a line before they unquote. */
export function printKey(key: string, needsQuotes: RegExp): string {
  const isStructure = /^\[|=/.test(key) || hasColonKey(key);
  return !isStructure && isPlainName(key, needsQuotes) ? key : escaping(quoted(key), /=/g);
}

/** The header of a section, without its line break. */
export function printHeader(name: string): string {
  const isPlain = !/[[\]]/.test(name) && isPlainName(name, NEEDS_QUOTES.section);
  return `[${isPlain ? name : escaping(quoted(name), /[[\]]/g)}]`;
}

function isPlainName(name: string, needsQuotes: RegExp): boolean {
  return name !== '' && canBeUnquoted(name) && !needsQuotes.test(name);
}
