import fc from 'fast-check';
import { type Format, FormatError } from '../../../../lib/ports/format.js';
import { open } from './documents.js';

/** Texts made of up to `maxLength` of `pieces`. */
export function textsOf(pieces: string[], maxLength = 10): fc.Arbitrary<string> {
  return fc
    .array(fc.constantFrom(...pieces), { maxLength, size: 'max' })
    .map((parts) => parts.join(''));
}

/** The value of `text`, or `undefined` if the format refuses it. Any other error is thrown. */
export function tryOpen(text: string, format: Format): { value: unknown } | undefined {
  try {
    return { value: open(text, format).value };
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}
