/** One step into a value: a property name or an array index. */
export type Key = string | number;

/** Whether `value` is an object literal or has no prototype, in whichever realm it was made. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return (
    prototype === Object.prototype ||
    prototype === null ||
    Object.getPrototypeOf(prototype) === null
  );
}

/** The own property `key` of `value`, so that `constructor` and `__proto__` are ordinary keys. */
export function getOwn(value: unknown, key: Key): unknown {
  return typeof value === 'object' && value !== null && Object.hasOwn(value, key)
    ? (value as Record<Key, unknown>)[key]
    : undefined;
}

/** What lies at `path` in `value`. */
export function valueAt(value: unknown, path: readonly Key[]): unknown {
  return path.reduce(getOwn, value);
}

/** An object that has nothing but `value` at `path`. */
export function nest(path: readonly Key[], value: unknown): unknown {
  return path.reduceRight((inner, key) => ({ [key]: inner }), value);
}

/** Sets an own property, even one named `__proto__`. */
export function setOwn(target: object, key: Key, value: unknown): void {
  if (key !== '__proto__') (target as Record<Key, unknown>)[key] = value;
  else {
    const attributes = { writable: true, enumerable: true, configurable: true };
    Object.defineProperty(target, key, { value, ...attributes });
  }
}

/** The items that have each label, in order. An item whose label is `undefined` is left out. */
export function groupBy<T, Label>(
  items: Iterable<T>,
  labelOf: (item: T) => Label | undefined,
): Map<Label, T[]> {
  const groups = new Map<Label, T[]>();
  for (const item of items) {
    const label = labelOf(item);
    if (label !== undefined && !groups.get(label)?.push(item)) groups.set(label, [item]);
  }
  return groups;
}

/** A function that calls `make` the first time, and then always gives that result. */
export function lazily<T extends object>(make: () => T): () => T {
  let made: T | undefined;
  return () => (made ??= make());
}

/** Whether two byte strings are equal. Either may be absent. */
export function sameBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return a === b || (a !== undefined && b !== undefined && Buffer.compare(a, b) === 0);
}

/** Below this depth `sameValue` starts to watch for cycles, which only a TVar can hold. */
const CYCLE_DEPTH = 300;

/**
 * Deep equality of data, whatever the order of keys. An instance of a class equals only itself,
 * unless it is bytes, a `Date`, or has an `equals` method.
 */
export function sameValue(a: unknown, b: unknown): boolean {
  let met: Map<object, object> | undefined;
  return same(a, b, 0);

  function same(a: unknown, b: unknown, depth: number): boolean {
    if (Object.is(a, b)) return true;
    if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
    if (depth > CYCLE_DEPTH) met ??= new Map();
    if (met?.get(a) === b) return true;
    met?.set(a, b);

    if (Array.isArray(a)) {
      if (!Array.isArray(b) || a.length !== b.length) return false;
      for (let i = 0; i < a.length; i++) if (!same(a[i], b[i], depth + 1)) return false;
      return true;
    }
    if (!isPlainObject(a) || !isPlainObject(b)) return sameInstance(a, b);
    const keys = Object.keys(a);
    for (const key of keys) {
      if (!Object.hasOwn(b, key) || !same(a[key], b[key], depth + 1)) return false;
    }
    return keys.length === Object.keys(b).length;
  }
}

function sameInstance(a: object, b: object): boolean {
  if (a instanceof Uint8Array) return b instanceof Uint8Array && sameBytes(a, b);
  if (a instanceof Date) return b instanceof Date && a.getTime() === b.getTime();
  const { equals } = a as { equals?: unknown };
  return (
    typeof equals === 'function' && a.constructor === b.constructor && equals.call(a, b) === true
  );
}

/** A key path as it would be typed, such as `servers[0].host`. */
export function describePath(path: readonly Key[]): string {
  if (path.length === 0) return 'the top level';
  const steps = path.map((key) =>
    typeof key === 'string' && /^[A-Za-z_$][\w$]*$/.test(key)
      ? `.${key}`
      : `[${JSON.stringify(key)}]`,
  );
  return steps.join('').replace(/^\./, '');
}

/** What kind of thing `value` is, for a message. It never quotes text or a finite number. */
export function describeKind(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  if (Array.isArray(value)) return 'an array';
  if (isPlainObject(value)) return 'an object';
  const kind = typeof value === 'object' ? value.constructor.name : typeof value;
  return `${/^[aeio]/i.test(kind) ? 'an' : 'a'} ${kind}`;
}

/** `describeKind` for an argument or an option, where a number is safe to show. */
export function describeArgument(value: unknown): string {
  return typeof value === 'number' ? String(value) : describeKind(value);
}
