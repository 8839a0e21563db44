import { hasCode } from '../../../lib/base/errors.js';

/** An error like those that `node:fs` throws. */
export function systemError(code: string, detail: string): NodeJS.ErrnoException {
  return Object.assign(new Error(`${code}: ${detail}`), { code });
}

/** The result of `action`, or `undefined` if it fails with one of `codes`. */
export function ignoring<T>(codes: readonly string[], action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  }
}

/** The codes for a path that leads nowhere. */
export const MISSING = ['ENOENT', 'ENOTDIR'];

/** The codes with which `rmdir` refuses a directory that has entries. */
export const NOT_EMPTY = ['ENOTEMPTY', 'EEXIST'];

/** The codes that say that this user may not change something. */
export const UNWRITABLE = ['EACCES', 'EPERM', 'EROFS'];
