import fs from 'node:fs';
import { defer } from '../../../../lib/base/clock.js';
import type { Steps, Wait } from '../../../../lib/base/steps.js';

/** How many fsyncs run at once: enough to overlap, and few enough for any limit on open files. */
const WIDTH = 16;

/** Syncs `paths`, and gives the errors of those that failed. */
export function* fsyncAll(paths: readonly string[], flags: string): Steps<unknown[]> {
  const errors: unknown[] = [];
  for (let i = 0; i < paths.length; i += WIDTH) {
    yield new Round(paths.slice(i, i + WIDTH), flags, errors);
  }
  return errors;
}

/**
 * A group of fsyncs. The thread pool does them, unless a sync call blocks the thread and does them
 * itself.
 */
class Round implements Wait {
  /**
   * The paths not known to be synced, each with a spare descriptor once it has been started. A
   * write error is reported once to every descriptor that was open before it, so a takeover that
   * reused or reopened one could miss an error which the thread pool had already taken.
   */
  readonly #unsynced: Map<string, number | undefined>;
  /** The descriptors that were given to the thread pool, and are still open. */
  readonly #lent = new Set<number>();

  constructor(
    paths: readonly string[],
    private readonly flags: string,
    private readonly errors: unknown[],
  ) {
    this.#unsynced = new Map(paths.map((path) => [path, undefined]));
  }

  start(resume: () => void): () => void {
    const finish = (path: string, error: unknown) => {
      if (this.#finish(path, error) && this.#unsynced.size === 0) resume();
    };
    for (const path of this.#unsynced.keys()) {
      try {
        this.#unsynced.set(path, fs.openSync(path, this.flags));
        const fd = fs.openSync(path, this.flags);
        this.#lent.add(fd);
        fs.fsync(fd, (error) => finish(path, this.#closeLent(fd) ?? error));
      } catch (error) {
        defer(() => finish(path, error));
      }
    }
    return () => {};
  }

  poll(): boolean {
    for (const [path, spare] of this.#unsynced) {
      try {
        const fd = spare ?? fs.openSync(path, this.flags);
        this.#unsynced.set(path, fd);
        fs.fsyncSync(fd);
        this.#finish(path, undefined);
      } catch (error) {
        this.#finish(path, error);
      }
    }
    // Windows cannot replace an open file, and a blocked thread runs no callback that would close
    // these. The pool may then flush a reused descriptor, but its outcome is no longer taken.
    if (process.platform === 'win32') for (const fd of this.#lent) this.#closeLent(fd);
    return true;
  }

  #closeLent(fd: number): unknown {
    return this.#lent.delete(fd) ? close(fd) : undefined;
  }

  /** Takes the first outcome for `path`, and says whether this was it. */
  #finish(path: string, error: unknown): boolean {
    const fd = this.#unsynced.get(path);
    if (!this.#unsynced.delete(path)) return false;
    const closeError = fd === undefined ? undefined : close(fd);
    if (error ?? closeError) this.errors.push(error ?? closeError);
    return true;
  }
}

/** Closes `fd`, and gives the error rather than throw it into a callback. */
function close(fd: number): unknown {
  try {
    fs.closeSync(fd);
    return undefined;
  } catch (error) {
    return error;
  }
}
