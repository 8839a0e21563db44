/**
 * On Windows, renaming or removing a file fails for as long as a virus scanner, an indexer or a
 * reader has it open. That usually takes milliseconds, so these operations are tried again.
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
export function* retrying<T>(action: () => T, isBlocking = false): Steps<T> {
  for (const ms of WAITS_MS) {
    try {
      return action();
    } catch (error) {
      if (!hasCode(error, ...TRANSIENT)) throw error;
    }
    if (isBlocking) sleepSync(ms);
    else yield* pause({ ms });
  }
  return action();
}

/** `retrying` for the code that clears a lock, which cannot yield and so blocks while it waits. */
export function retryingSync<T>(action: () => T): T {
  return runSync(retrying(action, true));
}
