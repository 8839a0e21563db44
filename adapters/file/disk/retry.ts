/**
 * On Windows, a call fails while a virus scanner, an indexer or a reader has the file open, and
 * while a directory that was deleted is still open elsewhere. That usually takes milliseconds, so
 * such calls are tried again. A refusal that lasts is thrown as it is.
 */
import { hasCode } from '../../../lib/base/errors.js';
import { pause } from '../../../lib/base/pause.js';
import { runSync, sleepSync, type Steps } from '../../../lib/base/steps.js';

const TRANSIENT = ['EPERM', 'EBUSY', 'EACCES'];

/**
 * Busy readers have the file open most of the time, so many short waits work better than a few long
 * ones.
 */
const WAITS_MS = [1, 2, ...Array<number>(77).fill(5)];

/** Runs `action`, and runs it again for about 0.4 s while it fails with a transient error. */
export function* retrying<T>(action: () => T, codes = TRANSIENT, isBlocking = false): Steps<T> {
  for (const ms of WAITS_MS) {
    try {
      return action();
    } catch (error) {
      if (!hasCode(error, ...codes)) throw error;
    }
    if (isBlocking) sleepSync(ms);
    else yield* pause({ ms });
  }
  return action();
}

/** `retrying` for code that cannot yield, and so blocks while it waits. */
export function retryingSync<T>(action: () => T, codes?: string[]): T {
  return runSync(retrying(action, codes, true));
}
