/** Names and values as PHP reads them. What PHP would compute, such as `On`, is read as its text. */
import { blanksBefore, matchAt, skipBlanks } from '../../shared/spans.js';
import { syntaxError } from '../../shared/text-format.js';
import type { Spelling } from '../dialect.js';
import { escape, hasUnescaped, unescape } from './escapes.js';
import { fitsSingleQuotes, isPrintable, UNWRITABLE } from './quotes.js';

const ESCAPES = { '"': '"', '\\': '\\', $: '$' };
const SWITCH = /^(?:on|off|yes|no|true|false)$/i;
const KEYWORD = /(?:^|\s)(?:on|off|yes|no|true|false|none|null)(?:\s|$)/i;

/** Matches an operator, a quote, a comment mark, or a word that may be the name of a constant. */
const SPECIAL = /[=;&|^~!()$"']|(?:^|\s)[A-Z_]\w*(?:\s|$)/;

/** Whether PHP uses every line with this key, and not only the last. */
export function isExtensionKey(key: string): boolean {
  return /^(?:zend_)?extension$/i.test(key);
}

/** The offset of the quote that closes the one at `start`. */
function closingQuote(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === text[start]) return at;
    // A path such as "C:\" may end in a backslash, if its line ends there.
    if (text[start] === '"' && text[at] === '\\' && !matchAt(/"(?![^\n])/y, text, at + 1)) at++;
  }
  throw syntaxError('a quote is not closed', start);
}

/** The spelling of the `php` format. */
export const phpSpelling: Spelling = {
  spaces: /[ \t]*/y,

  readHeader(body) {
    const [whole, quoted, plain] = /^\[(?:"([^"]*)"|([^\]]*))\]/.exec(body) ?? [];
    return whole
      ? { path: [plain ?? unescape(quoted!, ESCAPES)], length: whole.length }
      : undefined;
  },

  printHeader: ([name]) =>
    name && isPrintable(name) && !/[\]"'$;]|\\$/.test(name) ? `[${name}]` : undefined,
  findSeparator: (body) => body.indexOf('='),
  readKey: (raw) => (/[;"]/.test(raw) ? undefined : raw),

  printKey(key) {
    const name = key.replace(/\[\]$/, '');
    const isReserved = KEYWORD.test(name) && !name.includes(' ');
    if (!isPrintable(name) || isReserved || /^$|^#|[=\t;&|^$~(){}!"'[]/.test(name))
      return undefined;
    // PHP loads no extension from `extension[]`.
    return isExtensionKey(name) ? name : key;
  },

  /** A value is any number of quoted and unquoted pieces. Double quotes drop the spaces around them. */
  readValue(text, start) {
    let [value, end, pieces] = ['', start, 0];
    for (let at = skipBlanks(text, start); /[^;\n]/.test(text.charAt(at)); pieces++) {
      const mark = text[at];
      if (mark !== '"' && pieces > 0 && text[end - 1] !== '"') value += text.slice(end, at);
      const isQuoted = mark === '"' || mark === "'";
      end = isQuoted
        ? closingQuote(text, at) + 1
        : blanksBefore(text, at + matchAt(/[^;\n"']*/y, text, at)!.length);
      const piece = isQuoted ? text.slice(at + 1, end - 1) : text.slice(at, end);
      value += mark === '"' ? unescape(piece, ESCAPES) : piece;
      at = skipBlanks(text, end);
    }
    return { value, quote: pieces === 1 ? (matchAt(/["']/y, text, start) ?? '') : '', end };
  },

  printValue(value, { key, quote, old }) {
    if (UNWRITABLE.test(value)) return undefined;
    // These two are meant to be computed. In quotes, PHP would take them for the number 0.
    if (key === 'error_reporting' && /^(?=.*E_)[A-Z\d_ &|^~()]+$/.test(value)) return [value];
    if (SWITCH.test(old) && SWITCH.test(value)) return [value];

    if (!quote && isPrintable(value) && !SPECIAL.test(value) && !KEYWORD.test(value))
      return [value];
    if (quote === "'" && value !== '' && fitsSingleQuotes(value)) return [`'${value}'`];
    const expands = quote !== "'" && hasUnescaped(old, '${');
    const escaped = escape(value, expands ? /["\\]/g : /["\\]|\$(?=\{)/g, ESCAPES);
    // An escaped quote at the end of a line would close the string, so an empty piece follows it.
    return [`"${escaped.replaceAll('"\n', '"""\n')}"`];
  },
};
