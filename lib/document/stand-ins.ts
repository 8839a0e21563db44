/**
 * Storing a value that the format cannot hold, such as a `Date` in JSON or a number in an INI file.
 * A stand-in is written in its place, provided that the schema turns it back into the original.
 */
import { getOwn, isPlainObject, sameValue } from '../base/data.js';
import type { Format } from '../ports/format.js';
import { mapLeaves } from './value.js';

const WRITTEN_AS_TEXT = ['number', 'bigint', 'boolean'];

function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof (value as { toJSON?: unknown } | null | undefined)?.toJSON === 'function';
}

/**
 * `document` with stand-ins for what `format` cannot hold, and the leaves that they replaced. Parts
 * that are the same in `before`, the stored document, are left as they are.
 */
export function withStandIns(
  document: unknown,
  format: Format,
  before: unknown,
): { document: unknown; replaced: ReadonlySet<unknown> } {
  const replaced = new Set<unknown>();
  const holdsOnlyText = !format.holds(0);
  const asText = (leaf: unknown) =>
    holdsOnlyText && WRITTEN_AS_TEXT.includes(typeof leaf) ? String(leaf) : leaf;
  function convert(part: unknown, old: unknown): unknown {
    if (Object.is(part, old)) return part;
    if (Array.isArray(part)) return part.map((item, i) => convert(item, getOwn(old, i)));
    if (isPlainObject(part))
      return Object.fromEntries(
        Object.entries(part).map(([key, child]) => [key, convert(child, getOwn(old, key))]),
      );
    const needsJson = hasToJson(part) && !format.holds(part);
    const standIn = needsJson ? mapLeaves(part.toJSON(), asText) : asText(part);
    if (!Object.is(standIn, part)) replaced.add(part);
    return standIn;
  }
  return { document: convert(document, before), replaced };
}

/** Whether each `replaced` leaf of `value` has an equal at the same place in `readBack`. */
export function isRestored(
  value: unknown,
  readBack: unknown,
  replaced: ReadonlySet<unknown>,
): boolean {
  if (Array.isArray(value) || isPlainObject(value)) {
    return Object.entries(value).every(([key, child]) =>
      isRestored(child, getOwn(readBack, key), replaced),
    );
  }
  if (!replaced.has(value) || sameValue(value, readBack)) return true;
  // A class such as URL has no `equals`, so its instances are compared by their JSON.
  return (
    hasToJson(value) &&
    hasToJson(readBack) &&
    value.constructor === readBack.constructor &&
    sameValue(value.toJSON(), readBack.toJSON())
  );
}
