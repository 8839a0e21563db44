/**
 * Taking one file's lock. After waiting for the lock, the new holder settles the file: it finishes
 * or discards any commit that a crash left there (invariant I5 in commit.ts).
 */
import { nowMs } from '../../../lib/base/clock.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { FileSettings } from '../../../lib/ports/file-store.js';
import type { Waiting } from '../../../lib/ports/store.js';
import { syncNames } from '../disk/durability.js';
import { sidecarPath } from '../disk/sidecar.js';
import { fence } from '../lock/fence.js';
import { LEASE_MS } from '../lock/holder.js';
import { Lock } from '../lock/lock.js';
import { MARKER_SUFFIX, Precedence } from '../lock/precedence.js';
import { type Blocked, blocked, waitBeforeRetry, writerAt } from '../lock/wait.js';
import { decidingRecord, recordOfPeer } from '../record/decider.js';
import { type FoundRecord, readRecord, recordPath } from '../record/record.js';
import { isBeingOverwritten } from './in-place.js';
import { applyRecord, replaceRecord } from './recovery.js';
import { reportRecovery, warnOfUnfinished } from './report.js';
import { drop } from './stage.js';

/** The longest sleep of a waiter that is not the first. */
const BEHIND_OTHERS_POLL_MS = 60;

/**
 * How a try for a lock ended. A `skipped` file is used without its lock. After `blocked`, waiting
 * could deadlock, so the caller releases all its locks and starts again.
 */
export type Acquired = { readonly kind: 'held' | 'skipped' } | Blocked;

/** How long to wait for locks, and the function to tell of a recovery. */
export interface Acquiring extends Waiting {
  readonly onRecovery: FileSettings['onRecovery'];
  /** Called after each failed try. If it gives a result, the wait ends with that. */
  readonly giveUp: (busy: Blocked) => Acquired | undefined;
  /** Set if the lock is taken only so that the decider's record can be removed. */
  readonly isForDecider?: boolean;
}

/** Takes `lock`, and settles its file. The lock is held afterwards only if the result says so. */
export function* acquire(lock: Lock, acquiring: Acquiring): Steps<Acquired> {
  const notTaken = yield* take(lock, acquiring);
  if (notTaken) return notTaken;
  let result: Acquired | undefined;
  try {
    return (result = (yield* settle(lock, acquiring)) ?? { kind: 'held' });
  } finally {
    if (result?.kind !== 'held') lock.release();
  }
}

/** Waits for `lock`. Gives a result only if it has given up. */
function* take(lock: Lock, acquiring: Acquiring): Steps<Acquired | void> {
  const { disk, path } = lock;
  const { deadline, startedAt = disk.now() } = acquiring;
  const precedence = new Precedence(
    disk,
    sidecarPath(path, lock.suffix + MARKER_SUFFIX),
    startedAt,
  );
  try {
    for (let spins = acquiring.spinCount ?? 0; ; spins--) {
      const mayTry = precedence.isFirst() || nowMs() >= deadline;
      if (mayTry && (yield* lock.tryAcquire())) return;
      // A sync call can report a deadlock only if each waiter of its thread knows who holds the lock.
      const holder = mayTry ? lock.holder : writerAt(disk, lock.directory);
      const busy = blocked(path, lock.directory, holder);
      const result = acquiring.giveUp(busy);
      if (result) return result;
      if (spins > 0 && nowMs() < deadline) continue;
      const isPermanent = lock.holder?.kind === 'stranger' && lock.silentMs > LEASE_MS;
      if (mayTry)
        yield* waitBeforeRetry(busy, isPermanent ? { ...acquiring, deadline: 0 } : acquiring);
      else
        yield* waitBeforeRetry(busy, { ...acquiring, deadline: Infinity }, BEHIND_OTHERS_POLL_MS);
    }
  } finally {
    precedence.leave();
  }
}

/** Finishes or discards the commit whose record lies beside a locked file. */
function* settle(lock: Lock, acquiring: Acquiring): Steps<Blocked | void> {
  const { disk, path } = lock;
  const record = readRecord(disk, path);
  if (!record) return;
  // If the previous holder's lock was removed by hand, that holder may still be running and about
  // to commit.
  if (!decidingRecord(disk, path, record)) fence(disk, record.aim);
  if (decidingRecord(disk, path, record)) {
    yield* syncNames(disk, [recordPath(record.decider.path)]);
    while (record.inPlace && isBeingOverwritten(disk, path, record.aim))
      yield* waitBeforeRetry(blocked(path, lock.directory), acquiring);
    try {
      const recovery = yield* applyRecord(lock, record, acquiring.onRecovery);
      if (recovery) reportRecovery(recovery, acquiring.onRecovery);
    } catch (error) {
      if (!acquiring.isForDecider) throw error;
      // One file that cannot be written must not keep the others from being written. So its record
      // becomes its own decider, and keeps the value without the first one.
      yield* replaceRecord(lock, { decider: { path, isMounted: false } });
      return warnOfUnfinished(disk, path, error);
    }
  }
  const busy = record.decider.path === path && (yield* settleOthers(lock, record, acquiring));
  if (busy) return busy;
  yield* drop(lock, recordPath(path));
  yield* syncNames(disk, [path]);
}

/** The decider's record is what commits the others, so it stays until each is settled (I3). */
function* settleOthers(
  decider: Lock,
  record: FoundRecord,
  acquiring: Acquiring,
): Steps<Blocked | void> {
  const { disk } = decider;
  for (const peer of record.others) {
    const lockSuffix = recordOfPeer(disk, peer, record.id)?.lockSuffix;
    if (lockSuffix === undefined || peer.path === decider.path) continue;
    const lock = new Lock(disk, peer.path, lockSuffix, decider.token.name);
    const giveUp = (busy: Blocked): Acquired | undefined => {
      if (!recordOfPeer(disk, peer, record.id)) return { kind: 'skipped' };
      // In a tree that was copied or renamed, this file may now come earlier in the lock order.
      return peer.path < decider.path ? busy : undefined;
    };
    const result = yield* acquire(lock, { ...acquiring, giveUp, isForDecider: true });
    if (result.kind === 'blocked') return result;
    lock.release();
  }
}
