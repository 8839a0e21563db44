/// <reference lib="es2024.string" />
import { describeKind, isPlainObject, type Key } from '../../../lib/base/data.js';
import { checkDepth, FormatError } from '../../../lib/ports/format.js';
import { TomlDate } from './date.js';
import { printKey } from './scalars.js';
import { MAX_TOKEN_LENGTH } from './survey.js';

const PRIMITIVES = new Set(['string', 'number', 'bigint', 'boolean']);

/** Whether TOML has a type for `leaf`. */
export function holds(leaf: unknown): boolean {
  return PRIMITIVES.has(typeof leaf) || leaf instanceof TomlDate;
}

/** Refuses, with its key path, any part of a document's value that would not read back. */
export function checkDocument(value: unknown): asserts value is Record<string, unknown> {
  if (!isPlainObject(value)) throw refusal(`${describeKind(value)} in place of a table`, []);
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
  if (!key.isWellFormed()) throw refusal('a key with half of a surrogate pair', keys);
  if (printKey(key).length > MAX_TOKEN_LENGTH) {
    throw refusal(`a key of more than ${MAX_TOKEN_LENGTH} characters`, keys);
  }
}

function checkLeaf(leaf: unknown, keys: Key[]): void {
  if (!holds(leaf)) throw refusal(describeKind(leaf), keys);
  if (typeof leaf === 'string' && !leaf.isWellFormed()) {
    throw refusal('half of a surrogate pair', keys);
  }
  if (typeof leaf === 'bigint' && Number.isSafeInteger(Number(leaf))) {
    throw refusal('a bigint smaller than 2^53, which would read back as a number', keys);
  }
}

function refusal(what: string, keys: readonly Key[]): FormatError {
  return new FormatError('TFILE_VALUE', `TOML cannot hold ${what}`, { keys });
}
