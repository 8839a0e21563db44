/**
 * Group commit. Transactions that queue on the same slots take one turn together: they run in
 * order over its overlay, share one write, and are published at once. None learns how it ended
 * until the batch is durable, since what it saw in the overlay may never come to be.
 */
import { AsyncResource } from 'node:async_hooks';
import { nowMs } from '../base/clock.js';
import { hasCode } from '../base/errors.js';
import { endOfTick, Latch, pause } from '../base/pause.js';
import { runInFlight, type Steps } from '../base/steps.js';
import type { Waiting } from '../ports/store.js';
import type { Attempt, TransactionState } from '../stm/attempt.js';
import type { Cell, Reservation } from '../stm/cell.js';
import { announce } from '../stm/running.js';
import { type Claims, Turn } from './pending-commit.js';
import type { View } from './snapshot.js';

/** What a batch needs of a transaction's session. */
export interface Committer {
  readonly transaction: TransactionState;
  /** Whether it has been set back so often that it should not let go of the locks again. */
  readonly isUnlucky: boolean;
  claimsOf(attempt: Attempt): Claims;
  /** Whether its last attempt, valid or not, has to be made again under the locks. */
  mustRunUnder(view: View | undefined): boolean;
  /** Makes `view` all that attempts may read, until this is called without one. */
  confineTo(view: View | undefined, isGrouped?: boolean): void;
}

interface Member {
  readonly session: Committer;
  /** Its latest attempt, whose status the batch sets. */
  attempt: Attempt;
  /** When its `lockTimeout` runs out. */
  readonly deadline: number;
  readonly done: Latch;
  /** Its caller's async context, for the batch to run its body in. */
  readonly context: AsyncResource;
}

/** The batches that still take members, by their turn. */
const openBatches = new WeakMap<Turn, Batch>();

/** Transactions whose batch failed. Each goes alone next, so that it gets an error of its own. */
const loners = new WeakSet<TransactionState>();

/** Commits `attempt` together with others on the same slots. Gives the transaction's last attempt. */
export function* commitInBatch(
  session: Committer,
  attempt: Attempt,
  claims: Claims,
): Steps<Attempt> {
  const { transaction } = session;
  const { lockTimeout, signal } = transaction.settings;
  const deadline = deadlines.get(transaction) ?? nowMs() + lockTimeout;
  deadlines.delete(transaction);
  const batch = Batch.for(attempt, claims, deadline);
  const done = new Latch(batch.turn.path);
  const member = { session, attempt, deadline, done, context: new AsyncResource('tfile') };
  batch.add(member);
  try {
    yield* pause({ until: done, signal });
  } catch (error) {
    if (batch.remove(member)) throw error;
    yield* pause({ until: done });
  }
  return member.attempt;
}

/** The deadlines of members whose batch ran out of time before they did. */
const deadlines = new WeakMap<TransactionState, number>();

class Batch {
  readonly #members = new Set<Member>();
  /** Only a member with a signal can leave, so a batch whose first has none needs none. */
  #abandoned: AbortController | undefined;
  #hasStarted = false;
  #isClosed = false;

  private constructor(
    readonly turn: Turn,
    private readonly waiting: Waiting,
  ) {}

  /** The open batch that is last in line for all of `claims`, or else a new one. */
  static for({ transaction, hooks }: Attempt, claims: Claims, deadline: number): Batch {
    const isEnclosed = transaction.admit !== undefined;
    const isAlone = loners.delete(transaction) || isEnclosed || !!hooks?.has('whilePreparing');
    const [last, ...others] = new Set([...claims.keys()].map((slot) => Turn.lastAt(slot)));
    const open = last && others.length === 0 && !isAlone ? openBatches.get(last) : undefined;
    if (open && open.waiting.deadline <= deadline && open.turn.suits(claims)) return open;

    const { spinCount } = transaction.settings;
    const batch = new Batch(new Turn(claims, isEnclosed), { deadline, spinCount });
    if (!isAlone) openBatches.set(batch.turn, batch);
    return batch;
  }

