/**
 * Adapts a user's codec to `Format`. Its errors are not passed on, since they may quote secrets.
 */
import type { BinaryCodec, TextCodec } from '../../lib/ports/format-option.js';
import { type Format, FormatError } from '../../lib/ports/format.js';
import { textFormat } from './shared/text-format.js';

const NAME = 'your format';

/** The format of a `{ parse, stringify }` codec. Each write replaces the whole text. */
export function fromTextCodec(codec: TextCodec): Format {
  return textFormat({
    name: NAME,
    holds,
    parse: (text) => (text.trim() === '' ? undefined : callParser(() => codec.parse(text))),
    stringify: (value, old) =>
      callSerializer(
        () => codec.stringify(value as never, old),
        (text) => typeof text === 'string',
      ),
  });
}

/** The format of a `{ decode, encode }` codec. */
export function fromBinaryCodec(codec: BinaryCodec): Format {
  const encode = (value: unknown) =>
    callSerializer(
      () => codec.encode(value as never),
      (bytes) => bytes instanceof Uint8Array,
    );
  return {
    name: NAME,
    holds,
    isBinary: true,
    // The bytes are copied both ways, since a codec may modify its input or reuse its buffer.
    decode: (bytes) => ({
      value: bytes?.length ? callParser(() => codec.decode(Buffer.from(bytes))) : undefined,
      rewrite: (value) => Buffer.from(encode(value)),
    }),
  };
}

/** Accepts every value. Each write is parsed back, which reveals what the codec cannot store. */
function holds(leaf: unknown): boolean {
  return leaf !== undefined;
}

function callParser(parse: () => unknown): unknown {
  try {
    return parse();
  } catch (error) {
    const { line, column = 1 } = (error ?? {}) as { line?: unknown; column?: unknown };
    const place = typeof line === 'number' && typeof column === 'number' ? { line, column } : {};
    throw new FormatError('TFILE_PARSE', `the custom format threw ${describeThrown(error)}`, place);
  }
}

function callSerializer<T>(stringify: () => T, isValid: (result: unknown) => boolean): T {
  let result: T;
  try {
    result = stringify();
  } catch (error) {
    throw new FormatError('TFILE_VALUE', `the custom format threw ${describeThrown(error)}`);
  }
  if (isValid(result)) return result;
  throw new FormatError(
    'TFILE_VALUE',
    'the custom format did not return the text or bytes to store',
  );
}

function describeThrown(error: unknown): string {
  return error instanceof Error ? error.name : 'something';
}
