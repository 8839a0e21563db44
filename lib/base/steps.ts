/**
 * Work that may have to wait is written once, as a generator that yields at each wait. The async
 * driver listens for the end of the wait, and the sync driver polls for it. Since any wait can be
 * polled, a blocked thread can take over the commits that it has in flight.
 */
import { AsyncResource } from 'node:async_hooks';
import { nowMs } from './clock.js';

/**
 * Something that steps wait for. It carries no result: the generator that yields it keeps the
 * result itself.
 */
export interface Wait {
  /** Starts to wait, and calls `resume` later, never at once. Returns the function that cancels. */
  start(resume: () => void): () => void;
  /** Whether the wait is over. If blocking the thread can end it, as with an fsync, it does so. */
  poll(): boolean;
  /**
   * Set if only this thread can end the wait. It makes the error for a sync call that would block
   * on it.
   */
  readonly deadlock?: (() => Error) | undefined;
}

/** Work that gives a `T`, and yields wherever it must wait. */
export type Steps<T = void> = Generator<Wait, T, void>;

/** Where the result of some steps goes. */
export interface Outcome<T> {
  resolve(this: void, value: T): void;
  reject(this: void, error: unknown): void;
}

/** Async work that holds or wants locks, which a blocked thread must keep moving. */
const tasksInFlight = new Set<Task<unknown>>();

/** Steps under the async driver. They keep their caller's async context, whoever wakes them. */
class Task<T> extends AsyncResource {
  /** What it is waiting for; nothing while it runs and once it has ended. */
  wait: Wait | undefined;
  #cancel: (() => void) | undefined;

  constructor(
    private readonly steps: Steps<T>,
    private readonly outcome: Outcome<T>,
  ) {
    super('tfile');
  }

  /**
   * Runs until the next wait. With `isBlocking`, it also completes every wait that polling can end.
   */
  advance(isBlocking: boolean): void {
    this.runInAsyncScope(() => this.#advance(isBlocking));
  }

  #advance(isBlocking: boolean): void {
    this.#cancel?.();
    this.wait = this.#cancel = undefined;
    let step: IteratorResult<Wait, T>;
    try {
      do step = this.steps.next();
      while (isBlocking && !step.done && step.value.poll());
    } catch (error) {
      tasksInFlight.delete(this);
      return this.outcome.reject(error);
    }
    if (step.done) {
      tasksInFlight.delete(this);
      return this.outcome.resolve(step.value);
    }
    const wait = (this.wait = step.value);
    this.#cancel = wait.start(() => this.wait === wait && this.advance(false));
  }
}

/** The async driver. It runs up to the first wait before it returns. */
export function startAsync<T>(steps: Steps<T>, outcome: Outcome<T>): void {
  new Task(steps, outcome).advance(false);
}

/** `startAsync`, for a caller that awaits. */
export function runAsync<T>(steps: Steps<T>): Promise<T> {
  return new Promise((resolve, reject) => startAsync(steps, { resolve, reject }));
}

/**
 * Starts async work that holds locks. A sync call on this thread finishes it, and so cannot
 * deadlock on it.
 */
export function startInFlight<T>(steps: Steps<T>, outcome: Outcome<T>): void {
  const task = new Task(steps, outcome);
  tasksInFlight.add(task);
  task.advance(false);
}

/** `startInFlight`, for a caller that awaits. */
export function runInFlight<T>(steps: Steps<T>): Promise<T> {
  return new Promise((resolve, reject) => startInFlight(steps, { resolve, reject }));
}

/** The sync driver. It blocks the thread at each wait. */
export function runSync<T>(steps: Steps<T>): T {
  let step = steps.next();
  while (!step.done) {
    const deadlock = blockOn(step.value);
    step = deadlock ? steps.throw(deadlock) : steps.next();
  }
  return step.value;
}

/** The result of `steps` if they need no wait. Otherwise they are dropped at their first. */
export function runUnlessWaiting<T>(steps: Steps<T>): T | undefined {
  const step = steps.next();
  if (step.done) return step.value;
  steps.return(undefined as T);
  return undefined;
}

const SLEEP_MS = 1;
let neverNotified: Int32Array | undefined;

/** Blocks the thread for `ms`. */
export function sleepSync(ms: number): void {
  try {
    Atomics.wait((neverNotified ??= new Int32Array(new SharedArrayBuffer(4))), 0, 0, ms);
  } catch {
    // Electron's renderer has no SharedArrayBuffer, and may not sleep. It can only watch the clock.
    for (const end = nowMs() + ms; nowMs() < end;);
  }
}

function blockOn(wait: Wait): Error | undefined {
  while (!wait.poll()) {
    if (advanceTasksInFlight()) continue;
    const canOthersHelp = [...tasksInFlight].some((task) => task.wait && !task.wait.deadlock);
    if (wait.deadlock && !canOthersHelp) return wait.deadlock();
    sleepSync(SLEEP_MS);
  }
  return undefined;
}

/** Moves every task as far as it can go, and says whether any moved. */
function advanceTasksInFlight(): boolean {
  let hasMoved = false;
  for (const task of [...tasksInFlight]) {
    if (!task.wait?.poll()) continue;
    task.advance(true);
    hasMoved = true;
  }
  return hasMoved;
}
