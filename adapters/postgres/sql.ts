/**
 * Writes values as SQL. Statements can share a round trip only if they have no parameters, so keys
 * and content are sent as hexadecimal digits, which cannot be interpreted as SQL.
 */
import { hash } from 'node:crypto';

/** A name, quoted. */
export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** An expression of type `bytea`, for bytes or for their hexadecimal digits. */
export function bytea(bytes: Uint8Array | string): string {
  if (typeof bytes === 'string') return `E'\\\\x${bytes}'::bytea`;
  return bytea(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('hex'));
}

/** An expression of type `text`. */
export function text(value: string): string {
  return `convert_from(${bytea(Buffer.from(value))}, 'UTF8')`;
}

/**
 * A key as it is stored. `text` cannot store NUL or a lone surrogate, so those and `\` are escaped.
 */
export function storedKey(key: string): string {
  return key.replace(
    /[\\\0\p{Surrogate}]/gu,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** The key whose stored form has these hexadecimal UTF-8 bytes. It undoes `storedKey`. */
export function keyIn(hex: string): string {
  const unescape = (_: string, code: string) => String.fromCharCode(parseInt(code, 16));
  return Buffer.from(hex, 'hex')
    .toString()
    .replace(/\\u([0-9a-f]{4})/g, unescape);
}

/** The primary key of a key's row, in hexadecimal. A key may be too long to index or to notify. */
export function idOf(key: string): string {
  return hash('sha256', storedKey(key));
}

/** The number of the advisory lock that stands for these names. */
export function lockOf(...names: string[]): bigint {
  return hash('sha256', JSON.stringify(names), 'buffer').readBigInt64BE();
}

/**
 * The statement that limits each lock wait. The server reads 0 as no limit, so the minimum is 1.
 */
export function limitLockWaits(ms: number): string {
  return `SET LOCAL lock_timeout = ${Math.min(Math.max(Math.ceil(ms), 1), 2 ** 31 - 1)}`;
}
