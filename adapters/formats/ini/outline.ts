/** Records where the sections and entries of an INI file are, for editing. */
import type { Dialect } from './dialect.js';
import { continuationOf, type Entry, type Header, scan } from './scan.js';

/** A header and the entries below it. A section may have several blocks. */
export interface Block extends Header {
  readonly entries: Entry[];
}

/** The text of an INI file, with the positions of its sections and entries. */
export interface Outline {
  readonly text: string;
  readonly dialect: Dialect;
  /** The entries before the first header. */
  readonly top: readonly Entry[];
  readonly blocks: readonly Block[];
  /** Every entry, in order. */
  readonly entries: readonly Entry[];
  /** The extra indentation for continuation lines, if they may be written. */
  readonly step: string | undefined;
  /** Whether a new array is written as a repeated key, and not as `key[]`. */
  readonly repeatsKeys: boolean;
}

/** Finds the sections and entries of `text`. */
export function readOutline(text: string, dialect: Dialect): Outline {
  const top: Entry[] = [];
  const blocks: Block[] = [];
  const entries: Entry[] = [];
  let hasRepeat = false;
  for (const item of scan(text, dialect)) {
    if ('header' in item) blocks.push({ path: item.path, header: item.header, entries: [] });
    else {
      const siblings = blocks.at(-1)?.entries ?? top;
      hasRepeat ||= siblings.at(-1)?.key === item.key;
      siblings.push(item);
      entries.push(item);
    }
  }
  const continued = entries.find(
    (entry) => entry.value.includes('\n') && continuationOf(text, entry).length > 0,
  );
  const found =
    continued && continuationOf(text, continued).at(-1)!.lead.slice(continued.lead.length);
  const step = found === '' ? ' ' : (found ?? dialect.continuationIndent);
  // npm itself keeps only the last of a repeated key, so its arrays always get brackets.
  const followsFile =
    hasRepeat && !dialect.overrides && blocks.length > 0 && !entries.some(({ isItem }) => isItem);
  const repeatsKeys = dialect.arrays === 'repeats' || followsFile;
  return { text, dialect, top, blocks, entries, step, repeatsKeys };
}
