/**
 * Taking one file's lock. After waiting for the lock, the new holder settles the file: it finishes
 * or discards any commit that a crash left there (invariant I5 in commit/commit.ts).
 */
import { nowMs } from '../../../lib/base/clock.js';
import { pause, selfDeadlock } from '../../../lib/base/pause.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { FileSettings } from '../../../lib/ports/file-store.js';
import type { Waiting } from '../../../lib/ports/store.js';
import { decidingRecord, recordOfPeer } from '../commit/decider.js';
import { isBeingOverwritten } from '../commit/in-place.js';
import { type FoundRecord, readRecord, recordPath } from '../commit/record.js';
import { applyRecord, reportRecovery } from '../commit/recovery.js';
import { drop } from '../commit/stage.js';
import { syncNames } from '../disk/durability.js';
import { POLL_MS } from './fairness.js';
import { fence } from './fence.js';
import { type Holder, isInUse, LEASE_MS, lockedError } from './holder.js';
import { Lock } from './lock.js';

/** How long to wait for locks, and the function to tell of a recovery. */
export interface Acquiring extends Waiting {
  readonly onRecovery: FileSettings['onRecovery'];
}

/**
 * Thrown where waiting for a lock could deadlock. The caller releases all its locks and starts
 * again.
 */
export class MustStartOver extends Error {
  constructor(
    readonly path: string,
    readonly lockPath: string,
    readonly holder: Holder | undefined,
  ) {
    super('The locks must be released and taken again.');
  }
}

/** Takes `lock`, and settles its file. Returns false if `isWanted` turns false while it waits. */
export function* acquire(lock: Lock, acquiring: Acquiring, isWanted = () => true): Steps<boolean> {
  for (let spins = acquiring.spinCount ?? 0; !(yield* lock.tryAcquire()); spins--) {
    if (!isWanted()) return false;
    if (spins > 0 && nowMs() < acquiring.deadline) continue;
    const isPermanent = lock.holder?.kind === 'stranger' && lock.silentMs > LEASE_MS;
    const blocked = { path: lock.path, lockPath: lock.directory, holder: lock.holder };
    yield* waitBeforeRetry(blocked, isPermanent ? { ...acquiring, deadline: 0 } : acquiring);
  }
  try {
    yield* settle(lock, acquiring);
    return true;
  } catch (error) {
    lock.release();
    throw error;
  }
}

/** Sleeps before the next try at a lock, or fails if the time is up. */
export function* waitBeforeRetry(
  { path, lockPath, holder }: Pick<MustStartOver, 'path' | 'lockPath' | 'holder'>,
  { deadline, signal }: Waiting,
): Steps {
  if (nowMs() >= deadline) throw lockedError(path, lockPath, holder);
  const ms = 1 + Math.random() * (POLL_MS - 1);
  // If this thread holds the lock, a sync caller must notice its release at once, or it would
  // report a deadlock.
  const isMet = () => !holder?.tokens.some(isInUse);
  const ownRelease = { isMet, listen: () => () => {}, deadlock: () => selfDeadlock(path) };
  yield* pause({ ms, signal, until: isMet() ? undefined : ownRelease });
}

/** Finishes or discards the commit whose record lies beside a locked file. */
function* settle(lock: Lock, acquiring: Acquiring): Steps {
  const { disk, path } = lock;
  const record = readRecord(disk, path);
  if (!record) return;
  // If the previous holder's lock was removed by hand, that holder may still be running and about
  // to commit.
  if (!decidingRecord(disk, path, record)) fence(disk, record.aim);
  if (decidingRecord(disk, path, record)) {
    yield* syncNames(disk, [recordPath(record.decider.path)]);
    while (record.inPlace && isBeingOverwritten(disk, path, record.aim))
      yield* waitBeforeRetry({ path, lockPath: lock.directory, holder: undefined }, acquiring);
    const recovery = yield* applyRecord(lock, record);
    if (recovery) reportRecovery(recovery, acquiring.onRecovery);
  }
  if (record.decider.path === path) yield* settleOthers(lock, record, acquiring);
  yield* drop(lock, recordPath(path));
  yield* syncNames(disk, [path]);
}

/** The decider's record is what commits the others, so it stays until each is settled (I3). */
function* settleOthers(decider: Lock, record: FoundRecord, acquiring: Acquiring): Steps {
  const { disk } = decider;
  for (const peer of record.others) {
    const lockSuffix = recordOfPeer(disk, peer, record.id)?.lockSuffix;
    if (lockSuffix === undefined || peer.path === decider.path) continue;
    const lock = new Lock(disk, peer.path, lockSuffix, decider.token.name);
    const isWanted = () => {
      if (!recordOfPeer(disk, peer, record.id)) return false;
      // In a tree that was copied or renamed, this file may now come earlier in the lock order.
      if (peer.path < decider.path) throw new MustStartOver(peer.path, lock.directory, lock.holder);
      return true;
    };
    if (yield* acquire(lock, acquiring, isWanted)) lock.release();
  }
}
