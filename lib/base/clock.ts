/**
 * The clocks and timers that the library uses. A user's test may replace the global ones with
 * fakes, before or after this module loads. Files and other processes still follow real time, so we
 * do too.
 */
import timers from 'node:timers';

/**
 * A function of `node:timers`, as it was before any test faked it. Jest leaves that module alone.
 * Vitest and Sinon replace its functions, and keep each original on the fake's `clock`.
 */
function original<Name extends 'setTimeout' | 'clearTimeout' | 'setImmediate'>(name: Name) {
  type Timer = (typeof timers)[Name];
  const timer = timers[name] as Timer & { clock?: Record<string, Timer> };
  return timer.clock?.[`_${name}`] ?? timer;
}

/** `setTimeout`, in real time. */
export const startTimer: (action: () => void, ms: number) => NodeJS.Timeout =
  original('setTimeout');

/** `clearTimeout`, for a timer from {@link startTimer}. */
export const stopTimer: (timer: NodeJS.Timeout | undefined) => void = original('clearTimeout');

const realSetImmediate = original('setImmediate');

/** Resolves in the next turn of the event loop, when all pending microtasks have run. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => realSetImmediate(resolve));
}

const resolved = Promise.resolve();

/** `queueMicrotask`, through a promise, since promises are never faked. */
export function defer(action: () => void): void {
  void resolved.then(action);
}

/**
 * Milliseconds on the monotonic clock. Fake timers replace `hrtime` and `performance`, but not
 * this.
 */
export function nowMs(): number {
  return process.uptime() * 1e3;
}

/** If `Date` is already a fake, a new context has a real one. */
const realDateNow = String(Date.now).includes('[native code]')
  ? Date.now
  : (process.getBuiltinModule('node:vm').runInNewContext('Date.now') as () => number);

/** Milliseconds since 1970, on the clock that stamps files. */
export function wallClockMs(): number {
  return realDateNow();
}
