import { nowMs } from '../../../lib/base/clock.js';
import { pause } from '../../../lib/base/pause.js';
import type { Steps } from '../../../lib/base/steps.js';

/** A waiter's longest sleep between tries. Short and jittered, since any backoff starves the patient. */
export const POLL_MS = 4;

/** How long one store may keep retaking a lock before it leaves a gap. */
const LONGEST_STREAK_MS = 100;

/** A gap that every waiter's next try falls into. */
const GAP_MS = POLL_MS + 1;

/** A writer in a loop frees its lock for microseconds, too briefly for a waiter's poll to find. */
export class Fairness {
  /** The files locked lately, least recently released first. */
  readonly #streaks = new Map<string, { startedAt: number; releasedAt: number }>();

  /** Waits, if any of `paths` has been held with hardly a break for too long. */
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
