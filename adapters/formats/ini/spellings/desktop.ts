/** Names and values as GLib reads a key file. It has no quotes, and no comment after a value. */
import { lineEnd } from '../../shared/spans.js';
import type { Spelling } from '../dialect.js';
import { escape, unescape } from './escapes.js';
import { isPrintable } from './quotes.js';

const ESCAPES = { s: ' ', n: '\n', t: '\t', r: '\r', '\\': '\\' };

/** A key, which may end with a locale, as in `Name[de]`. */
const KEY = /^[^#;=[\]][^=[\]]*(?:(?<! )\[[\w.@-]*\])?$/;

/** The spelling of the `desktop` format. */
export const desktopSpelling: Spelling = {
  spaces: /[ \t\f]*/y,

  readHeader: (body) =>
    /^\[[^[\]]+\]$/.test(body) ? { path: [body.slice(1, -1)], length: body.length } : undefined,
  printHeader: ([name = '']) => (/^[^[\]\p{Cc}]+$/u.test(name) ? `[${name}]` : undefined),
  findSeparator: (body) => body.indexOf('='),
  readKey: (raw) => raw,
  printKey: (key) => (isPrintable(key) && KEY.test(key) ? key : undefined),

  /** Spaces at the end of the line are part of the value. */
  readValue(text, start) {
    const end = lineEnd(text, start);
    return {
      value: unescape(text.slice(start, end).replace(/^[ \t\f]+/, ''), ESCAPES),
      quote: '',
      end,
    };
  },

  printValue(value, { old }) {
    // In a list, `\;` is a semicolon inside an item. A value that has one keeps that meaning.
    const isList = old.replaceAll('\\\\', '').includes('\\;');
    const printed = escape(
      value,
      isList ? /^ | $|[\n\t\r]|\\(?!;)/g : /^ | $|[\n\t\r\\]/g,
      ESCAPES,
    );
    return /^\f|\s$/.test(printed) ? undefined : [printed];
  },
};
