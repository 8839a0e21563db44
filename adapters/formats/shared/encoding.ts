/// <reference lib="es2024.string" />
import { isUtf8 } from 'node:buffer';
import { FormatError } from '../../../lib/ports/format.js';
import { placeOf } from './lines.js';
import { loadIconv } from './packages.cjs';

/** Decoded text, with a function that encodes new text in the same way. */
export interface DecodedText {
  /** The characters, without any byte order mark. */
  readonly text: string;
  /** Encodes `pieces` with the same encoding and BOM. Throws `TFILE_VALUE` if that loses data. */
  encode(pieces: readonly string[]): Uint8Array;
}

interface Encoding {
  decode(bytes: Buffer): string;
  encode(pieces: readonly string[]): Buffer;
}

const BOM = '\uFEFF';
const REPLACEMENT = '\uFFFD';

/** Decodes UTF-8, UTF-16 or Windows-1252. Throws `TFILE_PARSE` for invalid or ambiguous bytes. */
export function decodeText(bytes: Uint8Array): DecodedText {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const { encoding, markLength } = detect(buffer);
  const text = encoding.decode(markLength === 0 ? buffer : buffer.subarray(markLength));
  if (text.includes('\0')) {
    const cause = /[^\0]/.test(text) ? 'contains a NUL byte' : 'is full of NUL bytes';
    throw unreadable(`the content ${cause}`, text, text.indexOf('\0'));
  }
  return {
    text,
    encode(pieces) {
      pieces.forEach(checkWritable);
      return encoding.encode(markLength === 0 ? pieces : [BOM, ...pieces]);
    },
  };
}

function detect(bytes: Buffer): { encoding: Encoding; markLength: number } {
  if (isUtf32(bytes)) throw unreadable('the content is UTF-32, which is not supported');
  if (opensWith(bytes, 0xef, 0xbb, 0xbf)) return { encoding: markedUtf8, markLength: 3 };
  if (opensWith(bytes, 0xff, 0xfe)) return { encoding: utf16le, markLength: 2 };
  if (opensWith(bytes, 0xfe, 0xff)) return { encoding: utf16be, markLength: 2 };
  return { encoding: detectUnmarked(bytes), markLength: 0 };
}

/**
 * Detects an encoding without a BOM. 8-bit text has no NUL bytes, so NULs in the first two
 * characters indicate UTF-16.
 */
function detectUnmarked(bytes: Buffer): Encoding {
  const [a, b, c, d] = [bytes[0], bytes[1], bytes[2], bytes[3]];
  if (a && b === 0 && c !== 0 && !d) return utf16le;
  if (a === 0 && b && !c && d !== 0) return utf16be;
  return isUtf8(bytes) ? utf8 : windows1252;
}

function isUtf32(bytes: Buffer): boolean {
  if (bytes.length < 4 || (bytes[1] !== 0 && bytes[2] !== 0)) return false;
  const opensText = (unit: number) => unit === 0xfeff || (unit > 0 && unit < 0x80);
  return opensText(bytes.readUInt32LE()) || opensText(bytes.readUInt32BE());
}

function opensWith(bytes: Buffer, ...mark: number[]): boolean {
  return mark.every((byte, index) => bytes[index] === byte);
}

const utf8: Encoding = {
  decode: (bytes) => bytes.toString(),
  encode: (pieces) => join(pieces, 'utf8'),
};

const markedUtf8: Encoding = {
  ...utf8,
  decode(bytes) {
    if (isUtf8(bytes)) return bytes.toString();
    throw invalidUtf8Error('the content is marked as UTF-8 but contains invalid bytes', bytes);
  },
};

const utf16le = utf16((bytes) => bytes);
const utf16be = utf16((bytes) => Buffer.from(bytes).swap16());

