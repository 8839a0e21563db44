/**
 * Building SQL. The text of a statement reaches logs and `pg_stat_activity`, so keys and content
 * are sent only as parameters. Statements without parameters can share a round trip, so a row is
 * looked up by the SHA-256 of its key, which is in the text.
 */
import { hash } from 'node:crypto';

/** One statement with its parameters, or the text of statements that have none. */
export type Statement = string | { readonly text: string; readonly values: unknown[] };

/** A name, quoted. */
export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** An expression of type `bytea`, for these hexadecimal digits. */
export function bytea(hex: string): string {
  return `E'\\\\x${hex}'::bytea`;
}

/** An expression of type `text`, for the name of a table. */
export function text(name: string): string {
  return `convert_from(${bytea(Buffer.from(name).toString('hex'))}, 'UTF8')`;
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
