/** Refusing content that would not fit in the heap, since running out of heap ends the process. */
import { TextError } from './text-format.js';

/** Shorter text fits in any heap that Node can start in. */
const ALWAYS_FITS = 50_000;

/** The text is held as it was read, with plain line ends, and twice more by a write. */
const BYTES_PER_CHARACTER = 4;

/** What V8's limit includes for new objects, which is more since Node 22, and what Node itself uses. */
const RESERVED_BYTES = (parseInt(process.versions.node) > 20 ? 212 : 68) * 2 ** 20;

/** How many tokens of `text` fit in the heap, if a read and an edit need `bytesPerToken` for each. */
export function mostTokens(text: string, bytesPerToken: number): number {
  if (text.length < ALWAYS_FITS) return Infinity;
  const { heap_size_limit: heapBytes } = process.getBuiltinModule('node:v8').getHeapStatistics();
  const usableBytes = Math.max(heapBytes - RESERVED_BYTES, heapBytes / 3);
  return Math.floor((usableBytes - text.length * BYTES_PER_CHARACTER) / bytesPerToken);
}

/** The error for content that has more `tokens`, such as "YAML tokens", than the `most` that fit. */
export function tooManyTokens(most: number, tokens: string, offset: number): TextError {
  const cause =
    `it has more than ${Math.max(most, 0)} ${tokens}, a limit that follows from the memory ` +
    'that they need, and that maxBytes does not change';
  return new TextError('TFILE_LIMIT', cause, offset);
}
