/// <reference lib="es2024.string" />
import { isUtf8 } from 'node:buffer';
import { FormatError } from '../../../lib/ports/format.js';
import { decodeCodePage, encodeCodePage } from './code-page.js';
import { placeOf } from './lines.js';
import { loadIconv } from './packages.cjs';
import { findImplausible, hasUtf8Character } from './western.js';

/** Decoded text, with a function that encodes new text in the same way. */
export interface DecodedText {
  /** The characters, without any byte order mark. */
  readonly text: string;
  /** Encodes `text` with the same encoding and BOM. Throws `TFILE_VALUE` if that loses data. */
  encode(text: string): Uint8Array;
}

interface Encoding {
  decode(bytes: Buffer): string;
  encode(text: string, original: Buffer): Buffer;
}

const BOM = '\uFEFF';
const ASK_FOR_ENCODING = 'so name its code page in the encoding option, or save it as UTF-8';

/**
 * Decodes text in the encoding that its byte order mark names, or else in the encoding `name`.
 * With neither, it detects UTF-8, UTF-16 or Windows-1252. Throws `TFILE_PARSE` for invalid or
 * ambiguous bytes.
 */
export function decodeText(bytes: Uint8Array, name?: string): DecodedText {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const { encoding, markLength } = detect(buffer, name);
  const text = encoding.decode(markLength === 0 ? buffer : buffer.subarray(markLength));
  if (text.includes('\0')) {
    const cause = /[^\0]/.test(text) ? 'contains a NUL byte' : 'is full of NUL bytes';
    throw unreadable(`the content ${cause}`, text, text.indexOf('\0'));
  }
  return {
    text,
    encode(next) {
      if (!next.isWellFormed() || next.includes('\0'))
        throw new FormatError(
          'TFILE_VALUE',
          'text cannot contain a NUL or half of a surrogate pair',
        );
      return encoding.encode(markLength === 0 ? next : BOM + next, buffer);
    },
  };
}

/** Whether `name` can be given to {@link decodeText}. */
export function isEncoding(name: string): boolean {
  return encodingNamed(name) !== undefined;
}

/**
 * The encoding that iconv-lite knows by `name`, if it is UTF-16 or extends ASCII. That leaves out
 * UTF-7, UTF-32, base64 and hex.
 */
function encodingNamed(name: string): Encoding | undefined {
  const iconv = loadIconv();
  if (!iconv.encodingExists(name)) return undefined;
  const sample = iconv.encode('a+&', name, { addBOM: false }).toString('latin1');
  if (sample === 'a\0+\0&\0') return utf16le;
  if (sample === '\0a\0+\0&') return utf16be;
  if (sample !== 'a+&') return undefined;
  return {
    decode: (bytes) =>
      decodeCodePage(bytes, name, `the content has bytes that are invalid in the encoding ${name}`),
    encode: (text, original) => encodeCodePage(text, name, original),
  };
}

function detect(bytes: Buffer, name?: string): { encoding: Encoding; markLength: number } {
  if (isUtf32(bytes)) throw unreadable('the content is UTF-32, which is not supported');
  if (opensWith(bytes, 0xef, 0xbb, 0xbf)) return { encoding: markedUtf8, markLength: 3 };
  if (opensWith(bytes, 0xff, 0xfe)) return { encoding: utf16le, markLength: 2 };
  if (opensWith(bytes, 0xfe, 0xff)) return { encoding: utf16be, markLength: 2 };
  const named = name === undefined ? undefined : encodingNamed(name);
  return { encoding: named ?? detectUnmarked(bytes), markLength: 0 };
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
  encode: (text) => Buffer.from(text),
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
    encode: (text) => reorder(Buffer.from(text, 'utf16le')),
  };
}

const windows1252: Encoding = {
  decode(bytes) {
    rejectBrokenUtf8(bytes);
    const cause = `the content seems to be neither UTF-8 nor Windows-1252, ${ASK_FOR_ENCODING}`;
    const text = decodeCodePage(bytes, 'Windows-1252', cause);
    const offset = findImplausible(text);
    if (offset === -1) return text;
    throw unreadable(cause, text, offset);
  },
  encode(text, original) {
    const bytes = encodeCodePage(text, 'Windows-1252', original);
    if (findImplausible(text) === -1) return bytes;
    throw new FormatError(
      'TFILE_VALUE',
      'the file is in Windows-1252, and with the new value it would be taken for another code page. Set the encoding option to windows-1252',
    );
  },
};

/** Rejects bytes that look like broken UTF-8, since almost any bytes are valid Windows-1252. */
function rejectBrokenUtf8(bytes: Buffer): void {
  const whole = withoutPartialCharacter(bytes);
  if (whole && isUtf8(whole)) {
    throw invalidUtf8Error(
      'the content seems to be UTF-8 that is cut off inside a character; if it is in a code page, name that in the encoding option',
      bytes,
    );
  }
  if (hasUtf8Character(bytes)) {
    throw invalidUtf8Error(
      `the content mixes UTF-8 characters with invalid bytes, or is not in Windows-1252, ${ASK_FOR_ENCODING}`,
      bytes,
    );
  }
}

/** `bytes` without the incomplete UTF-8 character that they end in, if they end in one. */
export function withoutPartialCharacter(bytes: Uint8Array): Uint8Array | undefined {
  const tail = String.fromCharCode(...bytes.subarray(-3));
  const partial = /(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/.exec(tail);
  return partial ? bytes.subarray(0, -partial[0].length) : undefined;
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
