/**
 * A body cannot wait for an asynchronous store, so it runs again after each key that it had to have
 * loaded. For n keys that would be quadratic. So after several such misses, the load also asks for
 * every key that starts as the missed ones do. It asks for no more than the misses have cost
 * already, so a wrong guess costs only a constant factor.
 */
import type { ReadAhead } from '../ports/store.js';

const FIRST_MISS_COUNT = 4;

/**
 * The cost of the misses grows with the square of their number. This turns it into bytes to read.
 */
const BYTES_PER_SQUARED_MISS = 4096;

const MOST_BYTES = 64 * 2 ** 20;

/** Decides, for one transaction, which of its loads read ahead. */
export class ReadAheadPlanner {
  #missCount = 0;
  /** What the keys have in common that were missed since the last guess that was too large. */
  #prefix: string | undefined;
  #didFit = false;

  /** Records that `key` was missed, and returns what the load for it should read ahead. */
  afterMiss(key: string): ReadAhead | undefined {
    const prefix = (this.#prefix = commonPrefix(this.#prefix ?? key, key));
    const count = ++this.#missCount;
    const isDue = count >= FIRST_MISS_COUNT && Number.isInteger(Math.log2(count));
    if (!isDue && !this.#didFit) return undefined;
    return { prefix, maxBytes: Math.min(BYTES_PER_SQUARED_MISS * count ** 2, MOST_BYTES) };
  }

  /** Records whether the store could read all that was asked for. */
  noteOutcome(didFit: boolean): void {
    this.#didFit = didFit;
    if (!didFit) this.#prefix = undefined;
  }
}

function commonPrefix(a: string, b: string): string {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return a.slice(0, length);
}
