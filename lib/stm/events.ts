import type { Attempt } from './attempt.js';
import type { RollbackCause } from './hooks.js';

/** What happened, apart from to which transaction. */
export type Happening =
  /** A body is about to run. */
  | { readonly type: 'start' }
  | { readonly type: 'commit' }
  | { readonly type: 'rollback'; readonly cause: RollbackCause }
  /** `orElse` has moved on to its next body. */
  | { readonly type: 'alternative' }
  /** A retry has woken, after `ms`. */
  | { readonly type: 'wake'; readonly ms: number };

/** What `listeners` are given, and what `trace` publishes. */
export type TransactionEvent = Happening & {
  /** The transaction's `name`. */
  readonly name: string | undefined;
  /** Whether it concerns a body inside another. */
  readonly isNested: boolean;
  /** How many refs the attempt has read so far, and how many it has written. */
  readonly reads: number;
  readonly writes: number;
};

/** A rollback for `cause`, or without one, a commit. */
export function ending(cause: RollbackCause | undefined): Happening {
  return cause ? { type: 'rollback', cause } : { type: 'commit' };
}

const CHANNEL = 'tfile-stm';

/** Tells all who listen to the transaction of `attempt`. Callers first check `isObserved`. */
export function emit(attempt: Attempt, happening: Happening, isNested = false): void {
  const { accesses, transaction } = attempt;
  const { name, listeners, trace } = transaction.settings;
  const reads = accesses.filter((access) => access.wasRead).length;
  const writes = accesses.filter((access) => access.wasWritten).length;
  const event: TransactionEvent = Object.freeze({ ...happening, name, isNested, reads, writes });

  transaction.engine.statistics?.count(event);
  if (trace) process.getBuiltinModule('node:diagnostics_channel').channel(CHANNEL).publish(event);
  for (const listener of listeners ?? []) {
    try {
      listener(event);
    } catch (error) {
      transaction.reportHookError(error);
    }
  }
}
