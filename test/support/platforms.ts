/** Leaving out the tests that a platform cannot run, with the reason in the title. */

export const isWindows = process.platform === 'win32';

/** scripts/wine.js sets this variable. */
export const isWine = isWindows && process.env.TFILE_TEST_WINE === '1';

/**
 * Mocha's `it` and `describe`. If `condition` holds, they declare pending tests instead, and add
 * `reason` to the title.
 */
export function skipIf(condition, reason) {
  const declaring = (name) => (title, body) =>
    condition
      ? globalThis[name].skip(`${title} (skipped: ${reason})`, body)
      : globalThis[name](title, body);
  return { it: declaring('it'), describe: declaring('describe') };
}

/** For a test of something that Windows does not have. */
export const notOnWindows = (reason) => skipIf(isWindows, reason);

/** For a test that should pass on Windows itself, but needs something that Wine lacks. */
export const notOnWine = (reason) => skipIf(isWine, reason);
