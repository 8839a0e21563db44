import { nowMs } from '../base/clock.js';
import { TFileError, usageError, warn } from '../base/errors.js';
import { checkCondition, pause } from '../base/pause.js';
import type { Steps } from '../base/steps.js';
import { newCalls } from '../base/time-slices.js';
import type { Overlay } from './access.js';
import type { Tx } from './api.js';
import { Attempt, type Instance, type Participant, type TransactionState } from './attempt.js';
import { block } from './block.js';
import type { Cell } from './cell.js';
import { expiredDraft } from './drafts/draft-guard.js';
import { emit } from './events/emit.js';
import { endEvent } from './events/lifecycle.js';
import { notifyObservers, running } from './running.js';
import type { Settings } from './settings.js';
import { TxHandle } from './tx.js';

/** One call of `atomically`, through all its attempts. */
export class Transaction implements TransactionState {
  participant: Participant | undefined;
  checkAccess: ((cell: Cell) => void) | undefined;
  /** Runs at the end of each attempt, after the body and its `beforeCommit` hooks. */
  afterHooks: ((attempt: Attempt) => void) | undefined;
  blockedMs = 0;
  conflicts = 0;
  readonly emit: typeof emit | undefined;
  #isAdmitted = false;

  constructor(
    readonly engine: Instance,
    private readonly body: (tx: Tx) => unknown,
    readonly settings: Settings,
    readonly isSync: boolean,
  ) {
    if (settings.listeners || settings.trace || engine.statistics) this.emit = emit;
  }

  get title(): string {
    const { name } = this.settings;
    return name === undefined ? 'a transaction' : `the transaction ${JSON.stringify(name)}`;
  }

  /** Takes the transaction from `attempt` to its result, running the body as often as it takes. */
  *runToEnd(attempt = this.attempt()): Steps<unknown> {
    for (; ; attempt = this.attempt()) {
      try {
        if (!this.#commitInMemory(attempt)) attempt = yield* this.#commitAfterWaiting(attempt);
      } catch (error) {
        attempt.end('failed', error);
      }
      if (this.finishAttempt(attempt)) return resultOf(attempt);
      yield* this.prepareRerun(attempt);
    }
  }

  *admit(): Steps {
    if (this.#isAdmitted) return;
    this.#isAdmitted = true;
    yield* newCalls.take();
  }

  attempt(overlay?: Overlay): Attempt {
    const attempt = new Attempt(this, overlay);
    this.participant?.startAttempt();
    const tx = this.open(attempt);
    running.push(attempt);
    try {
      this.settings.signal?.throwIfAborted();
      this.close(attempt, { value: tx.call(this.body) });
    } catch (error) {
      this.close(attempt, { error });
    } finally {
      running.pop();
    }
    if (attempt.status === 'returned') this.participant?.endBody(attempt);
    return attempt;
  }

  /** Gives `attempt` the `tx` for its body. */
  open(attempt: Attempt): TxHandle {
    this.emit?.(attempt, { type: 'start' }, false);
    return (attempt.tx = new TxHandle(attempt));
  }

  /**
   * Records how the body ended. If the body caught the throw of a retry, the attempt still retries.
   */
  close(attempt: Attempt, ending: { value: unknown } | { error: unknown }): void {
    const isThrown = 'error' in ending;
    const result = isThrown ? ending.error : ending.value;
    try {
      if (attempt.status !== 'running') return;
      if (isThrown && !checkCondition(this.settings.isControlFlow?.(result))) throw result;
      if (attempt.hooks)
        for (const hook of attempt.hooks.beforeCommit()) (attempt.tx as TxHandle).call(hook);
      attempt.unwindIfEnded();
      this.afterHooks?.(attempt);
      attempt.end('returned', result);
      attempt.isResultThrown = isThrown;
    } catch (error) {
      if (attempt.status === 'running') attempt.end('failed', this.#explain(error));
    } finally {
      attempt.tx = undefined;
    }
  }

  /** Commits or rejects `attempt` if that needs no waiting and no store. Returns whether it did. */
  #commitInMemory(attempt: Attempt): boolean {
    if (attempt.status !== 'returned') return attempt.status !== 'queued';
    if (this.participant?.mustCommit(attempt) || attempt.blocker()) return false;
    if (!attempt.canCommit()) attempt.end('conflict');
    else if (attempt.prepare()) {
      attempt.hooks?.committing();
      for (const access of attempt.accesses) {
        if (attempt.replaces(access, access.cell.state)) access.cell.publish(access.next);
      }
      attempt.status = 'committed';
      notifyObservers();
    }
    return true;
  }

  *#commitAfterWaiting(attempt: Attempt): Steps<Attempt> {
    const { lockTimeout, signal } = this.settings;
    const deadline = nowMs() + lockTimeout;
    do {
      if (this.participant?.mustCommit(attempt)) return yield* this.participant.commit(attempt);
      yield* attempt.blocker()!.wait(deadline, signal);
    } while (!this.#commitInMemory(attempt));
    return attempt;
  }

  finishAttempt(attempt: Attempt): boolean {
    if (attempt.status === 'conflict' && ++this.conflicts > this.settings.maxRetries) {
      const message = `Gave up on ${this.title} after ${this.conflicts} conflicts with other commits.`;
      attempt.end(
        'failed',
        new TFileError('TFILE_CONFLICT', `${message} Raise maxRetries, or use locking.`),
      );
    }
    if (attempt.hooks || this.emit) {
      const cause = attempt.status === 'committed' ? undefined : attempt.cause;
      this.emit?.(attempt, endEvent(cause), false);
      attempt.hooks?.complete(cause);
    }
    const isLast = attempt.status === 'committed' || attempt.status === 'failed';
    if (isLast) this.participant?.finish();
    return isLast;
  }

  /** Waits for whatever must happen before the body runs again. */
  *prepareRerun(attempt: Attempt): Steps {
    try {
      yield* this.#waitForRerun(attempt);
    } catch (error) {
      this.participant?.finish();
      throw error;
    }
  }

  *#waitForRerun(attempt: Attempt): Steps {
    const { backoff, signal } = this.settings;
    const isContended = attempt.status === 'conflict' || attempt.overlay !== undefined;
    if (attempt.status === 'retry') return yield* block(attempt);
    if (isContended && this.participant) yield* this.participant.waitToRerun();
    if (attempt.beforeRerun) yield* attempt.beforeRerun();
    else if (attempt.status === 'conflict' && backoff)
      yield* pause({ ms: backoff(this.conflicts) || 0, signal });
  }

  reportHookError(error: unknown): void {
    try {
      (this.settings.onHookError ?? warn)(error);
    } catch (errorOfHandler) {
      warn(errorOfHandler);
    }
  }

  /**
   * Replaces the runtime's errors about a frozen value or an expired draft with ones that say what
   * to do.
   */
  #explain(error: unknown): unknown {
    if (!(error instanceof TypeError)) return error;
    if (REVOKED_PROXY_MESSAGE.test(error.message)) return expiredDraft(error);
    if (!FROZEN_VALUE_MESSAGE.test(error.message) || !this.participant) return error;
    const advice = 'Use edit() to change it in place, or write a changed copy.';
    return usageError(`A value read from a box is frozen. ${advice}`, { cause: error });
  }
}

const FROZEN_VALUE_MESSAGE =
  /read.?only property|not extensible|(cannot|unable to) delete property/i;
const REVOKED_PROXY_MESSAGE = /proxy .*been revoked/i;

/** What the last attempt of a transaction gives its caller. */
export function resultOf(attempt: Attempt): unknown {
  if (attempt.isResultThrown) throw attempt.result;
  return attempt.result;
}
