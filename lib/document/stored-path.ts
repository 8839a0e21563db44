/** Finds a part whose path was given in another case, in a format where some names ignore case. */
import { isPlainObject, type Key, nest } from '../base/data.js';

/**
 * `path` as the stored value spells it, if that value has such a part, and otherwise `path` itself.
 *
 * @param normalize As in a `Document`.
 * @param partAt Gives the part of the stored value at a path.
 */
export function storedPath(
  path: readonly Key[],
  normalize: (value: unknown) => unknown,
  partAt: (path: readonly Key[]) => unknown,
): readonly Key[] {
  const index = path.findIndex((key) => typeof key === 'number');
  const names = index === -1 ? path : path.slice(0, index);
  // A name may ignore case as a key and keep it as a section, so the last is tried as both.
  for (const leaf of ['', {}]) {
    const spelled = onlyPath(normalize(nest(names, leaf)));
    const part = partAt(spelled);
    if (part !== undefined && isPlainObject(part) === isPlainObject(leaf))
      return [...spelled, ...path.slice(names.length)];
  }
  return path;
}

/** The keys of `value`, which has at most one at each level. */
function onlyPath(value: unknown): string[] {
  const [entry] = isPlainObject(value) ? Object.entries(value) : [];
  return entry ? [entry[0], ...onlyPath(entry[1])] : [];
}
