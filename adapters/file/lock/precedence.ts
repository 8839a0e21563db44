/**
 * Lets the process that has waited longest for a lock go first. Polling alone serves waiters at
 * random, so among dozens some wait many times as long as the rest.
 *
 * A long waiter keeps an empty directory, the marker, beside the lock. Its mtime is when the wait
 * began, and its ctime shows that the waiter is still there. The marker is only advice: whatever
 * becomes of it, the lock alone keeps writers apart.
 */
import type { Disk } from '../disk/disk.js';

/** What is added to a lock's suffix to name the marker. */
export const MARKER_SUFFIX = '.next';

/** How long a waiter waits before it asks to go first. */
const LONG_WAIT_MS = 250;

/** How often it renews the marker, and after how long a marker that was not renewed is removed. */
const [RENEW_MS, STALE_MS] = [40, 200];

/** One waiter's use of the marker at `path`. */
export class Precedence {
  #hasAsked = false;
  #hasMarked = false;

  /** @param since When its wait began, by the disk's clock. */
  constructor(
    private readonly disk: Disk,
    private readonly path: string,
    private readonly since: number,
  ) {}

  /** Whether nobody is known to have waited for longer. A long waiter then makes that known. */
  isFirst(): boolean {
    const { disk, path } = this;
    const since = Math.floor(this.since);
    const hasWaited = this.#hasAsked;
    this.#hasAsked = true;
    try {
      const [marker, now] = [disk.lstat(path), disk.now()];
      const ageMs = marker ? Math.abs(now - marker.ctimeMs) : Infinity;
      const aheadMs = marker ? since - Math.round(marker.mtimeMs) : 0;
      if (ageMs < STALE_MS && aheadMs > 0) return false;
      if (!hasWaited || now - since < LONG_WAIT_MS) {
        if (marker && ageMs >= STALE_MS) disk.rmdir(path);
      } else if (aheadMs !== 0 || ageMs > RENEW_MS) {
        if (!marker) disk.mkdir(path, 0o777);
        this.#hasMarked = true;
        disk.touch(path, new Date(since));
      }
    } catch {
      // Another waiter has just changed the marker, or it is not ours to change.
    }
    return true;
  }

  /** Removes the marker, unless an older waiter has taken it over. */
  leave(): void {
    try {
      const marker = this.#hasMarked ? this.disk.lstat(this.path) : undefined;
      if (marker && Math.round(marker.mtimeMs) === Math.floor(this.since))
        this.disk.rmdir(this.path);
    } catch {
      // It goes stale, and the next writer removes it.
    }
  }
}
