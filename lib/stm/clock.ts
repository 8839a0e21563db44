/** Milliseconds on the monotonic clock. `performance.now()` would load a dozen modules of Node's. */
export function nowMs(): number {
  const time = process.hrtime();
  return time[0] * 1e3 + time[1] / 1e6;
}

/** Milliseconds since 1970, on the clock that stamps files. */
export function wallClockMs(): number {
  return Date.now();
}
