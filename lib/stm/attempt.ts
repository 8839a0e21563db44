import { checkCondition, type Condition } from '../base/pause.js';
import type { Steps } from '../base/steps.js';
import { Access, NOTHING, type Overlay, stateOf } from './access.js';
import type { Tx } from './api.js';
import type { Cell, Reservation } from './cell.js';
import type { Hooks } from './events/hooks.js';
import { endEvent, type EventDetail, type RollbackCause } from './events/lifecycle.js';
import type { Statistics } from './events/statistics.js';
import type { Settings } from './settings.js';

/** An STM instance, as far as its transactions need to know it. */
export interface Instance {
  readonly statistics: Statistics | undefined;
}

/** A transaction, as its attempts and its participant see it. */
export interface TransactionState {
  readonly engine: Instance;
  readonly settings: Settings;
  readonly isSync: boolean;
  /** How error messages refer to it. */
  readonly title: string;
  /** Set by the first box that the body touches. */
  participant: Participant | undefined;
  /**
   * Throws if the transaction may not use `cell`. It is set inside `exclusively` and `requiresNew`.
   */
  readonly checkAccess: ((cell: Cell) => void) | undefined;
  /** How long its retries have blocked so far. */
  blockedMs: number;
  readonly conflicts: number;
  /** Reports an event. It is set only if listeners, tracing or statistics are on. */
  readonly emit: ((attempt: Attempt, detail: EventDetail, isNested: boolean) => void) | undefined;
  /** Waits for a slice of the event loop's time, before its first use of a store. */
  admit(): Steps;
  /** Runs the body once. */
  attempt(overlay?: Overlay): Attempt;
  /** Tells the hooks and listeners how `attempt` ended, and says whether it was the last. */
  finishAttempt(attempt: Attempt): boolean;
  /** Passes on an error that has no caller to be thrown to. */
  reportHookError(error: unknown): void;
}

/**
 * The part of a transaction that deals with boxes. The core knows boxes only through this
 * interface.
 */
export interface Participant {
  /** A new attempt is starting. */
  startAttempt(): void;
  /** A body that can run again has returned. This may end the attempt, for a rerun. */
  endBody(attempt: Attempt): void;
  /** The transaction has committed or failed. */
  finish(): void;
  /** Whether `attempt` needs a store to commit. */
  mustCommit(attempt: Attempt): boolean;
  /** Commits `attempt`, TVars included. It may rerun the body, and gives the last attempt. */
  commit(attempt: Attempt): Steps<Attempt>;
  /** Waits until the body may run again, if others that read the same must go first. */
  waitToRerun(): Steps;
  /** A condition that is met when a box that `attempt` read is changed from outside. */
  outsideChange(attempt: Attempt): Condition;
}

/** The state of an attempt. */
export type Status =
  /** The body has not run, and is going to run under the locks. */
  | 'queued'
  | 'running'
  /** The body ended with `result`, and nothing is committed yet. */
  | 'returned'
  | 'committed'
  /** The transaction fails with `result`. */
  | 'failed'
  /** It sleeps until something that it read changes. */
  | 'retry'
  /** Another commit came first, so it runs again. */
  | 'conflict'
  /** It runs again once its `beforeRerun` has loaded or locked what it needs. */
  | 'reload';

/** Thrown to leave a body early. The attempt's status says why, so catching it changes nothing. */
const UNWIND: Error = Object.freeze(
  new Error('tfile is ending this attempt, to run the body again. Rethrow errors you do not know.'),
);

/** One run of a body: what it read and wrote, and how it ended. Nobody else sees its writes. */
export class Attempt {
  status: Status = 'running';
  result: unknown;
  /** Whether `result` is something that the body threw, and that is thrown on after the commit. */
  isResultThrown = false;
  beforeRerun: (() => Steps<unknown>) | undefined;
  /** Its `tx`, until the body ends. */
  tx: Tx | undefined;
  hooks: Hooks | undefined;
  /** Set if it computes a derived ref for `peek`. Its reads give last known values, with no I/O. */
  isPeek = false;
  /** How much of the transaction's blocked time the `retryFor` calls so far have used. */
  spentMs = 0;
  /** The blocked time at which the earliest waiting `retryFor` is spent. */
  wakeAtMs = Infinity;

  readonly accesses: Access[] = [];
  readonly #index = new Map<Cell, Access>();
  /** How to undo each write of the innermost branch, if it is in one. */
  #undo: (() => void)[] | undefined;
  /** How to undo each read, while reads are not being recorded. */
  #forget: (() => void)[] | undefined;

  constructor(
    readonly transaction: TransactionState,
    readonly overlay?: Overlay,
  ) {}

  /** The record of what it has done with `cell`, if anything. */
  find(cell: Cell): Access | undefined {
    return this.#index.get(cell);
  }

  /** The record of what it has done with `cell`, made if there is none. */
  access(cell: Cell): Access {
    const known = this.find(cell);
    if (known) return known;
    this.transaction.checkAccess?.(cell);
    const access = new Access(cell);
    this.accesses.push(access);
    this.#index.set(cell, access);
    return access;
  }

