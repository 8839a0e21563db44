import fs from 'node:fs';
import { defer } from '../../../../lib/base/clock.js';
import type { Steps } from '../../../../lib/base/steps.js';
import type { Reserved } from '../disk.js';

/** How many fsyncs this thread runs at once: enough to overlap, with few descriptors. */
const MOST_RUNNING = 8;

const queued = new Set<Fsync>();
let runningCount = 0;

/** Syncs `paths`, and gives the errors of those that failed. */
export function* fsyncAll(
  paths: readonly string[],
  openPath: (path: string) => number,
  reserved?: Reserved,
): Steps<unknown[]> {
  if (paths.length === 0) return [];
  const isReserved = (path: string) => reserved instanceof Fsync && reserved.path === path;
  const all = paths.map((path) =>
    isReserved(path) ? (reserved as Fsync) : new Fsync(path, openPath),
  );
  yield {
    start(resume) {
      let left = all.length;
      for (const each of all) each.enqueue(() => --left === 0 && resume());
      return () => {};
    },
    poll: () => (all.forEach((each) => each.runBlocking()), true),
  };
  return all.flatMap(({ error }) => error ?? []);
}

/** One fsync. The thread pool does it, unless a sync call blocks the thread and does it itself. */
export class Fsync implements Reserved {
  error: unknown;
  #isDone = false;
  #onDone = () => {};
  /** The descriptor for the thread pool. */
  #lent: number | undefined;
  /**
   * The descriptor for a sync call. A write error is reported once to every descriptor that was open
   * before it, so one that was shared or opened later could miss an error that the pool had taken.
   */
  #spare: number | undefined;
  #isInPool = false;

  constructor(
    readonly path: string,
    private readonly openPath: (path: string) => number,
  ) {}

  open(): void {
    this.#spare ??= this.openPath(this.path);
    this.#lent ??= this.openPath(this.path);
  }

  enqueue(onDone: () => void): void {
    this.#onDone = onDone;
    // One that is open already would keep its descriptors for longer in the queue.
    if (this.#lent !== undefined) return this.#start();
    queued.add(this);
    Fsync.#startQueued();
  }

  static #startQueued(): void {
    for (const next of queued) {
      if (runningCount >= MOST_RUNNING) return;
      queued.delete(next);
      next.#start();
    }
  }

  #start(): void {
    const end = (error: unknown) => {
      runningCount--;
      this.#isInPool = false;
      const isFirst = !this.#isDone;
      this.#finish(error);
      Fsync.#startQueued();
      if (isFirst) this.#onDone();
    };
    runningCount++;
    try {
      this.open();
      fs.fsync(this.#lent!, end);
      this.#isInPool = true;
    } catch (error) {
      defer(() => end(error));
    }
  }

  runBlocking(): void {
    if (this.#isDone) return;
    queued.delete(this);
    // Windows cannot replace an open file, and a blocked thread runs no callback that would close
    // it. The pool may then flush a reused descriptor, but its outcome is no longer taken.
    if (process.platform === 'win32') this.#isInPool = false;
    try {
      fs.fsyncSync((this.#spare ??= this.openPath(this.path)));
      this.#finish(undefined);
    } catch (error) {
      this.#finish(error);
    }
  }

  /** Takes the first outcome, and closes what is no longer in use. */
  #finish(error: unknown): void {
    const closeError = this.close();
    if (!this.#isDone) this.error = error ?? closeError;
    this.#isDone = true;
  }

  /** Closes the descriptors, and gives an error rather than throw it into a callback. */
  close(): unknown {
    const descriptors = [this.#spare, this.#isInPool ? undefined : this.#lent];
    this.#spare = undefined;
    if (!this.#isInPool) this.#lent = undefined;
    let failure: unknown;
    for (const fd of descriptors) {
      try {
        if (fd !== undefined) fs.closeSync(fd);
      } catch (error) {
        failure = error;
      }
    }
    return failure;
  }
}
