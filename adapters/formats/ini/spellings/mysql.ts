/** Names and values as MySQL and MariaDB read them in an option file. */
import { blanksBefore, lineEnd } from '../../shared/spans.js';
import type { Spelling } from '../dialect.js';
import { escape, unescape } from './escapes.js';
import { looksQuoted } from './quotes.js';

const ESCAPES = { n: '\n', t: '\t', r: '\r', b: '\b', s: ' ', '"': '"', "'": "'", '\\': '\\' };

/** Printable ASCII. MySQL reads bytes as Latin-1, so it takes the end of `à` for a space. */
const NAME = /^[!-~](?:[ -~]*[!-~])?$/;

/** MySQL splits a line at 4,096 bytes. This leaves room for a separator and a short comment. */
const MOST_BYTES = 4000;

/** The spelling of the `mysql` format. */
export const mysqlSpelling: Spelling = {
  spaces: /[ \t]*/y,

  readHeader(body) {
    const end = body.indexOf(']');
    return end > 1 ? { path: [body.slice(1, end).trimEnd()], length: body.length } : undefined;
  },

  printHeader: ([name = '']) => (NAME.test(name) && !name.includes(']') ? `[${name}]` : undefined),
  findSeparator: (body) => body.indexOf('='),
  readKey: (raw) => raw,
  printKey: (key) => (NAME.test(key) && !/^[[;!]|[=#"']/.test(key) ? key : undefined),

  /** Quotes anywhere protect a `#`, but only those around the whole value are removed. */
  readValue(text, start) {
    let [at, open] = [start, ''];
    for (const last = lineEnd(text, start); at < last && (open || text[at] !== '#'); at++) {
      const char = text[at]!;
      if (open && char === '\\' && at + 1 < last) at++;
      else if (char === open) open = '';
      else if (!open && (char === '"' || char === "'")) open = char;
    }
    const raw = text.slice(start, blanksBefore(text, at));
    const quote = raw.length > 1 && looksQuoted(raw) ? raw[0]! : '';
    const value = unescape(quote ? raw.slice(1, -1) : raw, ESCAPES);
    return { value, quote, end: start + raw.length };
  },

  printValue(value, { key = '', quote }) {
    const mark = quote || (/[#"'\\]|^\s|[^!-~]$/.test(value) ? '"' : '');
    const printed = mark + escape(value, RegExp(`[\\n\\t\\r\\b\\\\${mark}]`, 'g'), ESCAPES) + mark;
    return Buffer.byteLength(key + printed) > MOST_BYTES ? undefined : [printed];
  },
};