function utf16(reorder: (bytes: Buffer) => Buffer): Encoding {
  return {
    decode(bytes) {
      const odd = bytes.length % 2;
      const text = reorder(bytes.subarray(0, bytes.length - odd)).toString('utf16le');
      if (odd) throw unreadable('the UTF-16 content has an odd number of bytes', text, text.length);
      if (text.isWellFormed()) return text;
      throw unreadable(
        'the UTF-16 content contains an incomplete character',
        text,
        text.search(/\p{Cs}/u),
      );
    },
    encode: (pieces) => reorder(join(pieces, 'utf16le')),
  };
}

/** A UTF-8 character of several bytes, in bytes read as Latin-1. */
const UTF8_CHARACTER = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/;

/**
 * Matches five accented letters in a row that are not all the same. Western words do not look like
 * this, but Cyrillic, Greek or Hebrew text does when it is misread as Windows-1252.
 */
const NON_WESTERN_WORD = /([\xc0-\xff])(?!\1{4})[\xc0-\xff]{4}/;

const windows1252: Encoding = {
  decode(bytes) {
    rejectBrokenUtf8(bytes);
    const text = loadIconv().decode(bytes, 'windows-1252');
    const invalidAt = text.includes(REPLACEMENT)
      ? text.indexOf(REPLACEMENT)
      : text.search(NON_WESTERN_WORD);
    if (invalidAt === -1) return text;
    throw unreadable(
      'the content is neither UTF-8 nor Windows-1252, so save it as UTF-8',
      text,
      invalidAt,
    );
  },
  encode(pieces) {
    const iconv = loadIconv();
    const text = pieces.join('');
    const bytes = iconv.encode(text, 'windows-1252');
    // iconv-lite writes `?` for what it cannot encode, and an unassigned byte for U+FFFD.
    if (!text.includes(REPLACEMENT) && iconv.decode(bytes, 'windows-1252') === text) return bytes;
    throw new FormatError(
      'TFILE_VALUE',
      'the file is in Windows-1252, which lacks a character in the new value. Convert the file to UTF-8',
    );
  },
};

/** Rejects bytes that look like broken UTF-8, since almost any bytes are valid Windows-1252. */
function rejectBrokenUtf8(bytes: Buffer): void {
  if (endsInsideCharacter(bytes)) {
    throw invalidUtf8Error(
      'the content seems to be UTF-8 that is cut off inside a character',
      bytes,
    );
  }
  if (UTF8_CHARACTER.test(bytes.toString('latin1'))) {
    throw invalidUtf8Error(
      'the content mixes UTF-8 characters with invalid bytes, or is in a code page other than Windows-1252',
      bytes,
    );
  }
}

function endsInsideCharacter(bytes: Buffer): boolean {
  const tail = bytes.subarray(-3).toString('latin1');
  const partial = /(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/.exec(tail);
  return partial !== null && isUtf8(bytes.subarray(0, -partial[0].length));
}

function invalidUtf8Error(message: string, bytes: Buffer): FormatError {
  // Decoding replaces invalid bytes, so the first one is where the re-encoded bytes differ.
  const again = Buffer.from(bytes.toString());
  let at = 0;
  while (at < bytes.length && bytes[at] === again[at]) at++;
  const before = new TextDecoder().decode(bytes.subarray(0, at), { stream: true });
  return unreadable(message, before, before.length);
}

function unreadable(message: string, text = '', offset = 0): FormatError {
  return new FormatError('TFILE_PARSE', message, placeOf(text, offset));
}

function checkWritable(piece: string): void {
  if (piece.isWellFormed() && !piece.includes('\0')) return;
  throw new FormatError('TFILE_VALUE', 'text cannot contain a NUL or half of a surrogate pair');
}

function join(pieces: readonly string[], encoding: BufferEncoding): Buffer {
  let length = 0;
  for (const piece of pieces) length += Buffer.byteLength(piece, encoding);
  const bytes = Buffer.allocUnsafe(length);
  let written = 0;
  for (const piece of pieces) written += bytes.write(piece, written, encoding);
  return bytes;
}
