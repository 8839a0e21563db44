/**
 * Adapts a user's codec to `Format`. Its errors are not passed on, since they may quote secrets.
 */
import { sameValue } from '../../lib/base/data.js';
import type { BinaryCodec, TextCodec } from '../../lib/ports/format-option.js';
import { type Format, FormatError } from '../../lib/ports/format.js';
import { textFormat } from './shared/text-format.js';

const NAME = 'your format';

/** The format of a `{ parse, stringify }` codec. Each write replaces the whole text. */
export function fromTextCodec(codec: TextCodec): Format {
  const parse = (text: string) =>
    text.trim() === '' ? undefined : callParser(() => codec.parse(text));
  const stringify = (value: unknown, ...old: [string?]) =>
    callSerializer(
      () => codec.stringify(value as never, ...old),
      (text) => typeof text === 'string',
    );

  function readsAs(text: string, value: unknown): boolean {
    try {
      return sameValue(parse(text), value);
    } catch {
      // The write is parsed again later, and that reports the error.
      return false;
    }
  }

  return textFormat({
    name: NAME,
    holds,
    parse,
    stringify(value, old) {
      // A library may be given as the codec, and its second parameter means something else. Those
      // that follow `JSON.stringify` have three parameters. Others cannot even rewrite the old value.
      if (old === undefined || codec.stringify.length > 2) return stringify(value);
      const text = stringify(value, old);
      if (readsAs(text, value)) return text;
      const before = parse(old);
      const takesOldText = before !== undefined && readsAs(stringify(before, old), before);
      return takesOldText ? text : stringify(value);
    },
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
