import { nowMs } from '../../lib/base/clock.js';
import { TFileError } from '../../lib/base/errors.js';
import { KeyedListeners } from '../../lib/base/listeners.js';
import { Latch, pause } from '../../lib/base/pause.js';
import type { Steps } from '../../lib/base/steps.js';
import type {
  Store,
  StoreChange,
  StoreClaim,
  StoreEntry,
  StoreHold,
  StorePatience,
} from '../../lib/ports/store.js';

/** A store that keeps its keys in this thread's memory. */
export class MemoryStore implements Store {
  readonly isSync = true;
  readonly isLocal = true;
  readonly #entries = new Map<string, StoreEntry>();
  readonly #holds = new Map<string, Latch>();
  readonly #watchers = new KeyedListeners();
  readonly #prefixWatchers = new KeyedListeners();
  /** The store's clock is the number of its commits. */
  #commitCount = 0;
  /** When a key was last added or removed. */
  #keysChangedAt = 0;
  /** Stands for every absent key, so that none takes memory. */
  #absent: StoreEntry = { bytes: undefined, unchangedSince: 0 };

  now(): number {
    return this.#commitCount;
  }

  isCurrent(key: string, entry: StoreEntry): boolean {
    return entry.names
      ? entry.unchangedSince === this.#keysChangedAt
      : this.#entryOf(key) === entry;
  }

  load(requests: readonly { key: string; isPrefix?: boolean }[]): StoreEntry[] {
    return requests.map(({ key, isPrefix }) =>
      isPrefix ? this.#listingOf(key) : this.#entryOf(key),
    );
  }

  list(requests: readonly { key: string; isPrefix?: boolean }[]): StoreEntry[] {
    return this.load(requests);
  }

  #listingOf(prefix: string): StoreEntry {
    const keys = [...this.#entries.keys()].filter((key) => key.startsWith(prefix));
    const names = keys.map((key) => key.slice(prefix.length));
    return { bytes: undefined, names, unchangedSince: this.#keysChangedAt };
  }

  *hold(claims: readonly StoreClaim[], { timeoutMs, signal }: StorePatience): Steps<StoreHold> {
    const deadline = nowMs() + timeoutMs;
    for (let taken; (taken = claims.find(({ key }) => this.#holds.has(key)));) {
      const until = this.#holds.get(taken.key);
      if (yield* pause({ until, signal, ms: deadline - nowMs() })) continue;
      const message = `${taken.key} is still held by another transaction of this thread.`;
      throw new TFileError('TFILE_LOCKED', `${message} Try again later, or raise lockTimeout.`, {
        path: taken.key,
      });
    }
    const released = new Latch(claims[0]?.key);
    for (const { key } of claims) this.#holds.set(key, released);
    return {
      entries: this.load(claims),
      commit: (changes) => this.#commit(changes),
      release: () => {
        for (const { key } of claims) this.#holds.delete(key);
        released.open();
      },
    };
  }

  watch(key: string, onHint: () => void, isPrefix = false): () => void {
    return (isPrefix ? this.#prefixWatchers : this.#watchers).add(key, onHint);
  }

  #commit(changes: readonly StoreChange[]): boolean {
    this.#commitCount++;
    for (const { key, bytes, rescueSuffix } of changes) {
      if (rescueSuffix) this.#put(key + rescueSuffix, this.#entryOf(key).bytes);
      this.#put(key, bytes);
    }
    return true;
  }

  #entryOf(key: string): StoreEntry {
    return this.#entries.get(key) ?? this.#absent;
  }

  #put(key: string, bytes: Uint8Array | undefined): void {
    const entry = { bytes, unchangedSince: this.#commitCount };
    const changesKeys = this.#entries.has(key) === !bytes;
    if (bytes) this.#entries.set(key, entry);
    else {
      this.#entries.delete(key);
      this.#absent = entry;
    }
    this.#watchers.notify(key);
    if (!changesKeys) return;
    this.#keysChangedAt = this.#commitCount;
    this.#prefixWatchers.notifyEach(
      this.#prefixWatchers.keys().filter((each) => key.startsWith(each)),
    );
  }
}
