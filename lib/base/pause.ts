import { onAbort } from './abort.js';
import { defer, nowMs, startTimer, stopTimer } from './clock.js';
import { TFileError, usageError } from './errors.js';
import { type Outcome, startInFlight, type Steps, type Wait } from './steps.js';

/** Something that can be waited for, by listening or by polling. */
export interface Condition {
  /** Calls `wake` when it may have been met. Returns the function that stops listening. */
  listen(wake: () => void): () => void;
  isMet(): boolean;
  /** As for a {@link Wait}. */
  readonly deadlock?: (() => Error) | undefined;
}

/** The error for a sync call that waits on what only the event loop can finish. */
export function selfDeadlock(path?: string): TFileError {
  return new TFileError(
    'TFILE_LOCKED',
    `${path ?? 'A ref'} is held by this thread, in exclusively() or an async commit that cannot ` +
      'finish while a sync call blocks it. Use the async form of the call, outside any body.',
    { path },
  );
}

/** A condition that becomes true when this thread calls `open`, and stays true. */
export class Latch implements Condition {
  #isOpen = false;
  #listeners: Set<() => void> | undefined;

  /** @param path What is being waited for, to name in a deadlock. */
  constructor(readonly path?: string) {}

  readonly deadlock = () => selfDeadlock(this.path);

  isMet(): boolean {
    return this.#isOpen;
  }

  listen(wake: () => void): () => void {
    const listeners = (this.#listeners ??= new Set()).add(wake);
    return () => listeners.delete(wake);
  }

  open(): void {
    this.#isOpen = true;
    this.#listeners?.forEach((wake) => wake());
    this.#listeners = undefined;
  }
}

/** What ends a pause: the first of these to come. */
export interface PauseEnd {
  until?: Condition;
  ms?: number;
  /** Throws its reason. */
  signal?: AbortSignal | undefined;
  /** As for a {@link Wait}. By default, that of `until`. */
  deadlock?: (() => Error) | undefined;
}

/** A longer `setTimeout` fires at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Waits, and says whether `until` was met. */
export function* pause({ until, ms = Infinity, signal, deadlock }: PauseEnd): Steps<boolean> {
  const deadline = nowMs() + ms;
  let isMet = false;
  const poll = () =>
    (isMet ||= until?.isMet() ?? false) || !!signal?.aborted || nowMs() >= deadline;

  function start(resume: () => void) {
    const wake = () => defer(resume);
    let stopListening: (() => void) | undefined = undefined;
    stopListening = until?.listen(() => {
      isMet = true;
      // Otherwise n waiters that each change the ref in turn would be told n times each.
      stopListening?.();
      stopListening = undefined;
      wake();
    });
    const leftMs = Math.min(deadline - nowMs(), LONGEST_TIMER_MS);
    const timer = ms === Infinity ? undefined : startTimer(resume, Math.max(leftMs, 1));
    const stopHearingAbort = onAbort(signal, wake);
    return () => {
      stopListening?.();
      stopTimer(timer);
      stopHearingAbort();
    };
  }

  // A timer can fire a little early, so only the poll ends the pause.
  while (!poll()) yield { start, poll, deadlock: deadlock ?? until?.deadlock };
  if (!isMet) signal?.throwIfAborted();
  return isMet;
}

/** Lets the rest of the current tick run first. A sync caller goes straight on. */
export function endOfTick(): Wait {
  return {
    start(resume) {
      defer(resume);
      return () => {};
    },
    poll: () => true,
  };
}

/** Same as `await promise`. */
export function awaiting<T>(promise: PromiseLike<T>, signal?: AbortSignal): Steps<T> {
  return outcomeOf(({ resolve, reject }) => promise.then(resolve, reject), signal);
}

/**
 * Same as `yield* steps`, for steps that hold locks: any sync call on this thread can finish them.
 */
export function inFlight<T>(steps: Steps<T>): Steps<T> {
  return outcomeOf((outcome) => startInFlight(steps, outcome));
}

function* outcomeOf<T>(start: (outcome: Outcome<T>) => unknown, signal?: AbortSignal): Steps<T> {
  const settled = new Latch();
  let result!: { value: T } | { error: unknown };
  const settle = (given: typeof result) => {
    result = given;
    settled.open();
  };
  start({ resolve: (value) => settle({ value }), reject: (error) => settle({ error }) });
  yield* pause({ until: settled, signal });
  if ('error' in result) throw result.error;
  return result.value;
}

/** Whether `value` is a promise, or acts like one. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function';
}

/**
 * Whether `value` is a promise. If it is, its rejection is ignored, since the caller is going to
 * refuse it.
 */
export function discardIfPromise(value: unknown): value is PromiseLike<unknown> {
  if (!isThenable(value)) return false;
  value.then(undefined, () => {});
  return true;
}

/** Whether `condition` is truthy. A promise is refused, since it would always be truthy. */
export function checkCondition(condition: unknown): boolean {
  if (!discardIfPromise(condition)) return !!condition;
  throw usageError('A condition cannot be async, or a promise. Await what it needs beforehand.');
}
