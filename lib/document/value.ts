import { describeKind, getOwn, isPlainObject, type Key, setOwn } from '../base/data.js';
import { checkDepth, type Format, FormatError } from '../ports/format.js';
import { noteCopy } from '../ports/moves.js';

/** Freezes a value that a format has just made, at every depth. */
export function freeze<T>(value: T, depth = 0): T {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return value;
  checkDepth(depth);
  if (Array.isArray(value)) for (const item of value) freeze(item, depth + 1);
  else for (const key of Object.keys(value)) freeze(value[key as keyof T], depth + 1);
  return Object.freeze(value);
}

/**
 * A frozen copy of a caller's value, without its `undefined` properties, if `format` can hold it.
 * Whatever it shares with `trusted`, an earlier result, is neither checked nor copied again.
 */
export function capture(
  value: unknown,
  format: Pick<Format, 'name' | 'holds'>,
  trusted?: unknown,
): unknown {
  const keys: Key[] = [];
  const parents: object[] = [];
  const refuse = (what: string, note = '') =>
    new FormatError('TFILE_VALUE', `${what}, which ${format.name} cannot store${note}`, {
      keys,
      isAboutValue: true,
    });

  function copy(value: unknown, trusted: unknown): unknown {
    if (value !== undefined && Object.is(value, trusted)) return value;
    if (!Array.isArray(value) && !isPlainObject(value)) {
      if (!format.holds(value)) {
        const holdsOnlyStrings = format.holds('') && !format.holds(0);
        throw refuse(describeKind(value), holdsOnlyStrings ? ' (it stores only strings)' : '');
      }
      return value instanceof Date ? new Date(value) : copyIfBytes(value);
    }
    if (parents.includes(value)) throw refuse('an object that contains itself');
    checkDepth(parents.length);
    parents.push(value);
    const result = Array.isArray(value) ? copyArray(value, trusted) : copyObject(value, trusted);
    parents.pop();
    if (Object.isFrozen(value)) noteCopy(result, value);
    return Object.freeze(result);
  }

  function copyChild(key: Key, value: unknown, trustedParent: unknown): unknown {
    keys.push(key);
    const result = copy(value, getOwn(trustedParent, key));
    keys.pop();
    return result;
  }

  function copyArray(array: readonly unknown[], trusted: unknown): unknown[] {
    const result: unknown[] = [];
    const former: readonly unknown[] = Array.isArray(trusted) ? trusted : [];
    // An item that has only moved is not copied. Its identity then tells it from items that are
    // equal to it.
    const movable = former.length === array.length ? undefined : new Set(former);
    for (let i = 0; i < array.length; i++)
      result.push(movable?.has(array[i]) ? array[i] : copyChild(i, array[i], trusted));
    return result;
  }

  function copyObject(object: Record<string, unknown>, trusted: unknown): object {
    const result = {};
    for (const key of Object.keys(object)) {
      const child = object[key];
      if (child !== undefined) setOwn(result, key, copyChild(key, child, trusted));
    }
    return result;
  }

  return copy(value, trusted);
}

/**
 * Bytes cannot be frozen, so each caller gets its own copy. Any other value is returned as it is.
 */
export function copyIfBytes(value: unknown): unknown {
  return value instanceof Uint8Array ? new Uint8Array(value) : value;
}

/** An unfrozen copy of data, with `fn` of each leaf. */
export function mapLeaves(value: unknown, fn = (leaf: unknown) => leaf): unknown {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, fn));
  if (!isPlainObject(value)) return fn(value);
  return Object.fromEntries(
    Object.entries(value).map(([key, child]) => [key, mapLeaves(child, fn)]),
  );
}
