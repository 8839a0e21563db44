import { canGoBare, escaping, isPrintable, quoted } from './quotes.js';
import { type Entry, hasColonKey, isAmbiguous, isComment } from './scan.js';

/**
 * What is unsafe without quotes. npm cuts at any `#` or `;` and halves `\\`, while Python and the
 * AWS CLI take quotes for text. Only npm's kind reads top-level keys, so those suit it. Sections
 * suit the others, and are quoted only where most readers would see a comment.
 */
export const HAZARDS = { top: /[#;]|\\\\/, section: /(?:^|\s)[#;]/ };

/** What decides how a value is spelled. */
export interface Manner {
  readonly quote: string;
  /** What it may not hold without quotes, if anything. */
  readonly hazard: RegExp | undefined;
  /** Whether the file shows that its readers know continuation lines. */
  readonly canContinue: boolean;
}

/** The lines that spell `value`: the one after the key, then any that continue it. */
export function spellValue(value: string, { quote, hazard, canContinue }: Manner): string[] {
  const [first = '', ...rest] = canContinue ? value.split('\n') : [value];
  const continues = (line: string) =>
    isPrintable(line) && !isComment(line) && !isAmbiguous(line, first !== '');
  const isSafe = canGoBare(first) && !hazard?.test(first);
  if (!quote && isSafe && rest.every(continues) && rest.at(-1) !== '') return [first, ...rest];
  return [quoted(value, quote)];
}

/** The quote that a new neighbour of `entry` takes: none, if `entry` had no choice. */
export function chosenQuote({ quote, value }: Entry, hazard: RegExp): string {
  return quote && canGoBare(value) && !hazard.test(value) ? quote : '';
}

/** A key as it is written. An `=` is escaped, since readers split a line before they unquote. */
export function spellKey(key: string, hazard: RegExp): string {
  const isStructure = /^\[|=/.test(key) || hasColonKey(key);
  return !isStructure && isPlainName(key, hazard) ? key : escaping(quoted(key), /=/g);
}

/** The header of a section, without its line break. */
export function spellHeader(name: string): string {
  const isPlain = !/[[\]]/.test(name) && isPlainName(name, HAZARDS.section);
  return `[${isPlain ? name : escaping(quoted(name), /[[\]]/g)}]`;
}

function isPlainName(name: string, hazard: RegExp): boolean {
  return name !== '' && canGoBare(name) && !hazard.test(name);
}
