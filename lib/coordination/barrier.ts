import { hasCode, TFileError, usageError } from '../base/errors.js';
import { checkOptions, rule } from '../base/options.js';
import { LONGEST_TIMER_MS } from '../base/pause.js';
import type { TransactionBody, Tx } from '../stm/api.js';
import type { Core } from '../stm/core.js';

/** Bodies from separate parts of a program, which commit as one transaction or not at all. */
export interface CommitBarrier {
  /** Adds a member. The commit waits until every member has given its body. */
  addMember(): BarrierMember;
}

/** One party to a {@link CommitBarrier}. */
export interface BarrierMember {
  /**
   * Gives this member's body, and resolves to its result once all have committed. If another member
   * throws or cancels, it rejects with `TFILE_CONFLICT`, whose `cause` is why.
   */
  atomically<T>(body: TransactionBody<T>): Promise<T>;
  /** Fails every member, unless the commit has begun to write. */
  cancel(reason?: unknown): void;
}

/** How long a barrier may take. */
export interface CommitBarrierOptions {
  /**
   * Milliseconds from the first member's body until all fail with `TFILE_TIMEOUT`. No limit by
   * default.
   */
  timeout?: number;
}

/** How a member's body ended, if that lets it commit: a throw can be control flow. */
type Ending = { value: unknown } | { thrown: unknown };

/** `commitBarrier`, in the instance `core`. */
export function createCommitBarrier(core: Core, options?: CommitBarrierOptions): CommitBarrier {
  const { timeout = Infinity } = checkOptions(options, { timeout: rule.duration });
  const bodies: (((tx: Tx) => unknown) | undefined)[] = [];
  const failure = new AbortController();
  let arrivedCount = 0;
  let isClosed = false;
  /** The member whose body is running, or was when the transaction failed. */
  let failedMember: number | undefined;
  let outcome: Promise<Ending[]> | undefined;
  let onArrival = () => {};

  async function commit(): Promise<Ending[]> {
    const { signal } = failure;
    const timer =
      timeout > LONGEST_TIMER_MS
        ? undefined
        : setTimeout(() => failure.abort(timedOut(timeout)), timeout);
    signal.addEventListener('abort', () => onArrival());
    try {
      // Members added later in the same tick still count.
      await Promise.resolve();
      while (arrivedCount < bodies.length && !signal.aborted)
        await new Promise<void>((wake) => (onArrival = wake));
      isClosed = true;
      return await core.atomically((tx) => bodies.map((_, index) => run(tx, index)), {
        signal,
        propagation: 'requires',
      });
    } finally {
      clearTimeout(timer);
    }
  }

  function run(tx: Tx, index: number): Ending {
    let isUndone = false;
    try {
      const value = tx.nested(() => {
        tx.afterRollback(({ kind }) => {
          isUndone = true;
          if (kind === 'error' && core.currentTransaction()) failedMember = index;
        });
        return bodies[index]!(tx);
      });
      return { value };
    } catch (thrown) {
      if (isUndone) throw thrown;
      return { thrown };
    }
  }

  async function arrive(index: number, body: (tx: Tx) => unknown): Promise<unknown> {
    if (bodies[index])
      throw usageError('This member has already given its body. Add another member.');
    if (typeof body !== 'function') throw usageError("A member's body must be a function.");
    bodies[index] = body;
    arrivedCount++;
    onArrival();
    const endings = await (outcome ??= commit()).catch((error: unknown) => {
      const isOwn =
        failedMember === undefined || failedMember === index || hasCode(error, 'TFILE_UNCERTAIN');
      throw isOwn ? error : cancelled(error);
    });
    const ending = endings[index]!;
    if ('thrown' in ending) throw ending.thrown;
    return ending.value;
  }

  return {
    addMember() {
      if (isClosed) throw usageError('This barrier has already started to commit. Make a new one.');
      const index = bodies.push(undefined) - 1;
      return {
        atomically: <T>(body: TransactionBody<T>) => arrive(index, body) as Promise<T>,
        cancel: (reason) => failure.abort(cancelled(reason)),
      };
    },
  };
}

function cancelled(cause: unknown): TFileError {
  const message =
    'A member of the commit barrier failed or cancelled, so none committed. See the cause.';
  return new TFileError('TFILE_CONFLICT', message, { cause });
}

function timedOut(timeout: number): TFileError {
  const message = `The commit barrier did not commit within ${timeout} ms. Check that every member gives its body.`;
  return new TFileError('TFILE_TIMEOUT', message);
}
