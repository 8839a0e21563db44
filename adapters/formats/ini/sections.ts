/** Turns a value into the flat list of sections that an INI file has. */
import { getOwn, isPlainObject, setOwn } from '../../../lib/base/data.js';
import type { Dialect } from './dialect.js';
import { OWN_VALUE } from './parse.js';

/** A section as it should be after an edit. The top level is the section whose path is empty. */
export interface Section {
  readonly path: readonly string[];
  readonly keys: ReadonlyMap<string, unknown>;
  /** False if it has only subsections, whose headers imply it. */
  readonly needsHeader: boolean;
}

/** A string that identifies the section at `path`. */
export function idOf(path: readonly string[]): string {
  return JSON.stringify(path);
}

/** The sections of `value` by their id, each before its subsections. */
export function sectionsOf(value: Record<string, unknown>, dialect: Dialect): Map<string, Section> {
  const sections = new Map<string, Section>();
  function visit(
    object: Record<string, unknown>,
    path: string[],
    parentKeys?: Map<string, unknown>,
  ) {
    const section = { path, keys: new Map<string, unknown>(), needsHeader: false };
    const count = sections.set(idOf(path), section).size;
    for (const [key, child] of Object.entries(object)) {
      if (isPlainObject(child) && path.length < dialect.sectionDepth)
        visit(child, [...path, key], section.keys);
      else if (key === OWN_VALUE && dialect.allowsKeyNamedAsSection && path.length > 1)
        parentKeys!.set(path.at(-1)!, child);
      else if (child !== undefined) section.keys.set(key, child);
    }
    section.needsHeader = path.length > 0 && (section.keys.size > 0 || sections.size === count);
  }
  visit(value, []);
  return sections;
}

/**
 * `value` with every name that ignores case in lower case. If an object has a name in both forms,
 * the one in lower case came from the file, and the other was written since, so the other wins.
 */
export function foldCase(value: unknown, dialect: Dialect, level = 0): unknown {
  if (!isPlainObject(value) || !dialect.ignoresCase) return value;
  const entries = Object.entries(value).map(([key, child]) => {
    const name = dialect.ignoresCase!(level, isPlainObject(child)) ? key.toLowerCase() : key;
    return { name, isWritten: name !== key, child: foldCase(child, dialect, level + 1) };
  });
  const folded = Object.fromEntries(entries.map(({ name }) => [name, undefined]));
  for (const { name, child } of entries.sort((a, b) => +a.isWritten - +b.isWritten))
    setOwn(folded, name, merge(getOwn(folded, name), child));
  return folded;
}

function merge(earlier: unknown, later: unknown): unknown {
  if (!isPlainObject(earlier) || !isPlainObject(later)) return later;
  const merged = { ...earlier };
  for (const [key, child] of Object.entries(later))
    setOwn(merged, key, merge(getOwn(earlier, key), child));
  return merged;
}
