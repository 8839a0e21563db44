/** Names and values as `git config` reads them. */
import { syntaxError } from '../../shared/text-format.js';
import type { Spelling } from '../dialect.js';
import { escape } from './escapes.js';
import { UNWRITABLE } from './quotes.js';

const KEY = /^[a-z][a-z0-9-]*$/i;
const ESCAPES: Record<string, string> = { n: '\n', t: '\t', b: '\b', '"': '"', '\\': '\\' };

/** The spelling of the `gitconfig` format. */
export const gitSpelling: Spelling = {
  spaces: /[ \t]*/y,

  readHeader(body) {
    const [opening, name] = /^\[([a-z0-9.-]+)(?:\]|[ \t]+")/i.exec(body) ?? [];
    if (!opening || !name) return undefined;
    // In the older form [section.subsection], the subsection ignores case too.
    const [section = '', ...older] = name.toLowerCase().split('.');
    let length = opening.length;
    if (opening.endsWith('"')) {
      while (length < body.length && body[length] !== '"') length += body[length] === '\\' ? 2 : 1;
      if (!body.startsWith('"]', length)) return undefined;
      older.push(body.slice(opening.length, length).replace(/\\(.)/gs, '$1'));
      length += 2;
    }
    return { path: older.length > 0 ? [section, older.join('.')] : [section], length };
  },

  printHeader([section = '', subsection]) {
    if (!/^[a-z0-9-]+$/.test(section)) return undefined;
    if (subsection === undefined) return `[${section}]`;
    if (UNWRITABLE.test(subsection) || subsection.includes('\n')) return undefined;
    return `[${section} "${subsection.replace(/["\\]/g, '\\$&')}"]`;
  },

  findSeparator: (body) => body.indexOf('='),
  readKey: (raw) => (KEY.test(raw) ? raw.toLowerCase() : undefined),
  printKey: (key) => (KEY.test(key) ? key : undefined),

  /**
   * Quotes may open and close anywhere in a value, and a backslash at a line's end continues it.
   */
  readValue(text, start) {
    const pieces: string[] = [];
    let [end, spaces, quoteAt] = [start, 0, -1];
    for (let at = start; at < text.length && text[at] !== '\n'; at++) {
      let char = text[at]!;
      if (quoteAt < 0 && (char === ';' || char === '#')) break;
      if (quoteAt < 0 && (char === ' ' || char === '\t')) {
        if (pieces.length > 0) spaces++;
        continue;
      }
      if (char === '"') [quoteAt, char] = [quoteAt < 0 ? at : -1, ''];
      else if (char === '\\') {
        const next = text[++at] ?? '\n';
        if (next !== '\n' && !Object.hasOwn(ESCAPES, next))
          throw syntaxError('git does not know this escape, so write a backslash as \\\\', at - 1);
        char = ESCAPES[next] ?? '';
      }
      if (spaces > 0 || char) pieces.push(' '.repeat(spaces) + char);
      // The line break at the very end of the text is never part of a value.
      const isPastText = at >= text.length - 1 && (text[at] ?? '\n') === '\n';
      [end, spaces] = [isPastText ? at : at + 1, 0];
    }
    if (quoteAt >= 0) throw syntaxError('a quote is not closed', quoteAt);
    const isQuoted = text[start] === '"' && text[end - 1] === '"';
    return { value: pieces.join(''), quote: isQuoted ? '"' : '', end };
  },

  printValue(value, { quote }) {
    if (UNWRITABLE.test(value)) return undefined;
    const escaped = escape(value, /[\n\t\b"\\]/g, ESCAPES);
    return [quote || /^\s|\s$|[;#\v\f]/.test(escaped) ? `"${escaped}"` : escaped];
  },
};
