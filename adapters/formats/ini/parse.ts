import { getOwn, isPlainObject, setOwn } from '../../../lib/base/data.js';
import { type Entry, errorAtLine, type Header, scan } from './scan.js';

type Section = Record<string, unknown>;

/** Parses INI text. The blocks of a repeated section are merged. */
export function parse(text: string): Section | undefined {
  let root: Section | undefined;
  let section: Section | undefined;
  for (const item of scan(text)) {
    root ??= {};
    if ('header' in item) section = enter(root, item);
    else assign(section ?? root, item);
  }
  return root;
}

function enter(root: Section, { key, header }: Header): Section {
  const section = getOwn(root, key) ?? {};
  if (!isPlainObject(section))
    throw errorAtLine(header, 'a section has the name of a top-level key');
  setOwn(root, key, section);
  return section;
}

function assign(section: Section, entry: Entry): void {
  const { key, value, isItem } = entry;
  const earlier = getOwn(section, key);
  if (earlier === undefined) setOwn(section, key, isItem ? [value] : value);
  else if (isItem && Array.isArray(earlier)) earlier.push(value);
  else throw errorAtLine(entry, 'a key is repeated, and readers disagree on which value counts');
}
