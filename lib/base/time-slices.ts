import { nextTurn, nowMs } from './clock.js';
import type { Steps } from './steps.js';

/** How long one kind of async work may keep the event loop from turning. */
export const SLICE_MS = 25;

/** Shares out a slice of each turn of the event loop, in order of arrival. */
class TimeSlices {
  readonly #waiting = new Set<() => void>();
  #endsAt: number | undefined;
  #isResuming = false;

  /** Waits for a later turn if this turn's slice is used up. A sync caller goes straight on. */
  *take(): Steps {
    if (nowMs() < (this.#endsAt ?? this.#begin()) && this.#waiting.size === 0) return;
    const start = (resume: () => void) => {
      this.#waiting.add(resume);
      return () => this.#waiting.delete(resume);
    };
    yield { start, poll: () => true };
  }

  /** Lets those that wait go on, in order, until the time `endsAt`. */
  resume(endsAt = Infinity): void {
    if (this.#isResuming || this.#waiting.size === 0) return;
    this.#isResuming = true;
    for (const resume of this.#waiting) {
      resume();
      if (nowMs() >= endsAt) break;
    }
    this.#isResuming = false;
  }

  #begin(): number {
    void nextTurn().then(() => {
      this.#endsAt = undefined;
      if (this.#waiting.size > 0) this.resume(this.#begin());
    });
    return (this.#endsAt = nowMs() + SLICE_MS);
  }
}

/** For the first use of a store by each call. A sync call starts all that wait before it runs. */
export const newCalls = new TimeSlices();

/** For each file of a commit. These hold locks, so they do not wait behind other work. */
export const commitSteps = new TimeSlices();

/** For each key that is watched. */
export const watchChecks = new TimeSlices();
