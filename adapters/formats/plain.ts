/** The formats with no structure: the whole content is the value. */
import { describeKind } from '../../lib/base/data.js';
import { type Format, FormatError } from '../../lib/ports/format.js';
import { decodeText } from './shared/encoding.js';

/** A string, with its line ends as they are. The encoding and any BOM are kept. */
export const text: Format = {
  name: 'text',
  holds: (leaf) => typeof leaf === 'string',
  decode(stored, { encoding }) {
    const source = decodeText(stored ?? new Uint8Array(), encoding);
    return {
      value: stored && source.text,
      rewrite: (value) =>
        typeof value === 'string' ? source.encode(value) : refuse('a string', value),
    };
  },
};

/** A `Uint8Array`. */
export const bytes: Format = {
  name: 'bytes',
  isBinary: true,
  holds: (leaf) => leaf instanceof Uint8Array,
  decode: (stored) => ({
    value: stored,
    rewrite: (value) => (value instanceof Uint8Array ? value : refuse('a Uint8Array', value)),
  }),
};

function refuse(expected: string, value: unknown): never {
  throw new FormatError(
    'TFILE_VALUE',
    `this format can store only ${expected}, not ${describeKind(value)}`,
  );
}
