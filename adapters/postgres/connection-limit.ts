/** Limits how many of a pool's connections can be used to hold locks at the same time. */
import type { Pool } from 'pg';
import { Limiter, type Permit } from '../../lib/base/limiter.js';
import { runAsync } from '../../lib/base/steps.js';

const limitsByPool = new WeakMap<Pool, { forAny: Limiter; forLong: Limiter }>();

/**
 * Waits for permission to use a connection for a hold. One connection is always left for loads.
 * Long holds also leave one for short holds, since an async body may be waiting for either. Returns
 * a function that releases the permission, or `undefined` if none came free for `timeoutMs`.
 */
export async function reserveConnection(
  pool: Pool,
  timeoutMs: number,
  signal: AbortSignal | undefined,
  isLong: boolean,
): Promise<(() => void) | undefined> {
  const { max } = pool.options;
  if (!limitsByPool.has(pool)) {
    limitsByPool.set(pool, { forAny: new Limiter(max - 1), forLong: new Limiter(max - 2) });
  }
  const { forAny, forLong } = limitsByPool.get(pool)!;
  const taken: Permit[] = [];
  const release = () => taken.forEach((giveBack) => giveBack());
  try {
    for (const limiter of isLong ? [forLong, forAny] : [forAny]) {
      const permit = await runAsync(limiter.acquire(signal, timeoutMs));
      if (!permit) return void release();
      taken.push(permit);
    }
    return release;
  } catch (error) {
    release();
    throw error;
  }
}
