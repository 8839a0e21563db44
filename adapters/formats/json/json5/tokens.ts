/** The keys, strings and white space that JSON5 has and JSON lacks. */
import { skipComment, skipString } from '../scan.js';

const IDENTIFIER = /^[$_\p{L}\p{Nl}][$_\p{L}\p{Nl}\p{Mn}\p{Mc}\p{Nd}\p{Pc}\u200c\u200d]*$/u;
const ESCAPE = /\\(?:u(....)|x(..)|([^]))/g;
const ESCAPED: Readonly<Record<string, string>> = {
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
  0: '\0',
  '\n': '',
  '\u2028': '',
  '\u2029': '',
};

/** JavaScript's `\s` is exactly the white space of JSON5. */
const UNUSUAL_SPACE = /[^\S \t\n]/;

/** Whether `key` is valid without quotes. */
export function isIdentifier(key: string): boolean {
  return IDENTIFIER.test(key);
}

/** Undoes the escapes in the text of a key or string, which are known to be valid. */
export function unescaped(raw: string): string {
  if (!raw.includes('\\')) return raw;
  return raw.replace(ESCAPE, (_, unit?: string, byte?: string, char: string = '') => {
    const hex = unit ?? byte;
    return hex ? String.fromCharCode(parseInt(hex, 16)) : (ESCAPED[char] ?? char);
  });
}

/**
 * `text` with JSON's white space in place of any other that lies between tokens. Every offset stays
 * the same, so the scanner and the editor need to know only JSON's.
 */
export function withPlainSpace(text: string): string {
  if (!UNUSUAL_SPACE.test(text)) return text;
  const next = /["'/]|[^\S \t\n]+/g;
  const pieces: string[] = [];
  let done = 0;
  function put(at: number, space: string) {
    pieces.push(text.slice(done, at), space);
    next.lastIndex = done = at + space.length;
  }
  for (let found; (found = next.exec(text));) {
    const { 0: token, index: at } = found;
    if (token === '"' || token === "'") next.lastIndex = skipString(text, at);
    else if (token !== '/') put(at, ' '.repeat(token.length));
    else if (text[at + 1] === '/') {
      // In JSON5, the Unicode line and paragraph separators also end a comment.
      const length = text.slice(at).search(/[\n\u2028\u2029]/);
      if (length === -1) break;
      put(at + length, '\n');
    } else {
      next.lastIndex = skipComment(text, at);
      // The parser reports a slash that starts no whole comment.
      if (next.lastIndex === at) break;
    }
  }
  return pieces.join('') + text.slice(done);
}
