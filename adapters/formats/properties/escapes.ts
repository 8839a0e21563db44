/** The escapes of a .properties file. */
import { unicodeEscape } from '../ini/spellings/quotes.js';
import { syntaxError } from '../shared/text-format.js';

const LETTERS: Record<string, string> = { t: '\t', n: '\n', r: '\r', f: '\f' };

/** The string that `raw` stands for. `offset` is its place in the text, for an error. */
export function unescape(raw: string, offset: number): string {
  if (!raw.includes('\\')) return raw;
  // Java joins lines first, so even an escape may be split over two of them.
  const joined = raw.replace(/(\\[^\n])|\\(?:\n[ \t\f]*|$)/g, '$1');
  return joined.replace(/\\(u[\da-fA-F]{4}|[^])/g, (_, code: string) => {
    if (code === 'u')
      throw syntaxError('\\u needs four hex digits, so write a backslash as \\\\', offset);
    return code.length > 1
      ? String.fromCharCode(parseInt(code.slice(1), 16))
      : (LETTERS[code] ?? code);
  });
}

/** The text for a key. */
export function escapeKey(key: string): string {
  return escape(key, /^[#!{]|[ =:\\]|[^ -~]/g);
}

/** The text for a value, after any of the three separators. */
export function escapeValue(value: string): string {
  return escape(value, /^[ =:]|\\|[^ -~]/g);
}

/** The result is ASCII, since Java reads a file as Latin-1 or as UTF-8, as its caller chooses. */
function escape(string: string, pattern: RegExp): string {
  return string.replace(pattern, (char) => {
    const letter = /[ -~]/.test(char)
      ? char
      : Object.keys(LETTERS).find((key) => LETTERS[key] === char);
    return letter ? `\\${letter}` : unicodeEscape(char);
  });
}
