/** Converts text to and from an encoding of iconv-lite, and refuses any conversion that loses data. */
import { FormatError } from '../../../lib/ports/format.js';
import { placeOf } from './lines.js';
import { loadIconv } from './packages.cjs';

const REPLACEMENT = '\uFFFD';

/** The text of `bytes` in the encoding `name`. Invalid bytes are `TFILE_PARSE` with `cause`. */
export function decodeCodePage(bytes: Buffer, name: string, cause: string): string {
  const iconv = loadIconv();
  const text = iconv.decode(bytes, name, { stripBOM: false });
  const invalidAt = text.indexOf(REPLACEMENT);
  if (invalidAt === -1) return text;
  if (holdsReplacement(name) && iconv.encode(text, name).equals(bytes)) return text;
  throw new FormatError('TFILE_PARSE', cause, placeOf(text, invalidAt));
}

/** The bytes of `text` in the encoding `name`, which replace the bytes `original`. */
export function encodeCodePage(text: string, name: string, original: Buffer): Buffer {
  const iconv = loadIconv();
  const bytes = iconv.encode(text, name);
  // iconv-lite writes `?` for what it cannot encode, and an unassigned byte for U+FFFD.
  const isLossy =
    iconv.decode(bytes, name, { stripBOM: false }) !== text ||
    (text.includes(REPLACEMENT) && !holdsReplacement(name));
  if (isLossy) {
    throw new FormatError(
      'TFILE_VALUE',
      `the file is in ${name}, which lacks a character in the new value. Convert the file to UTF-8`,
    );
  }
  if (iconv.encode(iconv.decode(original, name), name).equals(original)) return bytes;
  return encodeLike(original, text, name);
}

/** Whether U+FFFD is a character of the encoding. Only those that cover all of Unicode have it. */
function holdsReplacement(name: string): boolean {
  return loadIconv().encode(REPLACEMENT, name).length > 2;
}

/**
 * Encodes each character with the bytes that it has in `original`. Shift JIS and Big5 have two
 * codes for some characters, and a write must not exchange one for the other.
 */
function encodeLike(original: Buffer, text: string, name: string): Buffer {
  const iconv = loadIconv();
  const decoder = iconv.getDecoder(name);
  const codes = new Map<string, Buffer>();
  for (let start = 0, end = 1; end <= original.length; end++) {
    const character = decoder.write(original.subarray(end - 1, end));
    if (character === '') continue;
    const code = original.subarray(start, end);
    if (codes.get(character)?.equals(code) === false) {
      throw new FormatError(
        'TFILE_VALUE',
        `the file uses two ${name} codes for one character, and a write would change one of them. Convert the file to UTF-8`,
      );
    }
    codes.set(character, code);
    start = end;
  }
  return Buffer.concat(Array.from(text, (each) => codes.get(each) ?? iconv.encode(each, name)));
}
