import type { Style } from '../shared/assignments/edit.js';
import { cannotHold, stringAt } from '../shared/assignments/format.js';
import { QUOTES, readValue } from './value.js';

/** How a value would best be spelled. */
export interface Manner {
  readonly quote: string;
  /** Whether a line break between double quotes is a real one, and not `\n`. */
  readonly breaksLines?: boolean;
  /** Whether the value that it replaces shows that no shell is to take this one literally. */
  readonly isExposed?: boolean;
}

/** What a shell that sources the file would run or expand, under each kind of quote. */
const SHELL_HAZARDS: Record<string, RegExp> = {
  '': /[\s;&|<>()$`'"\\~]/,
  "'": /'/,
  '"': /[$`"\\]/,
  '`': /^/,
};

/** Whether a shell would take `string`, between these quotes, for more than text. */
export function isExposed(string: string, quote: string): boolean {
  return SHELL_HAZARDS[quote]!.test(string);
}

/** The line of a new key. */
export function print(key: string, value: unknown, style: Style): string {
  if (!/^[\w.-]+$/.test(key)) {
    throw cannotHold('a .env key must be made of letters, digits, _, . and -', [key]);
  }
  return `${style.lead}${key}${style.separator}${spell(key, value, style)}\n`;
}

/** The text that dotenv reads as `value`, in the given manner if that can hold it. */
export function spell(key: string, value: unknown, manner: Manner): string {
  const string = stringAt([key], value);
  if (string.includes('\0') || !string.isWellFormed()) {
    throw cannotHold('.env cannot hold a NUL or half of a surrogate pair', [key]);
  }
  // Only double quotes keep a value of several lines on one.
  const quotes = [manner.quote, ...(string.includes('\n') ? ['"'] : []), ...QUOTES, ''];
  const tidy = quotes.filter((quote) => isTidy(string, quote));
  const inert = manner.isExposed ? [] : tidy.filter((quote) => !isExposed(string, quote));
  for (const quote of [...inert, ...tidy, ...quotes]) {
    const spelled = quote + (quote === '"' ? escape(string, manner) : string) + quote;
    if (readsAs(spelled, string)) return spelled;
  }
  throw cannotHold('no .env quoting can hold this string, as dotenv cannot escape quotes', [key]);
}

/** Whether every reader sees where `string` ends, whatever the lines that follow. */
function isTidy(string: string, quote: string): boolean {
  if (quote === '') return !QUOTES.includes(string.charAt(0));
  return !string.includes(quote) && !string.endsWith('\\');
}

function escape(string: string, { breaksLines }: Manner): string {
  return (breaksLines ? string : string.replaceAll('\n', '\\n')).replaceAll('\r', '\\r');
}

function readsAs(spelled: string, string: string): boolean {
  const { value, end, isShielded } = readValue(spelled, 0);
  const breaksLine = isShielded ? /\r/ : /[\r\u2028\u2029]/;
  return value === string && end === spelled.length && !breaksLine.test(spelled);
}
