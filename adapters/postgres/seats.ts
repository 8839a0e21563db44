import type { Pool } from 'pg';
import { nowMs } from '../../lib/base/clock.js';
import { Latch, pause } from '../../lib/base/pause.js';
import { runAsync } from '../../lib/base/steps.js';

/** A number of seats, given out in order of arrival. */
class Seats {
  readonly #queue = new Set<Latch>();

  constructor(private freeCount: number) {}

  /** Says whether it got one in time. */
  async take(deadline: number, signal: AbortSignal | undefined): Promise<boolean> {
    if (this.freeCount > 0) {
      this.freeCount--;
      return true;
    }
    const until = new Latch();
    this.#queue.add(until);
    try {
      await runAsync(pause({ until, signal, ms: deadline - nowMs() }));
    } catch (error) {
      if (until.isMet()) this.leave();
      throw error;
    } finally {
      this.#queue.delete(until);
    }
    return until.isMet();
  }

  leave(): void {
    const [next] = this.#queue;
    if (!next) return void this.freeCount++;
    this.#queue.delete(next);
    next.open();
  }
}

const seatsAt = new WeakMap<Pool, { forAny: Seats; forLong: Seats }>();

/**
 * Waits for the right to keep one of the pool's connections for a hold. Holds leave one for loads,
 * and long holds one more for short ones, since a body that awaits may be awaiting either.
 * Gives the function that gives the right up, or `undefined` if time ran out.
 */
export async function takeSeat(
  pool: Pool,
  deadline: number,
  signal: AbortSignal | undefined,
  isLong: boolean,
): Promise<(() => void) | undefined> {
  const { max } = pool.options;
  if (!seatsAt.has(pool)) {
    seatsAt.set(pool, { forAny: new Seats(max - 1), forLong: new Seats(max - 2) });
  }
  const { forAny, forLong } = seatsAt.get(pool)!;
  const taken: Seats[] = [];
  const leave = () => taken.splice(0).forEach((seats) => seats.leave());
  try {
    for (const seats of isLong ? [forLong, forAny] : [forAny]) {
      if (!(await seats.take(deadline, signal))) return void leave();
      taken.push(seats);
    }
    return leave;
  } catch (error) {
    leave();
    throw error;
  }
}
