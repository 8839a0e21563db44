import { nowMs } from '../base/clock.js';
import { describeKind } from '../base/data.js';
import { usageError, warn } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { runAsync, type Steps } from '../base/steps.js';
import { SLICE_MS, watchChecks } from '../base/time-slices.js';
import type { Box } from '../box/box.js';
import { currentUpdate } from '../box/stored-cell.js';
import type { SubscribeOptions } from '../stm/api.js';
import { ReadingRef } from '../stm/refs/ref.js';
import { subscribe, SUBSCRIBE_RULES } from '../stm/refs/subscribe.js';
import type { Listing } from './listing.js';

/** One entry that is being followed. */
interface Followed {
  stop: () => void;
  /** Whether the listener has been told, or assumes, that the entry exists. */
  isAnnounced: boolean;
  /** Whether `onError` has been told that the entry is unreadable, and that has not been cleared. */
  hasFailed: boolean;
}

/**
 * A directory's `subscribe`. It follows the keys, and has a subscription to each entry among them.
 */
export function subscribeToEntries<V>(
  listing: Listing,
  entryOf: (key: string) => Box<V | undefined>,
  listener: (key: string, value: V | undefined) => unknown,
  options: SubscribeOptions | undefined,
): () => void {
  if (typeof listener !== 'function')
    throw usageError(`subscribe() takes a function, but got ${describeKind(listener)}.`);
  const { immediate, onError = warn, onErrorCleared } = checkOptions(options, SUBSCRIBE_RULES);
  const followed = new Map<string, Followed>();
  /** The keys that have yet to be followed, and whether each was there at the start. */
  const pending = new Map<string, boolean>();
  const { store } = listing.address;
  const startedAt = currentUpdate();
  let listed: ReadonlySet<string> = new Set();
  let isActive = true;

  function unfollow(key: string): void {
    followed.get(key)?.stop();
    followed.delete(key);
  }

  /**
   * The first value of an entry that was there at the start is not a change, unless this instance
   * has written it meanwhile, or it may have changed `since` that time of the store's.
   */
  function follow(key: string, wasThere: boolean, since: number | undefined): void {
    const entry: Followed = { stop() {}, isAnnounced: wasThere, hasFailed: false };
    followed.set(key, entry);
    const onValue = (value: V | undefined) => {
      const isNews = value !== undefined || entry.isAnnounced;
      entry.isAnnounced = value !== undefined;
      if (value === undefined && !listed.has(key)) unfollow(key);
      return isNews && isActive ? listener(key, value) : undefined;
    };
    const onFirst = (value: V | undefined) =>
      wasThere && value !== undefined && isOld() ? undefined : onValue(value);
    const isOld = () => {
      const { committedAt = 0, entry: loaded } = source.address.cell ?? {};
      if (committedAt > startedAt) return false;
      return since === undefined || (loaded?.unchangedSince ?? Infinity) <= since;
    };
    const source = entryOf(key);
    const handlers: SubscribeOptions = {
      onError(error) {
        entry.hasFailed = true;
        onError(error);
      },
      onErrorCleared(error) {
        entry.hasFailed = false;
        return onErrorCleared?.(error);
      },
    };
    entry.stop = subscribe(new ReadingRef(source), source, onValue, handlers, onFirst);
    // The listener may have unsubscribed during that first read.
    if (followed.get(key) !== entry) entry.stop();
  }

  function onKeys(keys: readonly string[], isStart: boolean): void {
    listed = new Set(keys);
    // An entry whose removal has yet to be reported stays until its own subscription reports it.
    for (const [key, { isAnnounced, hasFailed }] of followed)
      if (!isAnnounced && !hasFailed && !listed.has(key)) unfollow(key);
    const wasIdle = pending.size === 0;
    for (const key of keys) if (!followed.has(key) && !pending.has(key)) pending.set(key, isStart);
    if (wasIdle) runAsync(followPending()).catch(warn);
  }

  /** Many entries take several turns of the event loop, if the store can tell what changes meanwhile. */
  function* followPending(): Steps {
    const pausesAt = nowMs() + SLICE_MS;
    let since: number | undefined;
    for (const [key, wasThere] of pending) {
      if (nowMs() > pausesAt && (since ??= store.now?.()) !== undefined) yield* watchChecks.take();
      if (isActive) follow(key, wasThere, since);
      pending.delete(key);
    }
  }

  const stopKeys = subscribe(
    new ReadingRef(listing),
    listing,
    (keys) => onKeys(keys, false),
    options,
    (keys) => onKeys(keys, !immediate),
  );
  return () => {
    isActive = false;
    stopKeys();
    for (const key of [...followed.keys()]) unfollow(key);
  };
}
