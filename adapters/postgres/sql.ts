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

/**
 * The least time to wait for a lock that is not a key's. The server takes brief locks for its own
 * work, as when it extends a table, and those must not fail a call whose `lockTimeout` is 0.
 */
export const MIN_SERVER_WAIT_MS = 500;