  add(member: Member): void {
    this.#members.add(member);
    if (this.#hasStarted) return;
    this.#hasStarted = true;
    if (member.session.transaction.settings.signal) this.#abandoned = new AbortController();
    void runInFlight(this.#run());
  }

  /** Lets `member` go, unless it is too late. */
  remove(member: Member): boolean {
    if (this.#isClosed) return false;
    this.#members.delete(member);
    if (this.#members.size === 0) {
      this.#close();
      this.#abandoned?.abort();
    }
    return true;
  }

  #close(): void {
    this.#isClosed = true;
    openBatches.delete(this.turn);
  }

  *#run(): Steps {
    const signal = this.#abandoned?.signal;
    try {
      yield endOfTick();
      signal?.throwIfAborted();
      yield* this.turn.acquire({ ...this.waiting, signal }, false);
      for (let other; (other = this.#commitInTheWay());) yield* pause({ until: other, signal });
      this.#close();
      const view = this.turn.open();
      for (const member of this.#members)
        member.context.runInAsyncScope(() => this.#admit(member, view));
      if (yield* this.turn.persist()) this.#succeed();
      else for (const { attempt } of this.#members) attempt.end('conflict');
    } catch (error) {
      this.#close();
      for (const member of this.#members) this.#fail(member, error);
    }
    yield* this.turn.end();
    for (const { done } of this.#members) done.open();
    announce();
  }

  /** Another commit that has one of our cells. It needs no lock to finish, so we keep ours. */
  #commitInTheWay(): Reservation | undefined {
    const cells: Cell[] = [...this.turn.claims.keys()];
    for (const { attempt } of this.#members)
      for (const { cell } of attempt.accesses) cells.push(cell);
    return cells.find(({ reservation }) => reservation && !reservation.holder)?.reservation;
  }

  /** Validates a member, reruns it under the locks if need be, and takes in its writes. */
  #admit(member: Member, view: View | undefined): void {
    const { session } = member;
    const { transaction } = session;
    const { signal, backoff, maxRetries } = transaction.settings;
    const { overlay } = this.turn;
    if (signal?.aborted) return member.attempt.end('failed', signal.reason);

    if (session.mustRunUnder(view)) member.attempt.end('reload');
    else if (!member.attempt.canCommit(overlay)) {
      member.attempt.end('conflict');
      if (transaction.conflicts >= maxRetries || (backoff && !session.isUnlucky)) return;
    }
    if (member.attempt.status !== 'returned') {
      transaction.retire(member.attempt);
      session.confineTo(view, this.#members.size > 1);
      member.attempt = transaction.attempt(overlay);
      session.confineTo(undefined);
      // A `requiresNew` in the body may have waited for what another member has reserved.
      if (this.#members.size > 1 && hasCode(member.attempt.result, 'TFILE_LOCKED')) {
        member.attempt.end('reload');
        loners.add(transaction);
      }
    }
    if (this.#fits(member) && member.attempt.prepare(overlay)) this.turn.include(member.attempt);
  }

  /** Whether this turn can commit the member's attempt. If not, it is sent back to try again. */
  #fits({ attempt, session, deadline }: Member): boolean {
    if (attempt.status !== 'returned') return false;
    const { transaction } = session;
    const blocker = attempt.accesses
      .map((access) => attempt.guards(access) && access.cell.reservation)
      .find((other) => other && other !== this.turn.reservation);
    const mustBeAlone = this.#members.size > 1 && attempt.hooks?.has('whilePreparing');
    if (!blocker && !mustBeAlone && this.turn.covers(session.claimsOf(attempt))) return true;

    // A body that wants other boxes at every run has to meet `maxRetries` in the end.
    attempt.end(session.isUnlucky && !blocker && !mustBeAlone ? 'conflict' : 'reload');
    if (blocker) attempt.remedy = () => blocker.wait(deadline, transaction.settings.signal);
    if (mustBeAlone) loners.add(transaction);
    return false;
  }

  #succeed(): void {
    for (const { attempt } of this.#members) {
      if (attempt.status === 'returned') attempt.status = 'committed';
    }
  }

  #fail({ attempt, session, deadline }: Member, error: unknown): void {
    let isOwnError = this.#members.size === 1;
    if (hasCode(error, 'TFILE_UNCERTAIN')) isOwnError = attempt.status === 'returned';
    else if (hasCode(error, 'TFILE_LOCKED')) {
      isOwnError = deadline <= Math.max(nowMs(), this.waiting.deadline);
      deadlines.set(session.transaction, deadline);
    } else loners.add(session.transaction);

    if (isOwnError) attempt.end('failed', error);
    else attempt.end('reload');
  }
}
