/** Users' own formats. What their code throws is not passed on, since it may quote the content. */
import type { BinaryCodec, TextCodec } from '../../lib/ports/format-option.js';
import { type Format, FormatError } from '../../lib/ports/format.js';
import { textFormat } from './shared/text-format.js';

const NAME = 'your format';

/** The format of a `{ parse, stringify }` codec. Each write replaces the whole text. */
export function fromTextCodec(codec: TextCodec): Format {
  return textFormat({
    name: NAME,
    holds,
    parse: (text) => (text.trim() === '' ? undefined : reading(() => codec.parse(text))),
    stringify: (value) =>
      writing(
        () => codec.stringify(value as never),
        (text) => typeof text === 'string',
      ),
  });
}

/** The format of a `{ decode, encode }` codec. */
export function fromBinaryCodec(codec: BinaryCodec): Format {
  const encode = (value: unknown) =>
    writing(
      () => codec.encode(value as never),
      (bytes) => bytes instanceof Uint8Array,
    );
  return {
    name: NAME,
    holds,
    // Each side gets a copy, since a codec may work in place or reuse its buffer.
    decode: (bytes) => ({
      value: bytes?.length ? reading(() => codec.decode(Buffer.from(bytes))) : undefined,
      rewrite: (value) => Buffer.from(encode(value)),
    }),
  };
}

/** Only reading the result back can tell what a codec holds, and every write does that. */
function holds(leaf: unknown): boolean {
  return leaf !== undefined;
}

function reading(parse: () => unknown): unknown {
  try {
    return parse();
  } catch (error) {
    const { line, column = 1 } = (error ?? {}) as { line?: unknown; column?: unknown };
    const place = typeof line === 'number' && typeof column === 'number' ? { line, column } : {};
    throw new FormatError('TFILE_PARSE', `its codec threw ${nameOf(error)}`, place);
  }
}

function writing<T>(stringify: () => T, isValid: (result: unknown) => boolean): T {
  let result: T;
  try {
    result = stringify();
  } catch (error) {
    throw new FormatError('TFILE_VALUE', `its codec threw ${nameOf(error)}`);
  }
  if (isValid(result)) return result;
  throw new FormatError('TFILE_VALUE', 'its codec returned nothing that can be stored');
}

function nameOf(error: unknown): string {
  return error instanceof Error ? error.name : 'something';
}
