import { isMainThread } from 'node:worker_threads';
import defineTests from './fake-timers.cjs';

// Vitest refuses to fake nextTick in its default pool, which runs tests in child processes.
defineTests(vi, async () => (await import('./entries.mjs')).default, {
  canFakeNextTick: !isMainThread,
});
