import { nowMs } from './clock.js';
import { Latch, pause } from './pause.js';
import type { Steps } from './steps.js';

/** Gives a permit back. A second call does nothing. */
export type Permit = () => void;

/** A fixed number of permits, which waiters get in order of arrival. */
export class Limiter {
  readonly #waiting = new Set<Latch>();
  #returnedAt = 0;

  constructor(private freeCount: number) {}

  /** Waits for a permit. It gives up once `timeoutMs` have passed in which none was given back. */
  *acquire(signal: AbortSignal | undefined, timeoutMs = Infinity): Steps<Permit | undefined> {
    let isHeld = true;
    const permit = () => {
      if (isHeld) this.#release();
      isHeld = false;
    };
    if (this.freeCount > 0) return (this.freeCount--, permit);
    const until = new Latch();
    this.#waiting.add(until);
    try {
      for (let ms = timeoutMs; ms > 0; ms = this.#returnedAt + timeoutMs - nowMs())
        if (yield* pause({ until, signal, ms })) return permit;
      return undefined;
    } finally {
      this.#waiting.delete(until);
    }
  }

  #release(): void {
    this.#returnedAt = nowMs();
    const [next] = this.#waiting;
    if (!next) return void this.freeCount++;
    this.#waiting.delete(next);
    next.open();
  }
}
