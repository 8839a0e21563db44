import type { Tx } from './api.js';
import { Attempt } from './attempt.js';
import { block } from './block.js';
import { Cell } from './cell.js';
import type { Engine } from './engine.js';
import { misuse } from './errors.js';
import type { Settings } from './options.js';
import type { Condition } from './pause.js';
import type { Steps } from './steps.js';
import { Handle } from './tx.js';

/** All that the core knows of boxes: the part of one transaction that lives outside memory. */
export interface Participant {
  /** A new attempt is starting. */
  begin(): void;
  /** Whether `attempt` changes anything outside memory. */
  mustCommit(attempt: Attempt): boolean;
  /** Commits `attempt`, TVars included. It may rerun the body, and gives the last attempt. */
  commit(attempt: Attempt): Steps<Attempt>;
  /** Met when something that the last attempt read is changed from outside. */
  outsideChange(): Condition;
}

/** The attempts whose bodies are on the stack, innermost last. */
const running: Attempt[] = [];

/** The innermost attempt of `engine` whose body is on the stack. */
export function runningAttempt(engine: Engine): Attempt | undefined {
  if (running.length === 0) return undefined;
  return running.findLast((attempt) => attempt.transaction.engine === engine);
}

/** Tells observers what has changed: now, or as soon as no body is running. */
export function announce(): void {
  if (!Cell.hasNews) return;
  if (running.length === 0) Cell.announce();
  else queueMicrotask(Cell.announce);
}

/** One call of `atomically`, through all its attempts. */
export class Transaction {
  /** Set by the first box that the body touches. */
  participant: Participant | undefined;
  /** Throws if this transaction may not touch a cell. */
  admit: ((cell: Cell) => void) | undefined;
  /** How long its retries have blocked so far. */
  blockedMs = 0;

  constructor(
    readonly engine: Engine,
    private readonly body: (tx: Tx) => unknown,
    readonly settings: Settings,
    readonly isSync: boolean,
  ) {}

  /** What messages call it. */
  get title(): string {
    const { name } = this.settings;
    return name === undefined ? 'a transaction' : `the transaction ${JSON.stringify(name)}`;
  }

  /** Runs the body once. */
  attempt(overlay?: ReadonlyMap<Cell, unknown>): Attempt {
    const attempt = new Attempt(this, overlay);
    this.participant?.begin();
    running.push(attempt);
    try {
      this.settings.signal?.throwIfAborted();
      endBody(attempt, 'returned', new Handle(attempt).call(this.body));
    } catch (error) {
      endBody(attempt, 'failed', error);
    }
    running.pop();
    return attempt;
  }

  /** Commits `attempt` if that takes no waiting and no store, and says whether it did. */
  commitInMemory(attempt: Attempt): boolean {
    if (attempt.status !== 'returned' || this.participant?.mustCommit(attempt)) return false;
    if (attempt.blocker() || !attempt.isValid() || !attempt.resolve()) return false;
    for (const access of attempt.accesses) {
      if (attempt.changes(access)) access.cell.publish(access.next);
    }
    attempt.status = 'committed';
    announce();
    return true;
  }

  /** Takes the transaction from `attempt` to its result, running the body as often as it takes. */
  *conclude(attempt = this.attempt()): Steps<unknown> {
    for (; ; attempt = this.attempt()) {
      if (attempt.status === 'returned' && this.participant?.mustCommit(attempt)) {
        attempt = yield* this.participant.commit(attempt);
      } else this.commitInMemory(attempt);

      if (attempt.status === 'committed') return attempt.result;
      if (attempt.status === 'failed') throw attempt.result;
      yield* this.prepareRerun(attempt);
    }
  }

  /** Waits until running the body again could end otherwise than `attempt` did. */
  *prepareRerun(attempt: Attempt): Steps {
    const { lockTimeout, signal } = this.settings;
    if (attempt.status === 'retrying') yield* block(attempt);
    else if (attempt.remedy) yield* attempt.remedy();
    else yield* attempt.blocker()?.wait(performance.now() + lockTimeout, signal) ?? [];
  }
}

/** Notes how a body ended. A retry that it swallowed outranks whatever it did next. */
export function endBody(attempt: Attempt, status: 'returned' | 'failed', result: unknown): void {
  attempt.isOver = true;
  if (attempt.status !== 'running') return;
  attempt.end(status, status === 'failed' ? explainMutation(attempt, result) : result);
}

const FROZEN_VALUE_FAULT = /read.?only property|not extensible|(cannot|unable to) delete property/i;

/** The runtime's word for changing a frozen value does not say what to do instead. */
function explainMutation(attempt: Attempt, error: unknown): unknown {
  const isMutation = error instanceof TypeError && FROZEN_VALUE_FAULT.test(error.message);
  if (!isMutation || !attempt.transaction.participant) return error;
  return misuse(
    'A value read from a box is frozen. Use edit() to change it in place, or write a changed copy.',
    { cause: error },
  );
}
