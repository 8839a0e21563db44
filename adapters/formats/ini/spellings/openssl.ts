/** Names and values as OpenSSL reads its configuration. `$name` is read as its text. */
import { lineEnd, matchAt } from '../../shared/spans.js';
import { syntaxError } from '../../shared/text-format.js';
import type { Spelling } from '../dialect.js';
import { escape, hasUnescaped } from './escapes.js';

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b' };
const NAME = /^(?!;|\.include|\.pragma)[\w!.%&*+,/;?@^~|-]+$/;

/** The spelling of the `openssl` format. */
export const opensslSpelling: Spelling = {
  spaces: /[ \t]*/y,

  readHeader(body) {
    const name = /^\[([^\]]*)\]/.exec(body)?.[1]?.trim();
    return name ? { path: [name], length: body.length } : undefined;
  },

  printHeader: ([name = '']) =>
    name.split(' ').every((word) => NAME.test(word)) ? `[ ${name} ]` : undefined,
  findSeparator: (body) => body.indexOf('='),
  readKey: (raw) => (/[\s"#\\]/.test(raw) ? undefined : raw),
  printKey: (key) => (NAME.test(key) ? key : undefined),

  /** Quotes may open and close anywhere. Inside them, a backslash only protects what follows. */
  readValue(text, start) {
    let [value, spaces, open, end, hasBegun] = ['', '', '', start, false];
    for (let at = start; at < text.length && text[at] !== '\n'; at++) {
      let char = text[at]!;
      if (!open && char === '#') {
        if (text[lineEnd(text, at) - 1] !== '\\') break;
        throw syntaxError('a comment ends in a backslash, which would hide the next line', at);
      }
      if (char === '\\' && (text[at + 1] ?? '\n') === '\n') {
        // The line break at the very end of the text is never part of a value.
        // A backslash that follows another joins no lines, and is dropped.
        if (at + 2 < text.length && text[at - 1] !== '\\') at++;
        end = at + 1;
      } else if (char === ' ' || char === '\t') spaces += hasBegun ? char : '';
      else {
        hasBegun = true;
        if (char === '\\') {
          // Spaces at the end of a value are dropped, even after a backslash.
          const ending = open
            ? /[ \t](?:[ \t]|\\(?:\n|$))*(?![^\n])/y
            : /[ \t](?:[ \t]|\\(?:\n|$))*(?![^#\n])/y;
          char = matchAt(ending, text, at + 1) ? '' : text[++at]!;
          if (!open) char = ESCAPES[char] ?? char;
        } else if (char === open) open = char = '';
        else if (!open && '"\'`'.includes(char)) [open, char] = [char, ''];
        [value, spaces, end] = [value + spaces + char, '', at + 1];
      }
    }
    const isQuoted = end > start + 1 && text[start] === '"' && text[end - 1] === '"';
    return { value, quote: isQuoted ? '"' : '', end };
  },

  printValue(value, { quote, old }) {
    if (quote && !/[\n\r]/.test(value)) return [`"${escape(value, /["\\]/g, {})}"`];
    const special = hasUnescaped(old, '$') ? /[\n\r\t\b#"'`\\]/g : /[\n\r\t\b#"'`\\$]/g;
    return [escape(value, special, ESCAPES).replace(/^\s|\s$/g, '"$&"')];
  },
};
