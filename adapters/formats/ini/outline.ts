/** Records where the sections and entries of an INI file are, for editing. */
import { continuationOf, type Entry, type Header, scan } from './scan.js';

/** A header and the entries below it. A section may have several blocks. */
export interface Block extends Header {
  readonly entries: Entry[];
}

/** The text of an INI file, with the positions of its sections and entries. */
export interface Outline {
  readonly text: string;
  /** The entries before the first header. */
  readonly top: readonly Entry[];
  readonly blocks: readonly Block[];
  /** Every entry, in order. */
  readonly entries: readonly Entry[];
  /** The extra indentation of continuation lines, if the text has any. */
  readonly step: string | undefined;
}

/** Finds the sections and entries of `text`. */
export function readOutline(text: string): Outline {
  const top: Entry[] = [];
  const blocks: Block[] = [];
  const entries: Entry[] = [];
  for (const item of scan(text)) {
    if ('header' in item) blocks.push({ key: item.key, header: item.header, entries: [] });
    else {
      (blocks.at(-1)?.entries ?? top).push(item);
      entries.push(item);
    }
  }
  const continued = entries.find(({ quote, value }) => !quote && value.includes('\n'));
  const step =
    continued && continuationOf(text, continued).at(-1)?.lead.slice(continued.lead.length);
  return { text, top, blocks, entries, step };
}
