/** How an attempt can end, and what its observers are told on the way. */

/** Why an attempt, or a part of one, was rolled back. */
export type RollbackCause =
  /** The body threw, a hook vetoed, or the store failed. */
  | { readonly kind: 'error'; readonly error: unknown }
  /** The body called `retry`. */
  | { readonly kind: 'retry' }
  /** Another commit changed what it had read. */
  | { readonly kind: 'conflict' }
  /** A box had to be loaded or locked first. */
  | { readonly kind: 'reload' }
  /** It was the body of `unrecorded`. */
  | { readonly kind: 'unrecorded' };

/** How an attempt ended. */
export type Completion =
  | RollbackCause
  | { readonly kind: 'commit' }
  /** It failed with `TFILE_UNCERTAIN`, so neither `afterCommit` nor `afterRollback` runs. */
  | { readonly kind: 'uncertain'; readonly error: unknown };

/** What happened, without the details of the transaction. */
export type EventDetail =
  /** A body is about to run. */
  | { readonly type: 'start' }
  | { readonly type: 'commit' }
  | { readonly type: 'rollback'; readonly cause: RollbackCause }
  /** `orElse` has moved on to its next body. */
  | { readonly type: 'alternative' }
  /** A retry has woken, after `ms`. */
  | { readonly type: 'wake'; readonly ms: number };

/** What `listeners` are given, and what `trace` publishes. */
export type TransactionEvent = EventDetail & {
  /** The transaction's `name`. */
  readonly name: string | undefined;
  /** Whether it concerns a body inside another. */
  readonly isNested: boolean;
  /** How many refs the attempt has read so far, and how many it has written. */
  readonly reads: number;
  readonly writes: number;
};

/** A rollback for `cause`, or without one, a commit. */
export function endEvent(cause: RollbackCause | undefined): EventDetail {
  return cause ? { type: 'rollback', cause } : { type: 'commit' };
}
