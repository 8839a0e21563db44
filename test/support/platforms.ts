/** Leaving out the tests that a platform cannot run, with the reason in the title. */

export const isWindows = process.platform === 'win32';

/** scripts/platforms/wine.js sets this variable. */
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

/** For a test that makes symbolic links. Wine reports success for that, and makes nothing. */
export const withSymlinks = notOnWine('Wine cannot make symbolic links');

/** For a test of permission bits. */
export const withModes = notOnWindows('Windows has no POSIX modes');

/** For a test that sends a signal which the process is to handle or survive. */
export const withSignals = notOnWindows('Windows has no signals');

/** For a test that runs `sh` or another POSIX tool. */
export const withPosixTools = notOnWindows('needs POSIX tools');

/** What `stat` shows of a writable file that was given `mode`. Windows keeps only a read-only flag. */
export const shownMode = (mode) => (isWindows ? 0o666 : mode);

/** `path` with `/` as its separator, for a pattern to match. */
export const slashed = (path) => (isWindows ? String(path).replaceAll('\\', '/') : path);

/**
 * What to change in this thread's `Owner` to get one that is provably dead. Only Linux can tell
 * from the time of its start, so the other systems need a pid that no process has.
 */
export const DEAD = process.platform === 'linux' ? { start: 1 } : { start: 1, pid: 0 };
