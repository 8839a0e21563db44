/** Names and values as the `ini` package reads them, which is how npm reads an .npmrc. */
import type { ScannedValue, Spelling } from '../dialect.js';
import { isPrintable, jsonString, looksQuoted, parseJsonString } from './quotes.js';

/** Reads a value or a name from trimmed text. `end` is relative to that text. */
function readWord(raw: string): ScannedValue {
  if (looksQuoted(raw)) {
    const quote = raw.charAt(0);
    const inner = quote === "'" ? raw.slice(1, -1) : raw;
    return { value: parseJsonString(inner.trim()) ?? inner, quote, end: raw.length };
  }
  // Any `;` or `#` starts a comment, unless a backslash comes before it.
  let end = 0;
  while (end < raw.length && raw[end] !== ';' && raw[end] !== '#') end += raw[end] === '\\' ? 2 : 1;
  const written = raw.slice(0, end).trimEnd();
  return { value: written.replace(/\\([\\;#])/g, '$1'), quote: '', end: written.length };
}

function isPlain(string: string): boolean {
  return isPrintable(string) && !looksQuoted(string) && !/[;#\\]/.test(string);
}

/** The spelling of the `npmrc` format. */
export const npmSpelling: Spelling = {
  readHeader(body, lead) {
    if (lead !== '' || body.indexOf(']') !== body.length - 1) return undefined;
    const names = readWord(body.slice(1, -1).trim()).value.split(/(?<!\\)\./);
    return { path: names.with(-1, names.at(-1)!.replaceAll('\\.', '.')), length: body.length };
  },

  printHeader(path) {
    // A dot separates sections. The package removes the escape of a dot only in the last name.
    const isUnreadable = (name: string, i: number) =>
      name === '__proto__' || name.includes('\\') || (name.includes('.') && i < path.length - 1);
    if (path.some(isUnreadable)) return undefined;
    const name = path.map((each) => each.replaceAll('.', '\\.')).join('.');
    const isSafe = isPlain(name.replaceAll('\\', '')) && !name.includes(']');
    return `[${isSafe ? name : jsonString(name, /]/g)}]`;
  },

  findSeparator: (body) => body.indexOf('='),
  readKey: (raw) => readWord(raw).value,

  printKey(key) {
    if (key === '__proto__' || key === '__proto__[]') return undefined;
    return key !== '' && isPlain(key) && !/^\[|=/.test(key) ? key : jsonString(key, /=/g);
  },

  readValue(text, start, end) {
    const word = readWord(text.slice(start, end));
    return { value: word.value, quote: word.quote, end: start + word.end };
  },

  printValue(value, { quote, isBeforeComment }) {
    if (!isBeforeComment) return [isPlain(value) && !quote ? value : jsonString(value)];
    // The package removes quotes only if nothing follows them, so before a comment it needs
    // escapes.
    const canEscape = isPrintable(value) && !/^["']/.test(value);
    return canEscape ? [value.replace(/[\\;#]/g, '\\$&')] : undefined;
  },
};
