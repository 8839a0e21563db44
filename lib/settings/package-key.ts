import { describeKind, getOwn, isPlainObject } from '../base/data.js';
import { type Format, FormatError } from '../ports/format.js';

/** The format whose value is one key of a document in `whole`. A write keeps the other keys. */
export function formatOfKey(whole: Format, key: string): Format {
  return {
    name: whole.name,
    holds: (leaf) => whole.holds(leaf),
    decode(bytes, settings) {
      const document = whole.decode(bytes, settings);
      const { value = {} } = document;
      if (!isPlainObject(value))
        throw new FormatError('TFILE_PARSE', `it holds ${describeKind(value)}, and not an object`);
      return {
        value: getOwn(value, key),
        rewrite: (part) => document.rewrite({ ...value, [key]: part }),
      };
    },
  };
}
