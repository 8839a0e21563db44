/**
 * Group commit. Transactions that queue for the same cells share one `PendingCommit`. They run in
 * order, each seeing the writes of those before it, and the result is written and published once.
 * No member learns how it ended until the group is durable, since it may have read a write that is
 * never committed.
 */
import { AsyncResource } from 'node:async_hooks';
import { nowMs } from '../../base/clock.js';
import { hasCode } from '../../base/errors.js';
import { endOfTick, Latch, pause } from '../../base/pause.js';
import { runInFlight, type Steps } from '../../base/steps.js';
import type { Waiting } from '../../ports/store.js';
import type { Attempt, TransactionState } from '../../stm/attempt.js';
import type { Cell, Reservation } from '../../stm/cell.js';
import { notifyObservers } from '../../stm/running.js';
import type { Claims } from '../claims.js';
import { PendingCommit } from './pending-commit.js';
import type { Snapshot } from '../snapshot.js';

/** What a group commit needs of each transaction in it. */
export interface Committer {
  readonly transaction: TransactionState;
  /**
   * Whether its commits have failed so often that it must now rerun under the locks, without
   * backoff.
   */
  readonly mustLockFirst: boolean;
  /** Set if its attempt updated a cell behind a queued commit, and so left its writes unencoded. */
  readonly isBehindCommit: boolean;
  /** What a group that sent the transaction back asks of its next commit. */
  nextCommit: {
    /** It must not join a group, so that any failure is known to be its own. */
    isAlone?: boolean;
    /** It has already used part of its `lockTimeout`, which ends at this time. */
    deadline?: number;
  };
  /** The cells that must be locked to commit `attempt`. */
  claimsOf(attempt: Attempt): Claims;
  /** Whether the body must run under the locks, even if its last attempt is still valid. */
  mustRerunUnder(snapshot: Snapshot | undefined): boolean;
  /** Makes attempts read only the locked cells of `snapshot`, until `leaveLocks`. */
  enterLocks(snapshot: Snapshot | undefined, isGrouped?: boolean): void;
  leaveLocks(): void;
}

interface Member {
  readonly committer: Committer;
  /** Its latest attempt. The group sets that attempt's status. */
  attempt: Attempt;
  /** When its `lockTimeout` runs out. */
  readonly deadline: number;
  readonly done: Latch;
  /** Its caller's async context, in which the group runs its body. */
  readonly context: AsyncResource;
}

/** The groups that still accept members. */
const openGroups = new WeakMap<PendingCommit, Group>();

/**
 * Commits `attempt` together with others on the same cells. Returns the transaction's last attempt.
 */
export function* commitInGroup(
  committer: Committer,
  attempt: Attempt,
  claims: Claims,
): Steps<Attempt> {
  const { lockTimeout, signal } = committer.transaction.settings;
  const { isAlone = false, deadline = nowMs() + lockTimeout } = committer.nextCommit;
  committer.nextCommit = {};
  const group = Group.for(attempt, claims, deadline, isAlone);
  const done = new Latch(group.commit.path);
  const member = { committer, attempt, deadline, done, context: new AsyncResource('tfile') };
  group.add(member);
  try {
    yield* pause({ until: done, signal });
  } catch (error) {
    if (group.remove(member)) throw error;
    yield* pause({ until: done });
  }
  return member.attempt;
}

class Group {
  readonly #members = new Set<Member>();
  /**
   * `waiting` from its first member on, and `closed` once it has the locks or has lost all members.
   */
  #stage: 'new' | 'waiting' | 'closed' = 'new';
  /** Stops the wait when every member has left. Only a member with a signal can leave. */
  #abandoned: AbortController | undefined;

  private constructor(
    readonly commit: PendingCommit,
    private readonly waiting: Waiting,
  ) {}

  /** The open group that is last in the queue for all of `claims`, or else a new group. */
  static for(
    { transaction, hooks }: Attempt,
    claims: Claims,
    deadline: number,
    mustBeAlone: boolean,
  ): Group {
    const isInExclusiveScope = transaction.checkAccess !== undefined;
    const isAlone = mustBeAlone || isInExclusiveScope || !!hooks?.has('whilePreparing');
    const [last, ...others] = new Set(
      [...claims.keys()].map((cell) => PendingCommit.lastFor(cell)),
    );
    const open = last && others.length === 0 && !isAlone ? openGroups.get(last) : undefined;
    if (open && open.waiting.deadline <= deadline && open.commit.canServe(claims)) return open;

    const { spinCount } = transaction.settings;
    const group = new Group(new PendingCommit(claims, isInExclusiveScope), { deadline, spinCount });
    if (!isAlone) openGroups.set(group.commit, group);
    return group;
  }

