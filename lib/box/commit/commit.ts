/** The one way in which anything is committed to a store. */
import { nowMs } from '../../base/clock.js';
import { hasCode, warn } from '../../base/errors.js';
import type { Steps } from '../../base/steps.js';
import { callStore } from '../../ports/store-call.js';
import type { HoldOptions, StoreEntry, StoreHold } from '../../ports/store.js';
import { type Claims, pathOf } from '../claims.js';
import type { StoredCell } from '../stored-cell.js';
import type { Batch } from './batch.js';
import type { Turn } from './queue.js';

/** How a commit ends. Only `committed` and `uncertain` have published anything. */
export type Outcome =
  | { readonly kind: 'committed' }
  /** A lock was lost, or an entry was edited without it. */
  | { readonly kind: 'conflict' }
  /** `notLocked` has left the attempts as they were. `uncertain` may or may not be durable. */
  | { readonly kind: 'notLocked' | 'failed' | 'uncertain'; readonly error: unknown };

/** What a group of transactions, or one `exclusively`, wants to commit. */
export interface Work {
  readonly claims: Claims;
  readonly turn: Turn;
  readonly batch: Batch;
  /** When its `lockTimeout` runs out, unless the commits ahead of it make progress. */
  readonly deadline: number;
  readonly limits: HoldOptions;
  /** A shorter limit on its wait for locks that others hold. */
  readonly longestLockMs?: number;
  /** Waits until no other commit has reserved a cell that it needs. */
  waitForCells(deadline: number): Steps;
  /** Runs or validates its attempts, and adds them to the batch. It may ask for more locks. */
  validate(lockMore: (claims: Claims) => Steps<unknown>): Steps;
}

/** Takes the locks, validates, commits, releases and publishes. It never throws. */
export function* commit(work: Work): Steps<Outcome> {
  const { claims, turn, batch, limits } = work;
  const path = pathOf(claims) ?? '';
  const holds: StoreHold[] = [];
  let outcome: Outcome;
  try {
    const deadline = yield* turn.wait(work.deadline, limits.timeoutMs, limits.signal);
    limits.signal?.throwIfAborted();
    const timeoutMs = Math.min(Math.max(deadline - nowMs(), 0), work.longestLockMs ?? Infinity);
    const onLocking = (isLocking: boolean) => (turn.isLocking = isLocking);
    const entries = yield* lock(claims, { ...limits, timeoutMs, onLocking }, holds);
    turn.stage = limits.isLong ? 'holding' : 'finishing';

    yield* work.waitForCells(deadline);
    for (const [cell, entry] of entries) batch.open(cell, entry);
    yield* work.validate((more) => lock(more, { ...limits, isLong: false }, holds));

    turn.stage = 'finishing';
    const changes = batch.changes();
    const [hold] = holds;
    // A long body may have written what a file had, or only TVars, while that file was edited.
    const mustCheck = limits.isLong && batch.attempts[0]?.accesses.some((each) => each.wasWritten);
    const isDone = yield* callStore(path, () =>
      changes.length > 0 ? hold!.commit(changes) : !mustCheck || (hold?.isValid?.() ?? true),
    );
    outcome = { kind: isDone ? 'committed' : 'conflict' };
  } catch (error) {
    const isUncertain = turn.stage === 'finishing' && hasCode(error, 'TFILE_UNCERTAIN');
    const kind = turn.stage === 'waiting' ? 'notLocked' : isUncertain ? 'uncertain' : 'failed';
    outcome = { kind, error };
  }

  const stands = outcome.kind === 'committed' || outcome.kind === 'uncertain';
  if (stands) for (const { hooks } of batch.attempts) hooks?.committing();
  for (const hold of holds) {
    try {
      yield* callStore(path, () => hold.release());
    } catch (error) {
      warn(error);
    }
  }
  if (stands) batch.publish();
  batch.reservation.release();
  turn.leave();
  return outcome;
}

/** Locks the cells of `claims`, and adds the hold to `holds`. Gives the entries that were loaded. */
function* lock(
  claims: Claims,
  limits: HoldOptions,
  holds: StoreHold[],
): Steps<[StoredCell, StoreEntry | undefined][]> {
  const sorted = [...claims].sort(([a], [b]) => (a.key < b.key ? -1 : 1));
  const store = sorted[0]?.[0].store;
  if (!store) return [];
  const requests = sorted.map(([cell, { address, isWrite, isLockOnly }]) => {
    const request = { ...address.request(cell), isWrite };
    return isLockOnly ? { ...request, known: undefined, isPrefix: false } : request;
  });
  const options = holds[0] ? { ...limits, within: holds[0] } : limits;
  const hold = yield* callStore(
    pathOf(claims)!,
    () => store.hold(requests, options),
    limits.signal,
  );
  holds.push(hold);
  return sorted.map(([cell, { isLockOnly }], i) => [
    cell,
    isLockOnly ? undefined : hold.entries[i],
  ]);
}
