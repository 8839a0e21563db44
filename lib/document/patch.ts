import { getOwn, isPlainObject, setOwn } from '../base/data.js';
import { type ArrayChange, type Change, diff, type ObjectChange } from '../ports/diff.js';
import { FormatError } from '../ports/format.js';
import { type KeyOrder, keysToMove, placeNewKeys, withKeysPlaced } from '../ports/key-order.js';
import { matchEditedItems, matchStoredItems } from '../ports/match-items.js';

/** Each of `layers` laid over those before it, through nested plain objects. */
export function overlaid(layers: readonly unknown[]): unknown {
  const given = layers.filter((layer) => layer !== undefined);
  // Anything but an object hides all that lies below it.
  const objects = given.slice(given.findLastIndex((layer) => !isPlainObject(layer)) + 1);
  if (objects.length < 2) return given.at(-1);
  const byKey = new Map<string, unknown[]>();
  for (const object of objects) {
    for (const [key, value] of Object.entries(object as object)) {
      if (!byKey.get(key)?.push(value)) byKey.set(key, [value]);
    }
  }
  const result = {};
  for (const [key, values] of byKey) setOwn(result, key, overlaid(values));
  return Object.freeze(result);
}

/**
 * Applies to the `stored` document a change that was made to `shown`, the value that a read gave
 * for it. Keys and items that the schema hides stay, and what it fills in or transforms is not
 * stored.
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
    // Deleting a key that was only filled in from a default leaves nothing to store.
    const isEmpty =
      before === undefined && inner.kind === 'object' && Object.keys(after as object).length === 0;
    if (!isEmpty) setOwn(result, key, after);
  }
  return Object.freeze(result);
}

/** An item that moves keeps its stored form, with any keys that the schema hides. */
function patchArray(
  stored: readonly unknown[],
  shown: readonly unknown[],
  change: ArrayChange,
  isSparse: boolean,
): unknown {
  const sources = matchStoredItems(stored, shown);
  if (!sources) {
    throw new FormatError(
      'TFILE_VALUE',
      'the schema changes the length of a list, and its items have no unique key to match them by',
    );
  }
  const items = matchEditedItems(shown, change).map((i, j) => {
    if (i === undefined) return change.value[j];
    const [source, inner] = [stored[sources[i]!], diff(shown[i], change.value[j])];
    return inner ? patch(source, shown[i], inner, isSparse) : source;
  });
  // An item that the schema hides keeps its index, and the other items fill the remaining places.
  const isShown = new Set(sources);
  let count = 0;
  const placed = stored.flatMap((item, i) =>
    isShown.has(i) ? items.slice(count, ++count) : [item],
  );
  return Object.freeze(placed.concat(items.slice(count)));
}

/**
 * `stored`, with each key that the write adds or moves in its written place. A schema and the
 * defaults give `shown` an order of their own, so only what `written` changes in that order counts.
 */
export function withOrderWritten(
  stored: unknown,
  shown: unknown,
  written: unknown,
  keyOrder: KeyOrder | undefined,
): unknown {
  if (written === shown || stored === written) return stored;
  if (Array.isArray(stored) && Array.isArray(shown) && Array.isArray(written)) {
    // Where the schema hides items, they cannot be paired by their index.
    if (stored.length !== written.length) return stored;
    const change = diff(shown, written);
    const sources = change?.kind === 'array' ? matchEditedItems(shown, change) : [...shown.keys()];
    return Object.freeze(
      stored.map((item, j) =>
        withOrderWritten(item, shown[sources[j] ?? -1], written[j], keyOrder),
      ),
    );
  }
  if (!isPlainObject(stored) || !isPlainObject(shown) || !isPlainObject(written)) return stored;
  const keys = Object.keys(written);
  const moved = keyOrder === 'written' ? keysToMove(Object.keys(shown), keys) : [];
  const placing = new Set(
    [...moved, ...keys.filter((key) => !Object.hasOwn(shown, key))].filter((key) =>
      Object.hasOwn(stored, key),
    ),
  );
  const kept = Object.keys(shown).filter((key) => Object.hasOwn(stored, key) && !placing.has(key));
  const order = [
    ...Object.keys(stored).filter((key) => !placing.has(key)),
    ...keys.filter((key) => placing.has(key)),
  ];
  const inner = (key: string) =>
    withOrderWritten(stored[key], getOwn(shown, key), getOwn(written, key), keyOrder);
  const ordered = Object.fromEntries(order.map((key) => [key, inner(key)]));
  return Object.freeze(withKeysPlaced(ordered, placeNewKeys(kept, keys, placing)));
}