  add(member: Member): void {
    this.#members.add(member);
    if (this.#stage !== 'new') return;
    this.#stage = 'waiting';
    if (member.committer.transaction.settings.signal) this.#abandoned = new AbortController();
    void runInFlight(this.#run());
  }

  /** Takes `member` out of the group. Returns false if it is too late for that. */
  remove(member: Member): boolean {
    if (this.#stage === 'closed') return false;
    this.#members.delete(member);
    if (this.#members.size === 0) {
      this.#close();
      this.#abandoned?.abort();
    }
    return true;
  }

  #close(): void {
    this.#stage = 'closed';
    openGroups.delete(this.commit);
  }

  *#run(): Steps {
    const signal = this.#abandoned?.signal;
    try {
      yield endOfTick();
      signal?.throwIfAborted();
      yield* this.commit.lock({ ...this.waiting, signal }, false);
      for (let other; (other = this.#blockingCommit());) yield* pause({ until: other, signal });
      this.#close();
      const snapshot = this.commit.open();
      for (const member of this.#members)
        member.context.runInAsyncScope(() => this.#validateAndInclude(member, snapshot));
      if (yield* this.commit.persist()) this.#succeed();
      else for (const { attempt } of this.#members) attempt.end('conflict');
    } catch (error) {
      this.#close();
      for (const member of this.#members) this.#fail(member, error);
    }
    yield* this.commit.end();
    for (const { done } of this.#members) done.open();
    notifyObservers();
  }

  /**
   * Another commit that has reserved one of our cells. It needs no more locks, so waiting cannot
   * deadlock.
   */
  #blockingCommit(): Reservation | undefined {
    const cells: Cell[] = [...this.commit.claims.keys()];
    for (const { attempt } of this.#members)
      for (const { cell } of attempt.accesses) cells.push(cell);
    return cells.find(({ reservation }) => reservation && !reservation.holder)?.reservation;
  }

  /** Validates a member, reruns its body under the locks if necessary, and adds its writes. */
  #validateAndInclude(member: Member, snapshot: Snapshot | undefined): void {
    const { committer } = member;
    const { transaction } = committer;
    const { signal, backoff, maxRetries } = transaction.settings;
    const { overlay } = this.commit;
    const hasOthers = this.#members.size > 1;
    if (signal?.aborted) return member.attempt.end('failed', signal.reason);

    if (committer.mustRerunUnder(snapshot)) member.attempt.end('reload');
    else if (!member.attempt.canCommit(overlay)) {
      member.attempt.end('conflict');
      if (transaction.conflicts >= maxRetries || (backoff && !committer.mustLockFirst)) return;
    } else if (committer.isBehindCommit) member.attempt.end('reload');
    if (member.attempt.status !== 'returned') {
      transaction.finishAttempt(member.attempt);
      committer.enterLocks(snapshot, hasOthers);
      member.attempt = transaction.attempt(overlay);
      committer.leaveLocks();
      // A `requiresNew` transaction in the body may have waited for a cell that another member
      // reserved.
      if (hasOthers && hasCode(member.attempt.result, 'TFILE_LOCKED')) {
        member.attempt.end('reload');
        committer.nextCommit.isAlone = true;
      }
    }
    if (this.#canInclude(member) && member.attempt.prepare(overlay))
      this.commit.include(member.attempt);
  }

  /**
   * Whether this group can commit the member's attempt. If it cannot, the attempt is ended for a
   * rerun.
   */
  #canInclude({ attempt, committer, deadline }: Member): boolean {
    if (attempt.status !== 'returned') return false;
    const blocker = attempt.accesses
      .map((access) => attempt.guards(access) && access.cell.reservation)
      .find((other) => other && other !== this.commit.reservation);
    const mustBeAlone = this.#members.size > 1 && attempt.hooks?.has('whilePreparing');
    if (!blocker && !mustBeAlone && this.commit.covers(committer.claimsOf(attempt))) return true;

    // A body that uses different boxes at every run would loop for ever, unless that counts as a
    // conflict.
    attempt.end(committer.mustLockFirst && !blocker && !mustBeAlone ? 'conflict' : 'reload');
    const { signal } = committer.transaction.settings;
    if (blocker) attempt.beforeRerun = () => blocker.wait(deadline, signal);
    if (mustBeAlone) committer.nextCommit.isAlone = true;
    return false;
  }

  #succeed(): void {
    for (const { attempt } of this.#members) {
      if (attempt.status === 'returned') attempt.status = 'committed';
    }
  }

  /**
   * Fails a member with the group's error if that is known to be its own. Otherwise the member
   * tries again.
   */
  #fail({ attempt, committer, deadline }: Member, error: unknown): void {
    let isOwnError = this.#members.size === 1;
    if (hasCode(error, 'TFILE_UNCERTAIN')) isOwnError = attempt.status === 'returned';
    else if (hasCode(error, 'TFILE_LOCKED')) {
      isOwnError = deadline <= Math.max(nowMs(), this.waiting.deadline);
      committer.nextCommit.deadline = deadline;
    } else committer.nextCommit.isAlone = true;

    if (isOwnError) attempt.end('failed', error);
    else attempt.end('reload');
  }
}
