/** Builds the value of an INI file from its headers and entries. */
import { getOwn, isPlainObject, setOwn } from '../../../lib/base/data.js';
import type { Dialect } from './dialect.js';
import { errorIn } from './lines.js';
import { readNested } from './nested.js';
import { type Entry, type Header, scan } from './scan.js';

type Section = Record<string, unknown>;

/** In a subsection, the key for the value of a key that has the subsection's name. */
export const OWN_VALUE = '';

/** Parses `text`. Returns `undefined` if it has no keys and no sections. */
export function parse(text: string, dialect: Dialect): Section | undefined {
  let root: Section | undefined;
  let section: Section | undefined;
  for (const item of scan(text, dialect)) {
    root ??= {};
    if ('header' in item) section = enter(dialect, root, item);
    else if (section || dialect.topLevelKeys !== 'refused') assign(dialect, section ?? root, item);
    else throw errorIn(item, 'a key comes before the first [section]');
  }
  return root;
}

/** What one entry means. */
export function valueOf(dialect: Dialect, entry: Entry): unknown {
  if (entry.isBare) return true;
  if (!dialect.hasNestedValues || !entry.value.startsWith('\n')) return entry.value;
  const nested = readNested(entry.value);
  if (!nested) throw errorIn(entry, 'each indented line below this key must be key = value');
  return nested;
}

function enter(dialect: Dialect, root: Section, { path, header }: Header): Section {
  return path.reduce((parent, name, level) => {
    const existing = getOwn(parent, name);
    if (isPlainObject(existing)) {
      // Python makes one exception, for the section that holds its defaults.
      if (dialect.allowsRepeatedSections || name === 'DEFAULT') return existing;
      throw errorIn(header, `a section is repeated, which ${dialect.name} does not allow`);
    }
    if (existing !== undefined && !(dialect.allowsKeyNamedAsSection && level > 0))
      throw errorIn(header, `a section has the name of a ${level > 0 ? '' : 'top-level '}key`);
    const section = existing === undefined ? {} : { [OWN_VALUE]: existing };
    setOwn(parent, name, section);
    return section;
  }, root);
}

function assign(dialect: Dialect, section: Section, entry: Entry, key = entry.key): void {
  const value = valueOf(dialect, entry);
  const earlier = getOwn(section, key);
  const isReplaced = !Array.isArray(earlier) && dialect.overrides?.(key);
  if (earlier === undefined || entry.overrides || isReplaced)
    setOwn(section, key, entry.isItem ? [value] : value);
  else if (dialect.arrays === 'none')
    throw errorIn(entry, `a key is repeated, which ${dialect.name} does not allow`);
  else if (Array.isArray(earlier)) earlier.push(value);
  else if (!isPlainObject(earlier)) setOwn(section, key, [earlier, value]);
  else if (dialect.allowsKeyNamedAsSection) assign(dialect, earlier, entry, OWN_VALUE);
  else throw errorIn(entry, 'a key has the name of a section');
}
