/**
 * Group commit. Transactions that queue for the same cells share one commit, and so do those that add
 * or remove entries of the same directory. They run in order,
 * each seeing the writes of those before it, and the result is written and published once. No
 * member learns how it ended until the group is durable, since it may have read a write that is
 * never committed.
 */
import { AsyncResource } from 'node:async_hooks';
import { nowMs } from '../../base/clock.js';
import { hasCode } from '../../base/errors.js';
import { endOfTick, Latch, pause } from '../../base/pause.js';
import { runInFlight, type Steps } from '../../base/steps.js';
import { commitSteps, newCalls } from '../../base/time-slices.js';
import type { HoldOptions } from '../../ports/store.js';
import type { Attempt } from '../../stm/attempt.js';
import type { Cell } from '../../stm/cell.js';
import { notifyObservers } from '../../stm/running.js';
import { canServe, type Claims, covers, pathOf } from '../claims.js';
import { withWaitNotice } from '../wait-notice.js';
import { Batch } from './batch.js';
import { commit, type Outcome, type Work } from './commit.js';
import { Turn } from './queue.js';

/** What a group commit needs of each transaction in it. */
export interface Committer {
  /** Whether its commits have failed so often that it must rerun under the locks, without backoff. */
  readonly mustLockFirst: boolean;
  /** The cells that must be locked to commit `attempt`. */
  claimsOf(attempt: Attempt): Claims;
  /** Whether the body must run under the locks, even if its last attempt is still valid. */
  mustRerun(): Steps<boolean>;
}

/** What a member does after its group: end, queue again, or queue again and share with nobody. */
type Verdict = 'end' | 'again' | 'alone';

interface Member {
  readonly committer: Committer;
  /** Its latest attempt. The group sets that attempt's status. */
  attempt: Attempt;
  /** When its `lockTimeout` runs out. */
  deadline: number;
  /** Its caller's async context, in which the group runs its body. */
  readonly context: AsyncResource;
}

const SAME_DEADLINE_MS = 20;

/** How many cells a group of different entries may lock, and how long it waits for a busy one. */
const [MOST_JOINED_CELLS, LONGEST_JOINED_WAIT_MS] = [128, 1000];

/** The groups that still accept members. */
const openGroups = new WeakMap<Turn, Group>();

/** Commits `attempt` together with others on the same cells. Returns the last attempt. */
export function* commitInGroup(
  committer: Committer,
  attempt: Attempt,
  claims: Claims,
): Steps<Attempt> {
  const deadline = nowMs() + attempt.transaction.settings.lockTimeout;
  const member = { committer, attempt, deadline, context: new AsyncResource('tfile') };
  let isAlone = !!attempt.transaction.checkAccess || !!attempt.hooks?.has('whilePreparing');
  for (;;) {
    const group = (!isAlone && Group.openFor(member, claims)) || new Group(member, claims, isAlone);
    const awaited = () => (group.turn.stage === 'waiting' ? claims : []);
    const verdict = yield* withWaitNotice(attempt.transaction, group.join(member), awaited);
    if (verdict === 'end') return member.attempt;
    isAlone ||= verdict === 'alone';
  }
}

class Group implements Work {
  readonly turn: Turn;
  readonly batch = new Batch();
  readonly deadline: number;
  readonly claims: Claims;
  readonly limits: HoldOptions;
  /** Set once it locks cells that only some of its members need. */
  longestLockMs: number | undefined;
  readonly #members = new Map<Member, Verdict>();
  readonly #ended: Latch;
  /** Stops the wait for the locks when every member has left. */
  readonly #abandoned = new AbortController();
  /** Set once it has its locks. Nobody can leave after that. */
  #isClosed = false;

  constructor({ attempt: { transaction }, deadline }: Member, claims: Claims, isAlone: boolean) {
    const { lockTimeout: timeoutMs, spinCount } = transaction.settings;
    this.claims = new Map(claims);
    this.deadline = deadline;
    const { signal } = this.#abandoned;
    this.limits = { timeoutMs, spinCount, signal, isLong: false, isSync: transaction.isSync };
    // Inside `exclusively` it skips the queue, since a commit ahead may be waiting for that body.
    this.turn = new Turn(transaction.checkAccess ? [] : [...claims.keys()]);
    this.#ended = new Latch(pathOf(claims));
    if (!isAlone) openGroups.set(this.turn, this);
    void runInFlight(this.#run());
  }

  /** The open group that is last in every queue of `claims`, if it gives up no later. */
  static openFor({ attempt, deadline }: Member, claims: Claims): Group | undefined {
    const [last, ...others] = new Set(
      [...claims.keys()].flatMap((cell) => Turn.lastFor(cell) ?? []),
    );
    const group = last && others.length === 0 ? openGroups.get(last) : undefined;
    const { lockTimeout } = attempt.transaction.settings;
    if (!group || group.deadline > deadline || group.limits.timeoutMs > lockTimeout)
      return undefined;
    return canServe(group.claims, claims) || group.#widen(claims) ? group : undefined;
  }

  /** Adds the cells of `claims`, if it has only listings in common with them. */
  #widen(claims: Claims): boolean {
    const shared = new Map([...claims].filter(([cell]) => this.claims.has(cell)));
    const added = [...claims.keys()].filter((cell) => !shared.has(cell));
    const canWiden =
      [...shared.values()].every(({ address }) => address.kind === 'listing') &&
      canServe(this.claims, shared) &&
      this.claims.size + added.length <= MOST_JOINED_CELLS;
    if (!canWiden || !this.turn.add(added)) return false;
    for (const cell of added) this.claims.set(cell, claims.get(cell)!);
    this.longestLockMs = LONGEST_JOINED_WAIT_MS;
    return true;
  }

