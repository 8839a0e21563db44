/** Limits how many of a pool's connections can be used to hold locks at the same time. */
import type { Pool } from 'pg';
import { nowMs } from '../../lib/base/clock.js';
import { Latch, pause } from '../../lib/base/pause.js';
import { runAsync } from '../../lib/base/steps.js';

/** A counting semaphore that serves waiters in order of arrival. */
class Semaphore {
  readonly #queue = new Set<Latch>();

  constructor(private freeCount: number) {}

  /** Waits for a permit, and returns whether it got one before the deadline. */
  async acquire(deadline: number, signal: AbortSignal | undefined): Promise<boolean> {
    if (this.freeCount > 0) {
      this.freeCount--;
      return true;
    }
    const until = new Latch();
    this.#queue.add(until);
    try {
      await runAsync(pause({ until, signal, ms: deadline - nowMs() }));
    } catch (error) {
      if (until.isMet()) this.release();
      throw error;
    } finally {
      this.#queue.delete(until);
    }
    return until.isMet();
  }

  release(): void {
    const [next] = this.#queue;
    if (!next) return void this.freeCount++;
    this.#queue.delete(next);
    next.open();
  }
}

const limitsByPool = new WeakMap<Pool, { forAny: Semaphore; forLong: Semaphore }>();

/**
 * Waits for permission to use a connection for a hold. One connection is always left for loads.
 * Long holds also leave one for short holds, since an async body may be waiting for either. Returns
 * a function that releases the permission, or `undefined` if the deadline passed.
 */
export async function reserveConnection(
  pool: Pool,
  deadline: number,
  signal: AbortSignal | undefined,
  isLong: boolean,
): Promise<(() => void) | undefined> {
  const { max } = pool.options;
  if (!limitsByPool.has(pool)) {
    limitsByPool.set(pool, { forAny: new Semaphore(max - 1), forLong: new Semaphore(max - 2) });
  }
  const { forAny, forLong } = limitsByPool.get(pool)!;
  const taken: Semaphore[] = [];
  const release = () => taken.splice(0).forEach((semaphore) => semaphore.release());
  try {
    for (const semaphore of isLong ? [forLong, forAny] : [forAny]) {
      if (!(await semaphore.acquire(deadline, signal))) return void release();
      taken.push(semaphore);
    }
    return release;
  } catch (error) {
    release();
    throw error;
  }
}
