import { getOwn, isPlainObject, setOwn } from '../../../lib/stm/data.js';
import { type Entry, faultIn, scan } from './scan.js';

/** What `text` means. The blocks of a repeated section are merged, which loses nothing. */
export function parse(text: string): Record<string, unknown> {
  const { top, blocks } = scan(text);
  const root = assign({}, top);
  for (const { key, header, entries } of blocks) {
    const section = getOwn(root, key) ?? {};
    if (!isPlainObject(section)) throw faultIn(header, 'a section has the name of a top-level key');
    setOwn(root, key, assign(section, entries));
  }
  return root;
}

function assign(target: Record<string, unknown>, entries: readonly Entry[]) {
  for (const entry of entries) {
    const { key, value, isItem } = entry;
    const earlier = getOwn(target, key);
    if (earlier === undefined) setOwn(target, key, isItem ? [value] : value);
    else if (isItem && Array.isArray(earlier)) earlier.push(value);
    else throw faultIn(entry, 'a key is repeated, and readers disagree on which value counts');
  }
  return target;
}