  read<State>(cell: Cell<State>): State {
    const access = this.access(cell);
    if (access.next !== NOTHING) return access.next as State;
    if (access.seen === NOTHING) {
      access.seen = stateOf(cell, this.overlay);
      this.#forget?.push(() => (access.seen = NOTHING));
    }
    return (access.deferred ? this.#applyDeferred(access, access.seen) : access.seen) as State;
  }

  /** Makes the attempt depend on `tolerates` holding for the state of `cell`. */
  dependOn(cell: Cell, tolerates: (state: unknown) => boolean): void {
    const access = this.access(cell);
    const tolerances = (access.tolerances ??= []);
    tolerances.push(tolerates);
    this.#forget?.push(() => {
      tolerances.pop();
      if (tolerances.length === 0) access.tolerances = undefined;
    });
  }

  write<State>(cell: Cell<State>, state: State): void {
    const access = this.access(cell);
    this.#remember(access);
    access.next = state;
    access.deferred = undefined;
  }

  /**
   * Writes `change(state)` without a read. `change` runs at the commit, unless the body reads the
   * cell.
   */
  defer<State>(cell: Cell<State>, change: (state: State) => State): void {
    const access = this.access(cell);
    if (access.wasReadExactly || access.next !== NOTHING)
      return this.write(cell, change(this.read(cell)));
    this.#remember(access);
    (access.deferred ??= []).push(change as (state: unknown) => unknown);
  }

  #applyDeferred(access: Access, state: unknown): unknown {
    for (const change of access.deferred ?? []) state = change(state);
    this.write(access.cell, state);
    return state;
  }

  #remember(access: Access): void {
    if (!this.#undo) return;
    const { next, deferred } = access;
    const count = deferred?.length ?? 0;
    this.#undo.push(() => {
      if (deferred) deferred.length = count;
      Object.assign(access, { next, deferred });
    });
  }

  /**
   * Runs `body`, and takes back its writes and hooks unless it returns. Its reads count either way.
   * An `isUnrecorded` branch is always taken back, reads and all.
   */
  branch<T>(body: () => T, isUnrecorded = false): T {
    const { spentMs, transaction } = this;
    const outerUndo = this.#undo;
    const undo: (() => void)[] = (this.#undo = []);
    const hookCount = this.hooks?.count ?? 0;
    let cause: RollbackCause | undefined = isUnrecorded ? { kind: 'unrecorded' } : undefined;
    transaction.emit?.(this, { type: 'start' }, true);
    try {
      const result = isUnrecorded ? this.withoutReads(body) : body();
      this.unwindIfEnded();
      return result;
    } catch (error) {
      if (this.status !== 'running') cause = this.cause;
      else {
        const causeOfReturn = cause;
        // The cause is set first, since `isControlFlow` may throw.
        cause = { kind: 'error', error };
        if (checkCondition(transaction.settings.isControlFlow?.(error))) cause = causeOfReturn;
      }
      throw error;
    } finally {
      this.#undo = outerUndo;
      transaction.emit?.(this, endEvent(cause), true);
      if (cause) {
        for (const step of undo.reverse()) step();
        this.spentMs = spentMs;
        this.hooks?.rollBack(cause, hookCount);
      } else if (outerUndo) for (const step of undo) outerUndo.push(step);
    }
  }

  /** Runs `body`, and then forgets what it read. */
  withoutReads<T>(body: () => T): T {
    const outerForget = this.#forget;
    const forget: (() => void)[] = (this.#forget = []);
    try {
      return body();
    } finally {
      this.#forget = outerForget;
      for (const step of forget.reverse()) step();
    }
  }

  /** Ends the body here. It runs again, after `beforeRerun` if that is given. */
  unwind(status: 'retry' | 'conflict' | 'reload', beforeRerun?: () => Steps<unknown>): never {
    this.status = status;
    this.beforeRerun = beforeRerun;
    throw UNWIND;
  }

  /** Throws again if the body caught the throw of a retry and went on. */
  unwindIfEnded(): void {
    if (this.status !== 'running') throw UNWIND;
  }

  end(status: Status, result?: unknown): void {
    this.status = status;
    this.result = result;
    this.isResultThrown = status === 'failed';
  }

  /** Why an attempt that has ended did not commit. */
  get cause(): RollbackCause {
    const { status } = this;
    const isRerun = status === 'retry' || status === 'conflict' || status === 'reload';
    return isRerun ? { kind: status } : { kind: 'error', error: this.result };
  }

  /** Whether everything that it read still holds. */
  isValid(): boolean {
    return this.accesses.every((access) => access.isValid(this.overlay));
  }

  /**
   * Whether the cell of `access` must stay unchanged until the commit. For a read, that depends on
   * the isolation level.
   */
  guards(access: Access): boolean {
    if (access.wasWritten || access.isProtected) return true;
    return access.wasRead && this.transaction.settings.isolation === 'serializable';
  }

  /** Whether it may commit on top of `overlay`. */
  canCommit(overlay?: Overlay): boolean {
    for (const access of this.accesses) {
      if (!access.isValid(overlay) && this.guards(access)) return false;
    }
    return true;
  }

  /** The reservation on a cell that it wrote, if there is one. */
  blocker(): Reservation | undefined {
    for (const access of this.accesses) {
      if (access.cell.reservation && access.wasWritten) return access.cell.reservation;
    }
    return undefined;
  }

  /**
   * Applies the deferred writes and runs the `whilePreparing` hooks. Returns false if one of them
   * failed.
   */
  prepare(overlay?: Overlay): boolean {
    try {
      for (const access of this.accesses) {
        if (access.deferred) this.#applyDeferred(access, stateOf(access.cell, overlay));
      }
      this.hooks?.prepare();
    } catch (error) {
      if (this.status === 'returned') this.end('failed', error);
    }
    return this.status === 'returned';
  }

  /**
   * Whether `access` is to replace `state`. With `dirtyCheck` on, the same state is not written.
   */
  replaces({ cell, next, deferred }: Access, state: unknown): boolean {
    if (next === NOTHING) return deferred !== undefined;
    return state === NOTHING || !this.transaction.settings.dirtyCheck || !cell.same(state, next);
  }
}
