/** Names and values as Python's `RawConfigParser` reads them. It has no quotes and no escapes. */
import type { Spelling } from '../dialect.js';
import { isComment } from '../lines.js';
import { isPrintable } from './quotes.js';

/** The spelling of the `configparser` and `aws` formats. */
export const pythonSpelling: Spelling = {
  readHeader(body) {
    const end = body.lastIndexOf(']');
    return end > 1 ? { path: [body.slice(1, end)], length: body.length } : undefined;
  },

  printHeader: ([name]) => (name && isPrintable(`[${name}]`) ? `[${name}]` : undefined),
  findSeparator: (body) => body.search(/[=:]/),
  readKey: (raw) => raw.toLowerCase(),

  printKey(key) {
    const isValid = key !== '' && isPrintable(key) && !/^[#;[]|[=:]/.test(key);
    return isValid ? key : undefined;
  },

  readValue: (text, start, end) => ({ value: text.slice(start, end), quote: '', end }),

  printValue(value) {
    const lines = value.split('\n');
    const rest = lines.slice(1);
    return lines.every(isPrintable) && !rest.some(isComment) && rest.at(-1) !== ''
      ? lines
      : undefined;
  },
};
