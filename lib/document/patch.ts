import { getOwn, isPlainObject, setOwn } from '../base/data.js';
import { type ArrayChange, type Change, diff, type ObjectChange } from '../ports/diff.js';
import { FormatFault } from '../ports/format.js';
import { editedOrigins, storedOrigins } from './match-items.js';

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
 * `stored`, with a change that was made to the value `shown` for it. All else stays as it is:
 * keys and items that the value hides, and parts that it fills in or transforms.
 *
 * @param isSparse Whether an object that is not stored yet gets only its changed keys.
 */
export function patch(stored: unknown, shown: unknown, change: Change, isSparse: boolean): unknown {
  if (stored === shown) return change.value;
  if (change.kind === 'object') {
    const base = stored === undefined && isSparse ? {} : stored;
    if (isPlainObject(base)) return patchObject(base, shown, change, isSparse);
  }
  if (change.kind !== 'array' || !Array.isArray(stored)) return change.value;
  return patchArray(stored, shown as readonly unknown[], change, isSparse);
}

function patchObject(
  stored: Record<string, unknown>,
  shown: unknown,
  change: ObjectChange,
  isSparse: boolean,
): unknown {
  const result = { ...stored };
  for (const key of change.removed) delete result[key];
  for (const [key, value] of change.added) setOwn(result, key, value);
  for (const [key, inner] of change.changed) {
    const before = getOwn(stored, key);
    const after = patch(before, getOwn(shown, key), inner, isSparse);
    // Deleting what was only filled in leaves nothing to store.
    const isHollow =
      before === undefined && inner.kind === 'object' && Object.keys(after as object).length === 0;
    if (!isHollow) setOwn(result, key, after);
  }
  return Object.freeze(result);
}

/** Each item takes its stored form with it, wherever it moves. */
function patchArray(
  stored: readonly unknown[],
  shown: readonly unknown[],
  change: ArrayChange,
  isSparse: boolean,
): unknown {
  const sources = storedOrigins(stored, shown);
  if (!sources) {
    throw new FormatFault(
      'TFILE_VALUE',
      'the schema changes the length of a list, and its items have no unique key to trace them by',
    );
  }
  const items = editedOrigins(shown, change).map((i, j) => {
    if (i === undefined) return change.value[j];
    const [source, inner] = [stored[sources[i]!], diff(shown[i], change.value[j])];
    return inner ? patch(source, shown[i], inner, isSparse) : source;
  });
  // An item that the schema hides keeps its place, and the others flow around it.
  const isShown = new Set(sources);
  let count = 0;
  const placed = stored.flatMap((item, i) =>
    isShown.has(i) ? items.slice(count, ++count) : [item],
  );
  return Object.freeze(placed.concat(items.slice(count)));
}
