/// <reference lib="es2024.string" />
import { describeKind, isPlainObject, type Key } from '../../../lib/base/data.js';
import { checkDepth, FormatError } from '../../../lib/ports/format.js';
import { TomlDate } from './date.js';
import { MAX_TOKEN_LENGTH } from './limits.js';
import { printKey } from './scalars.js';

const PRIMITIVES = new Set(['string', 'number', 'bigint', 'boolean']);

/** Whether TOML has a type for `leaf`. */
export function holds(leaf: unknown): boolean {
  return PRIMITIVES.has(typeof leaf) || leaf instanceof TomlDate;
}

/** Rejects any part of the value that TOML cannot store exactly. The error names its key path. */
export function checkDocument(value: unknown): asserts value is Record<string, unknown> {
  if (!isPlainObject(value)) throw valueError(`${describeKind(value)} in place of a table`, []);
  check(value, []);
}

function check(value: unknown, keys: Key[]): void {
  if (!Array.isArray(value) && !isPlainObject(value)) return checkLeaf(value, keys);
  checkDepth(keys.length);
  for (const [key, child] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
    if (typeof key === 'string') checkKey(key, keys);
    keys.push(key);
    check(child, keys);
    keys.pop();
  }
}

function checkKey(key: string, keys: Key[]): void {
  if (!key.isWellFormed()) throw valueError('a key with half of a surrogate pair', keys);
  if (printKey(key).length > MAX_TOKEN_LENGTH) {
    throw valueError(`a key of more than ${MAX_TOKEN_LENGTH} characters`, keys);
  }
}

function checkLeaf(leaf: unknown, keys: Key[]): void {
  if (!holds(leaf)) throw valueError(describeKind(leaf), keys);
  if (typeof leaf === 'string' && !leaf.isWellFormed()) {
    throw valueError('half of a surrogate pair', keys);
  }
  if (typeof leaf === 'bigint' && Number.isSafeInteger(Number(leaf))) {
    throw valueError('a bigint smaller than 2^53, which would read back as a number', keys);
  }
}

function valueError(what: string, keys: readonly Key[]): FormatError {
  return new FormatError('TFILE_VALUE', `TOML cannot store ${what}`, { keys });
}