  *join(member: Member): Steps<Verdict> {
    const { signal } = member.attempt.transaction.settings;
    this.#members.set(member, 'end');
    try {
      yield* pause({ until: this.#ended, signal });
    } catch (error) {
      if (!this.#isClosed) this.#leave(member, error);
      // The last to leave waits too, so that no lock outlasts the calls.
      if (this.#isClosed) yield* pause({ until: this.#ended });
    }
    return this.#members.get(member) ?? 'end';
  }

  #leave(member: Member, error: unknown): void {
    member.attempt.end('failed', error);
    this.#members.delete(member);
    if (this.#members.size > 0) return;
    this.#close();
    this.#abandoned.abort();
  }

  #close(): void {
    this.#isClosed = true;
    openGroups.delete(this.turn);
  }

  *#run(): Steps {
    yield endOfTick();
    // Calls that were made together may still be waiting for their first turn.
    yield* newCalls.take();
    const outcome = yield* commit(this);
    this.#close();
    for (const [member, verdict] of this.#members)
      this.#members.set(member, this.#conclude(member, outcome) ?? verdict);
    this.#ended.open();
    notifyObservers();
  }

  /** A commit that has reserved one of our cells needs no more locks, so this cannot deadlock. */
  *waitForCells(): Steps {
    for (;;) {
      const cells: Cell[] = [...this.claims.keys()];
      for (const { attempt } of this.#members.keys())
        for (const { cell } of attempt.accesses) cells.push(cell);
      const until = cells.find(
        ({ reservation }) => reservation && !reservation.holder,
      )?.reservation;
      if (!until) return this.#close();
      yield* pause({ until, signal: this.limits.signal });
    }
  }

  *validate(): Steps {
    for (const member of this.#members.keys()) {
      yield* commitSteps.take();
      const mustRerun =
        member.attempt.status !== 'returned' || (yield* member.committer.mustRerun());
      const validate = () => this.#validateMember(member, mustRerun);
      this.#members.set(member, member.context.runInAsyncScope(validate));
    }
  }

  /** Validates a member, reruns its body under the locks if necessary, and adds its writes. */
  #validateMember(member: Member, mustRerun: boolean): Verdict {
    const { committer, attempt: earlier } = member;
    const { transaction } = earlier;
    const { signal, backoff, maxRetries } = transaction.settings;
    const { overlay, reservation } = this.batch;
    if (signal?.aborted) return (earlier.end('failed', signal.reason), 'end');

    if (mustRerun) earlier.end('reload');
    else if (!earlier.canCommit(overlay)) {
      earlier.end('conflict');
      if (transaction.conflicts >= maxRetries || (backoff && !committer.mustLockFirst))
        return 'end';
    }
    if (earlier.status !== 'returned') {
      transaction.finishAttempt(earlier);
      member.attempt = transaction.attempt(overlay);
    }

    const { attempt } = member;
    // A `requiresNew` transaction in the body may have waited for a cell that another member has
    // reserved. A `whilePreparing` hook must not run for a commit that another member can fail.
    const needsOwnCommit =
      attempt.status === 'returned'
        ? attempt.hooks?.has('whilePreparing')
        : hasCode(attempt.result, 'TFILE_LOCKED');
    if (needsOwnCommit && this.#members.size > 1) return (attempt.end('reload'), 'alone');
    if (attempt.status !== 'returned') return 'end';

    const blocker = attempt.accesses
      .map((access) => attempt.guards(access) && access.cell.reservation)
      .find((other) => other && other !== reservation);
    if (blocker) {
      attempt.end('reload');
      attempt.beforeRerun = () => blocker.wait(member.deadline, signal);
    } else if (!covers(this.claims, committer.claimsOf(attempt))) {
      // A body that uses other boxes at every run would loop for ever, unless that is a conflict.
      attempt.end(committer.mustLockFirst ? 'conflict' : 'reload');
    } else if (attempt.prepare(overlay)) this.batch.include(attempt);
    return 'end';
  }

  /** Gives a member the group's outcome. An error is its own only if no other can have caused it. */
  #conclude(member: Member, outcome: Outcome): Verdict | void {
    const { attempt } = member;
    const { movedAt } = this.turn;
    member.deadline = Math.max(member.deadline, movedAt + attempt.transaction.settings.lockTimeout);
    if (outcome.kind === 'conflict') return (attempt.end('conflict'), 'end');
    if (outcome.kind === 'committed') {
      if (attempt.status === 'returned') attempt.status = 'committed';
      return;
    }
    if (outcome.kind === 'notLocked' && hasCode(outcome.error, 'TFILE_LOCKED')) {
      if (this.longestLockMs !== undefined) return 'alone';
      // If the store gave up early, that holds for all whose deadlines are about the same.
      const deadline = Math.max(this.deadline, movedAt + this.limits.timeoutMs);
      if (member.deadline > (nowMs() < deadline ? deadline + SAME_DEADLINE_MS : nowMs()))
        return 'again';
    } else if (
      outcome.kind === 'uncertain' ? attempt.status !== 'returned' : this.#members.size > 1
    ) {
      if (outcome.kind !== 'notLocked') attempt.end('reload');
      return 'alone';
    }
    return (attempt.end('failed', outcome.error), 'end');
  }
}
