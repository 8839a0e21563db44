/** Names and values as EditorConfig's C library reads them. It has no quotes and no escapes. */
import { blanksBefore, lineEnd, skipBlanks } from '../../shared/spans.js';
import type { Spelling } from '../dialect.js';
import { isPrintable } from './quotes.js';
import { pythonSpelling } from './python.js';

/** Other EditorConfig libraries take this for text, so it is never written. */
const COMMENT = /[ \t][#;]/;

/** The C library ignores a key or a value that has more bytes. */
const [MOST_KEY_BYTES, MOST_VALUE_BYTES] = [1024, 4096];

function withoutComment(raw: string): string {
  const kept = raw.split(COMMENT, 1)[0]!;
  return kept.slice(0, blanksBefore(kept, kept.length));
}

function fits(string: string, mostBytes = Infinity): boolean {
  return isPrintable(string) && !COMMENT.test(string) && Buffer.byteLength(string) <= mostBytes;
}

/** The spelling of the `editorconfig` format. */
export const editorconfigSpelling: Spelling = {
  ...pythonSpelling,
  spaces: /[ \t]*/y,
  findSeparator: (body) => body.indexOf(withoutComment(body).includes('=') ? '=' : ':'),

  readHeader(body, lead) {
    const header = pythonSpelling.readHeader(withoutComment(body), lead);
    return header && { path: header.path, length: body.length };
  },

  printHeader: ([name]) => (name && fits(`[${name}]`) ? `[${name}]` : undefined),
  printKey: (key, isTopLevel) =>
    fits(key, MOST_KEY_BYTES) ? pythonSpelling.printKey(key, isTopLevel) : undefined,

  readValue(text, start) {
    const rest = text.slice(skipBlanks(text, start), lineEnd(text, start));
    const value = withoutComment(rest);
    return { value, quote: '', end: start + value.length };
  },

  // After an empty value, the comment itself would be read as the value.
  printValue: (value, { isBeforeComment }) =>
    fits(value, MOST_VALUE_BYTES) && !(isBeforeComment && value === '') ? [value] : undefined,
};
