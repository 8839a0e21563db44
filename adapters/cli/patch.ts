/**
 * JSON Patch (RFC 6902) on a file's value. json-p3 makes the changes. Paths are checked here first,
 * since it extends pointers with `#`, and would take a TOML date for an object.
 */
import { isMapping, matches } from './json.js';
import { isIndex, isPointer, stepsOfPointer, valueAt } from './key.js';
import * as packages from './packages.cjs';
import { Failure } from './report.js';

/** One step of a patch. */
export type Operation =
  | { op: 'add' | 'replace' | 'test'; path: string; value: unknown }
  | { op: 'copy' | 'move'; path: string; from: string }
  | { op: 'remove'; path: string };

/** Why `candidate` is not an operation, as a clause, or `undefined` if it is one. */
export function problemWith(candidate: unknown): string | undefined {
  if (!isMapping(candidate)) return 'is not an object';
  const { op, path, from } = candidate;
  if (!isPointer(path)) return 'needs a JSON Pointer as its "path"';
  switch (op) {
    case 'add':
    case 'replace':
    case 'test':
      return 'value' in candidate ? undefined : 'needs a "value"';
    case 'copy':
    case 'move':
      if (!isPointer(from)) return 'needs a JSON Pointer as its "from"';
      return op === 'move' && String(path).startsWith(`${String(from)}/`)
        ? 'moves a value into itself'
        : undefined;
    case 'remove':
      return path === '' ? 'removes the whole document' : undefined;
    default:
      return 'needs an "op": add, remove, replace, move, copy or test';
  }
}

/** A patched copy of `value`. `file` is for messages, which quote no values. */
export function patched(value: unknown, operations: readonly Operation[], file: string): unknown {
  let document = mutableCopy(value);

  function existing(pointer: string): unknown {
    const found = valueAt(document, stepsOfPointer(pointer));
    if (found === undefined) throw patchFailure(`${file} has no ${pointer}`);
    return found;
  }

  function change(op: 'add' | 'replace' | 'remove', path: string, value?: unknown): void {
    if (op !== 'add') existing(path);
    else if (!hasPlaceFor(document, path))
      throw patchFailure(`${file} has no object or array position to add ${path} to`);
    const operation = { op, path, value: mutableCopy(value) };
    document = packages.jsonP3().jsonpatch.apply([operation as never], document as never);
  }

  for (const operation of operations) {
    const { op, path } = operation;
    if (op === 'test') {
      if (matches(existing(path), operation.value)) continue;
      throw patchFailure(`The test of ${path || 'the whole value'} in ${file} failed`);
    } else if (op === 'copy' || op === 'move') {
      const source = existing(operation.from);
      if (op === 'move' && operation.from === path) continue;
      if (op === 'move') change('remove', operation.from);
      change('add', path, source);
    } else change(op, path, 'value' in operation ? operation.value : undefined);
  }
  return document;
}

function patchFailure(reason: string): Failure {
  return new Failure('no', `${reason}, so nothing was written.`);
}

function hasPlaceFor(document: unknown, pointer: string): boolean {
  const steps = stepsOfPointer(pointer);
  const last = steps.pop();
  const parent = valueAt(document, steps);
  if (last === undefined || isMapping(parent)) return true;
  return Array.isArray(parent) && (last === '-' || (isIndex(last) && +last <= parent.length));
}

/** A mutable copy. Its objects have no prototype, so that `__proto__` is an ordinary key. */
function mutableCopy(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(mutableCopy);
  if (!isMapping(value)) return value;
  const copy = Object.create(null) as Record<string, unknown>;
  for (const [key, member] of Object.entries(value)) copy[key] = mutableCopy(member);
  return copy;
}
