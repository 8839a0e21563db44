/** Waiting for a lock that someone else holds. */
import { nowMs } from '../../../lib/base/clock.js';
import { pause, selfDeadlock } from '../../../lib/base/pause.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { Waiting } from '../../../lib/ports/store.js';
import type { Disk } from '../disk/disk.js';
import { ignoring } from '../disk/system-error.js';
import { subjectOf } from '../request.js';
import { hasLapsed, type Holder, holderOf, isInUse, lockedError } from './holder.js';

/** A waiter's longest sleep. There is no backoff, which would starve whoever has waited longest. */
const POLL_MS = 4;

/** How long one store may keep retaking a lock before it leaves a gap. The gaps cost it 1%. */
const LONGEST_STREAK_MS = 500;

/**
 * Keeps a writer in a loop from starving other processes. Such a writer frees its lock only for
 * microseconds, so from time to time it pauses for longer than any waiter sleeps.
 */
export class Fairness {
  /** The files that were released within the last sleep. */
  readonly #released = new Map<string, { at: number; streakStartedAt: number }>();

  /** Waits if a gap is due. Call the result when the files have been released. */
  *beforeTaking(files: readonly { key: string }[], signal?: AbortSignal): Steps<() => void> {
    let start = nowMs();
    for (const [key, { at }] of this.#released)
      if (start - at > POLL_MS) this.#released.delete(key);
    for (const { key } of files)
      start = Math.min(start, this.#released.get(key)?.streakStartedAt ?? start);
    if (nowMs() - start > LONGEST_STREAK_MS) {
      yield* pause({ ms: POLL_MS + 1, signal });
      start = nowMs();
    }
    return () =>
      files.forEach(({ key }) => this.#released.set(key, { at: nowMs(), streakStartedAt: start }));
  }
}

/** A file that cannot be used yet. Without a `holder`, it changed while it was read or locked. */
export interface Blocked {
  readonly kind: 'blocked';
  readonly path: string;
  readonly lockPath: string;
  readonly holder: Holder | undefined;
}

/** The result for a file that cannot be used yet. */
export function blocked(path: string, lockPath: string, holder?: Holder): Blocked {
  return { kind: 'blocked', path, lockPath, holder };
}

/** Sleeps before the next try at a lock, or fails if the time is up. */
export function* waitBeforeRetry(
  { path, lockPath, holder }: Blocked,
  { deadline, signal, onLocking }: Waiting,
  longestMs = POLL_MS,
): Steps {
  if (nowMs() >= deadline) throw lockedError(subjectOf(path), lockPath, holder);
  onLocking?.(false);
  const ms = 1 + Math.random() * (longestMs - 1);
  // If this thread holds the lock, a sync caller must notice its release at once, or it would
  // report a deadlock.
  const isMet = () => !holder?.tokens.some(isInUse);
  const ownRelease = {
    isMet,
    listen: () => () => {},
    deadlock: () => selfDeadlock(subjectOf(path)),
  };
  yield* pause({ ms, signal, until: isMet() ? undefined : ownRelease });
}

/** Sleeps once, and then for as long as the file's lock has a live holder. */
export function* waitUntilFree(disk: Disk, file: Blocked, waiting: Waiting): Steps {
  let { holder } = file;
  do yield* waitBeforeRetry({ ...file, holder }, waiting);
  while ((holder = writerAt(disk, file.lockPath)));
}

/** The holder of `lockPath`, if it may still commit. */
export function writerAt(disk: Disk, lockPath: string): Holder | undefined {
  const holder = ignoring(['ENAMETOOLONG'], () => holderOf(disk, lockPath));
  const isActive = holder?.isDirectory && !hasLapsed(holder, disk.now() - holder.renewedAt);
  return isActive ? holder : undefined;
}
