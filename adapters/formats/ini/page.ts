import { continuationOf, type Entry, type Header, scan } from './scan.js';

/** A header and the entries below it. A section may have several blocks. */
export interface Block extends Header {
  readonly entries: Entry[];
}

/** A text that is being edited, and where everything stands in it. */
export interface Page {
  readonly text: string;
  /** The entries before the first header. */
  readonly top: readonly Entry[];
  readonly blocks: readonly Block[];
  /** Every entry, in order. */
  readonly entries: readonly Entry[];
  /** How much deeper than its key a continuation line goes, if the text has any. */
  readonly step: string | undefined;
}

/** Lays out `text` for editing. */
export function readPage(text: string): Page {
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
