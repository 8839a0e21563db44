/** Names and values in the general dialect, which suits most programs that read INI files. */
import type { ScannedValue, Spelling } from '../dialect.js';
import { hasColonKey, isAmbiguous, isComment, readPlainHeader } from '../lines.js';
import {
  fitsSingleQuotes,
  isPrintable,
  jsonString,
  looksQuoted,
  parseJsonString,
  unicodeEscape,
} from './quotes.js';

/**
 * The characters that need quotes in any name or value. At the top level they follow npm, which
 * ends a value at any `#` or `;` and reads `\\` as one backslash.
 */
const needsQuotes = (isTopLevel: boolean) => (isTopLevel ? /[#;]|\\\\/ : /(?:^|\s)[#;]/);

/** The start of a quoted Windows path. Its backslashes are text, and not JSON escapes. */
const WINDOWS_PATH = /^"(?:[A-Za-z]:|\.\.?|%\w+%)\\(?![\\"]|u[0-9a-f]{4})/;

/** Matches a quoted stretch or a colour, which are skipped, or in group 1 the mark of a comment. */
const COMMENT_MARK =
  /(?<=^|[\s=])(?:"[^"]*"|'[^']*')|#(?:[0-9a-f]{3}){1,2}(?![^\s,;])|((?<=\s)[#;]|^[#;](?=\s))/gi;

/** Reads a value from trimmed text. `end` is relative to that text. */
function readWord(raw: string): ScannedValue {
  const inQuotes = readQuoted(raw);
  if (inQuotes) return inQuotes;
  let value = raw;
  if (/[#;]/.test(raw)) {
    for (const match of raw.matchAll(COMMENT_MARK)) {
      if (!match[1]) continue;
      value = raw.slice(0, match.index).trimEnd();
      break;
    }
  }
  return { value, quote: '', end: value.length };
}

/**
 * Double quotes make a JSON string, unless they hold a path or invalid escapes. Single quotes have
 * no escapes.
 */
function readQuoted(raw: string): ScannedValue | undefined {
  const quote = raw.charAt(0);
  if (quote !== '"' && quote !== "'") return undefined;
  const endsValue = (end: number) => end > 0 && /^(?:$|\s+[#;])/.test(raw.slice(end));
  if (quote === '"' && !WINDOWS_PATH.test(raw)) {
    let at = 1;
    while (at < raw.length && raw[at] !== '"') at += raw[at] === '\\' ? 2 : 1;
    const value = endsValue(at + 1) ? parseJsonString(raw.slice(0, at + 1)) : undefined;
    if (value !== undefined) return { value, quote, end: at + 1 };
  }
  const end = raw.indexOf(quote, 1) + 1;
  return endsValue(end) ? { value: raw.slice(1, end - 1), quote, end } : undefined;
}

function readName(raw: string): string {
  const inQuotes = readQuoted(raw);
  return inQuotes?.end === raw.length ? inQuotes.value : raw;
}

function canBeUnquoted(string: string): boolean {
  return isPrintable(string) && !looksQuoted(string) && readWord(string).value === string;
}

/** A JSON string that cannot be mistaken for a Windows path. */
function doubleQuoted(string: string, pattern?: RegExp): string {
  const json = jsonString(string, pattern);
  const at = WINDOWS_PATH.test(json) ? json.indexOf('\\') : -1;
  return at < 0 ? json : json.slice(0, at) + unicodeEscape(string[at - 1]!) + json.slice(at + 2);
}

function isPlainName(name: string, isTopLevel: boolean): boolean {
  return name !== '' && canBeUnquoted(name) && !needsQuotes(isTopLevel).test(name);
}

/** The general spelling, except that a `#` or `;` inside a word in a section gets no quotes. */
export const formerSpelling: Spelling = {
  readHeader(body) {
    const name = readPlainHeader(body)?.trim();
    return name ? { path: [readName(name)], length: body.length } : undefined;
  },

  printHeader([name = '']) {
    // Brackets are written as they are only where they are a set in a glob, as in `[Mm]akefile`.
    const isPlain = isPlainName(name, false) && !/[[\]]/.test(name.replace(/\[!?[\w-]{2,}\]/g, ''));
    return `[${isPlain ? name : doubleQuoted(name, /[[\]]/g)}]`;
  },

  findSeparator: (body) => body.indexOf(hasColonKey(body) ? ':' : '='),
  readKey: readName,

  printKey(key, isTopLevel) {
    // An `=` is escaped, since readers split a line before they remove quotes.
    const isStructure = /^\[|=|^[!.]include(dir)?\s/.test(key) || hasColonKey(key);
    return !isStructure && isPlainName(key, isTopLevel) ? key : doubleQuoted(key, /=/g);
  },

  readValue(text, start, end) {
    const word = readWord(text.slice(start, end));
    return { value: word.value, quote: word.quote, end: start + word.end };
  },

  printValue(value, { quote, old, isTopLevel, isBeforeComment, canContinue }) {
    const lines = canContinue ? value.split('\n') : [value];
    const [first = '', ...rest] = lines;
    // If the old value had such characters without quotes, this file's readers accept them.
    const hazard = needsQuotes(isTopLevel);
    const isSafe = canBeUnquoted(first) && (hazard.test(old) || !hazard.test(first));
    const continues = (line: string, i: number) =>
      isPrintable(line) &&
      !isComment(line) &&
      (lines[i]!.endsWith('\\') || !isAmbiguous(line, first !== ''));
    // A comment could be read as part of these values, and a final ` \` would join the next line.
    const isUnclear = (isBeforeComment && /^$|["']/.test(first)) || value.endsWith(' \\');
    if (!quote && isSafe && !isUnclear && rest.every(continues) && rest.at(-1) !== '') return lines;

    if (quote === "'" && fitsSingleQuotes(value)) return [`'${value}'`];
    const literal = `"${value}"`;
    const keepsPathStyle = WINDOWS_PATH.test(old) && isPrintable(literal);
    return [keepsPathStyle && readWord(literal).value === value ? literal : doubleQuoted(value)];
  },
};

/**
 * The spelling of the `ini` format. A value with a `#` or `;` gets quotes, which npm, git, PHP,
 * MySQL and OpenSSL all remove, while each of them cuts a bare value at one mark or both. That is
 * not done if a bare mark in the old value, or a continued line, shows a reader like Python's.
 */
export const generalSpelling: Spelling = {
  ...formerSpelling,
  printValue(value, place) {
    const isCut = /[#;]/.test(value) && !/[#;]/.test(place.old) && !place.canContinue;
    return formerSpelling.printValue(
      value,
      isCut ? { ...place, quote: place.quote || '"' } : place,
    );
  },
};
