import { nowMs } from '../../../lib/base/clock.js';
import { pause } from '../../../lib/base/pause.js';
import type { Steps } from '../../../lib/base/steps.js';

/**
 * A waiter's longest sleep between tries. There is no backoff, since it would starve whoever has
 * waited longest.
 */
export const POLL_MS = 4;

/** How long one store may keep retaking a lock before it leaves a gap. The gaps cost it 1%. */
const LONGEST_STREAK_MS = 500;

/** The gap is longer than any waiter's sleep, so every waiter gets a try during it. */
const GAP_MS = POLL_MS + 1;

/**
 * Keeps a writer in a loop from starving other processes. Such a writer frees its lock only for
 * microseconds, which a polling waiter may miss again and again, so from time to time it pauses.
 */
export class Fairness {
  /** The files locked lately, least recently released first. */
  readonly #streaks = new Map<string, { startedAt: number; releasedAt: number }>();

  /** Waits, if this store has held any of `paths` almost without a break for too long. */
  *beforeTaking(paths: readonly string[], signal: AbortSignal | undefined): Steps {
    const now = nowMs();
    this.#forgetEnded(now);
    const isGreedy = (path: string) =>
      now - (this.#streaks.get(path)?.startedAt ?? now) > LONGEST_STREAK_MS;
    if (!paths.some(isGreedy)) return;
    yield* pause({ ms: GAP_MS, signal });
    for (const path of paths) this.#streaks.delete(path);
  }

  /** Notes that `paths` have just been taken. Call the result when they are released. */
  taken(paths: readonly string[]): () => void {
    const now = nowMs();
    this.#forgetEnded(now);
    const starts = paths.map((path) => this.#streaks.get(path)?.startedAt ?? now);
    return () => {
      const releasedAt = nowMs();
      paths.forEach((path, i) => {
        this.#streaks.delete(path);
        this.#streaks.set(path, { startedAt: starts[i]!, releasedAt });
      });
    };
  }

  #forgetEnded(now: number): void {
    for (const [path, { releasedAt }] of this.#streaks) {
      if (now - releasedAt < GAP_MS) return;
      this.#streaks.delete(path);
    }
  }
}
