import { nowMs } from '../base/clock.js';
import { misuse, TFileError, warn } from '../base/errors.js';
import { holds, pause } from '../base/pause.js';
import type { Steps } from '../base/steps.js';
import type { Overlay } from './access.js';
import type { Tx } from './api.js';
import { Attempt, type Instance, type Participant, type TransactionState } from './attempt.js';
import { block } from './block.js';
import type { Cell } from './cell.js';
import { expiredDraft } from './drafts/draft-guard.js';
import { emit } from './events/emit.js';
import { ending } from './events/lifecycle.js';
import { announce, running } from './running.js';
import type { Settings } from './settings.js';
import { Handle } from './tx.js';

/** One call of `atomically`, through all its attempts. */
export class Transaction implements TransactionState {
  participant: Participant | undefined;
  admit: ((cell: Cell) => void) | undefined;
  blockedMs = 0;
  conflicts = 0;
  readonly emit: typeof emit | undefined;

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
  *conclude(attempt = this.attempt()): Steps<unknown> {
    for (; ; attempt = this.attempt()) {
      try {
        if (!this.commitInMemory(attempt)) attempt = yield* this.#commitAfterWaiting(attempt);
      } catch (error) {
        attempt.end('failed', error);
      }
      if (this.retire(attempt)) return resultOf(attempt);
      yield* this.prepareRerun(attempt);
    }
  }

  attempt(overlay?: Overlay): Attempt {
    const attempt = new Attempt(this, overlay);
    this.participant?.reset();
    const tx = this.open(attempt);
    running.push(attempt);
    try {
      this.settings.signal?.throwIfAborted();
      this.close(attempt, tx.call(this.body), false);
    } catch (error) {
      this.close(attempt, error, true);
    } finally {
      running.pop();
    }
    return attempt;
  }

  /** Gives `attempt` the `tx` for its body. */
  open(attempt: Attempt): Handle {
    this.emit?.(attempt, { type: 'start' }, false);
    return (attempt.tx = new Handle(attempt));
  }

  /** Notes how the body ended. A retry that it swallowed outranks whatever it did next. */
  close(attempt: Attempt, result: unknown, isThrown: boolean): void {
    try {
      if (attempt.status !== 'running') return;
      if (isThrown && !holds(this.settings.isControlFlow?.(result))) throw result;
      if (attempt.hooks)
        for (const hook of attempt.hooks.beforeCommit()) (attempt.tx as Handle).call(hook);
      attempt.unwindIfEnded();
      attempt.end('returned', result);
      attempt.isResultThrown = isThrown;
    } catch (error) {
      if (attempt.status === 'running') attempt.end('failed', this.#explain(error));
    } finally {
      attempt.tx = undefined;
    }
  }

  /** Settles `attempt` if that takes no waiting and no store, and says whether it is settled. */
  commitInMemory(attempt: Attempt): boolean {
    if (attempt.status !== 'returned') return true;
    if (this.participant?.mustCommit(attempt) || attempt.blocker()) return false;
    if (!attempt.canCommit()) attempt.end('conflict');
    else if (attempt.prepare()) {
      attempt.hooks?.committing();
      for (const access of attempt.accesses) {
        if (attempt.replaces(access, access.cell.state)) access.cell.publish(access.next);
      }
      attempt.status = 'committed';
      announce();
    }
    return true;
  }

  *#commitAfterWaiting(attempt: Attempt): Steps<Attempt> {
    const { lockTimeout, signal } = this.settings;
    const deadline = nowMs() + lockTimeout;
    do {
      if (this.participant?.mustCommit(attempt)) return yield* this.participant.commit(attempt);
      yield* attempt.blocker()!.wait(deadline, signal);
    } while (!this.commitInMemory(attempt));
    return attempt;
  }

  retire(attempt: Attempt): boolean {
    if (attempt.status === 'conflict' && ++this.conflicts > this.settings.maxRetries) {
      const message = `Gave up on ${this.title} after ${this.conflicts} conflicts with other commits.`;
      attempt.end(
        'failed',
        new TFileError('TFILE_CONFLICT', `${message} Raise maxRetries, or use locking.`),
      );
    }
    if (attempt.hooks || this.emit) {
      const cause = attempt.status === 'committed' ? undefined : attempt.cause;
      this.emit?.(attempt, ending(cause), false);
      attempt.hooks?.complete(cause);
    }
    return attempt.status === 'committed' || attempt.status === 'failed';
  }

  /** Waits until running the body again could end otherwise than `attempt` did. */
  *prepareRerun(attempt: Attempt): Steps {
    const { backoff, signal } = this.settings;
    if (attempt.status === 'retry') yield* block(attempt);
    else if (attempt.remedy) yield* attempt.remedy();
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

  /** The runtime's words for a frozen value or a dead draft do not say what to do instead. */
  #explain(error: unknown): unknown {
    if (!(error instanceof TypeError)) return error;
    if (REVOKED_FAULT.test(error.message)) return expiredDraft(error);
    if (!FROZEN_VALUE_FAULT.test(error.message) || !this.participant) return error;
    const advice = 'Use edit() to change it in place, or write a changed copy.';
    return misuse(`A value read from a box is frozen. ${advice}`, { cause: error });
  }
}

const FROZEN_VALUE_FAULT = /read.?only property|not extensible|(cannot|unable to) delete property/i;
const REVOKED_FAULT = /proxy .*been revoked/i;

/** What the last attempt of a transaction gives its caller. */
export function resultOf(attempt: Attempt): unknown {
  if (attempt.isResultThrown) throw attempt.result;
  return attempt.result;
}
