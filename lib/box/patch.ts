import { getOwn, isPlainObject, setOwn } from '../stm/data.js';
import type { ArrayChange, Change, ObjectChange } from './diff.js';

/** `stored` laid over `defaults`, through nested plain objects. */
export function layOver(defaults: unknown, stored: unknown): unknown {
  if (stored === undefined) return defaults;
  if (!isPlainObject(defaults) || !isPlainObject(stored)) return stored;
  const result = { ...defaults };
  for (const key of Object.keys(stored))
    setOwn(result, key, layOver(getOwn(defaults, key), stored[key]));
  return Object.freeze(result);
}

/**
 * `stored`, with a change that was made to the value derived from it. All else stays as it is:
 * keys that the value hides, and parts that it fills in or transforms.
 *
 * @param isSparse Whether an object that is not stored yet gets only its changed keys.
 */
export function patch(stored: unknown, change: Change, isSparse: boolean): unknown {
  if (change.kind === 'object') {
    const base = stored === undefined && isSparse ? {} : stored;
    if (isPlainObject(base)) return patchObject(base, change, isSparse);
  }
  if (change.kind === 'array' && Array.isArray(stored)) return patchArray(stored, change, isSparse);
  return change.value;
}

function patchObject(
  stored: Record<string, unknown>,
  change: ObjectChange,
  isSparse: boolean,
): unknown {
  const result = { ...stored };
  for (const key of change.removed) delete result[key];
  for (const [key, value] of change.added) setOwn(result, key, value);
  for (const [key, inner] of change.changed) {
    const before = getOwn(stored, key);
    const after = patch(before, inner, isSparse);
    // Deleting what was only filled in leaves nothing to store.
    const isHollow =
      before === undefined && inner.kind === 'object' && Object.keys(after as object).length === 0;
    if (!isHollow) setOwn(result, key, after);
  }
  return result;
}

function patchArray(stored: readonly unknown[], change: ArrayChange, isSparse: boolean): unknown {
  const { changed, removed, inserted } = change;
  const items = stored.flatMap((item, i) => {
    const inner = changed.get(i);
    const kept = removed.has(i) ? [] : [inner ? patch(item, inner, isSparse) : item];
    return [...(inserted.get(i) ?? []), ...kept];
  });
  const result = items.concat(inserted.get(stored.length) ?? []);
  // A schema that adds or drops items leaves no way to tell which stored item is which.
  return result.length === change.value.length ? result : change.value;
}
