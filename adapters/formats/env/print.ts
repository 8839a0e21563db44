/** Writes .env keys and values, and chooses their quotes. */
import type { Style } from '../shared/assignments/edit.js';
import { stringAt, valueError } from '../shared/assignments/format.js';
import { QUOTES, readValue } from './value.js';

/** The preferred way to write a value. */
export interface ValueStyle {
  readonly quote: string;
  /** Whether a line break between double quotes is `\n`, which a shell would take for text. */
  readonly escapesLines?: boolean;
  /** Whether a shell would run or expand part of `string` between these quotes. */
  readonly isShellExpanded?: boolean;
}

/** What a shell that sources the file would run or expand, under each kind of quote. */
const SHELL_SPECIAL: Record<string, RegExp> = {
  '': /[\s;&|<>()$`'"\\~]/,
  "'": /'/,
  '"': /[$`"\\]/,
  '`': /^/,
};

/** Whether a shell would take `string`, between these quotes, for more than text. */
export function isShellExpanded(string: string, quote: string): boolean {
  return SHELL_SPECIAL[quote]!.test(string);
}

/** The line of a new key. */
export function print(key: string, value: unknown, style: Style): string {
  if (!/^[\w.-]+$/.test(key)) {
    throw valueError('a .env key must be made of letters, digits, _, . and -', [key]);
  }
  return `${style.lead}${key}${style.separator}${printValue(key, value, style)}\n`;
}

/** The text that dotenv reads as `value`. It uses the preferred quotes where possible. */
export function printValue(key: string, value: unknown, style: ValueStyle): string {
  const string = stringAt([key], value);
  if (string.includes('\0') || !string.isWellFormed()) {
    throw valueError('.env cannot store a NUL or half of a surrogate pair', [key]);
  }
  // Every reader allows several lines between double quotes.
  const quotes = [style.quote, ...(string.includes('\n') ? ['"'] : []), ...QUOTES, ''];
  const unambiguous = quotes.filter((quote) => hasClearEnd(string, quote));
  const shellSafe = style.isShellExpanded
    ? []
    : unambiguous.filter((quote) => !isShellExpanded(string, quote));
  for (const quote of [...shellSafe, ...unambiguous, ...quotes]) {
    const printed = quote + (quote === '"' ? escape(string, style) : string) + quote;
    if (readsAs(printed, string)) return printed;
  }
  throw valueError('no .env quoting can store this string, because dotenv cannot escape quotes', [
    key,
  ]);
}

/** Whether every reader sees where `string` ends, whatever the lines that follow. */
function hasClearEnd(string: string, quote: string): boolean {
  if (quote === '') return !QUOTES.includes(string.charAt(0));
  return !string.includes(quote) && !string.endsWith('\\');
}

function escape(string: string, { escapesLines }: ValueStyle): string {
  if (!escapesLines && !string.includes('\r')) return string;
  return string.replaceAll('\n', '\\n').replaceAll('\r', '\\r');
}

function readsAs(printed: string, string: string): boolean {
  const { value, end, isProperlyQuoted } = readValue(printed, 0);
  const breaksLine = isProperlyQuoted ? /\r/ : /[\r\u2028\u2029]/;
  return value === string && end === printed.length && !breaksLine.test(printed);
}
