import { clearInterval, setInterval } from 'node:timers';
import { isDeepStrictEqual } from 'node:util';
import { tfile, unrecorded } from '../entries/index.js';

/** How often the watched TFile is asked whether it has changed. Asking makes no system call. */
const CHECK_MS = 50;

/**
 * Calls `onChange` after each change to the file at `path`, and returns the function that stops it.
 * A subscription would keep the process alive, so this uses the option `watch`, which does not.
 */
export function watchFile(path: string, onChange: () => void): () => void {
  const file = tfile(path, { format: 'bytes', watch: true });
  let seen = unrecorded((tx) => tx.read(file));
  const timer = setInterval(() => {
    // Another read may have loaded the change already, and then the file is not dirty.
    if (!file.isDirty && file.peek() === seen) return;
    const before = seen;
    try {
      seen = file.getSync({ lockTimeout: 0 });
    } catch {
      // The file stays dirty, so the next check tries again.
      return;
    }
    if (!isDeepStrictEqual(before, seen)) onChange();
  }, CHECK_MS).unref();
  return () => clearInterval(timer);
}
