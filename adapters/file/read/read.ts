/** Consistent reads. They take no lock, write nothing and recover nothing, unless they starve. */
import { nowMs } from '../../../lib/base/clock.js';
import { hasCode } from '../../../lib/base/errors.js';
import { inFlight, pause } from '../../../lib/base/pause.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { StorePatience } from '../../../lib/ports/store.js';
import type { Disk } from '../disk/disk.js';
import { holderOf } from '../lock/holder.js';
import { lockFiles } from '../lock/lock-files.js';
import { type FileRequest, lockPathOf } from '../request.js';
import type { Observation } from './observe.js';
import { makeDurable, type Snapshot, takeSnapshot } from './snapshot.js';

const TRIES_BEFORE_LOCKING = 4;
const LONGEST_WAIT_MS = 25;

/** The values of some files as they all stood at one instant, and are sure to survive a power cut. */
export function* read(
  disk: Disk,
  requests: readonly FileRequest[],
  { timeoutMs, signal }: StorePatience,
): Steps<Observation[]> {
  const deadline = nowMs() + timeoutMs;
  for (let failures = 0; failures < TRIES_BEFORE_LOCKING;) {
    const snapshot = lookUnlessHidden(disk, requests, deadline);
    if (Array.isArray(snapshot)) {
      yield* makeDurable(disk, requests, snapshot);
      return snapshot;
    }
    if (snapshot) failures++;
    yield* pause({ ms: Math.min(snapshot?.waitMs ?? Infinity, LONGEST_WAIT_MS), signal });
  }
  const patience = { timeoutMs: Math.max(deadline - nowMs(), 0), signal };
  return yield* inFlight(readUnderLocks(disk, requests, patience));
}

/** A record whose decider this user cannot see is no fault while its writer is still at work. */
function lookUnlessHidden(
  disk: Disk,
  requests: readonly FileRequest[],
  deadline: number,
): Snapshot | undefined {
  try {
    return takeSnapshot(disk, requests);
  } catch (error) {
    const isBeingWritten = (request: FileRequest) =>
      holderOf(disk, lockPathOf(request))?.liveness === 'alive';
    if (!hasCode(error, 'TFILE_UNRESOLVED') || nowMs() > deadline) throw error;
    return requests.some(isBeingWritten) ? undefined : takeSnapshot(disk, requests);
  }
}

function* readUnderLocks(
  disk: Disk,
  requests: readonly FileRequest[],
  patience: StorePatience,
): Steps<Observation[]> {
  const claims = requests.map((request) => ({ ...request, isWrite: false }));
  claims.sort((a, b) => (a.key < b.key ? -1 : 1));
  const held = yield* lockFiles(disk, claims, patience);
  held.release();
  const looks = new Map(held.files.map(({ look }) => [look.path, look]));
  return requests.map(({ key }) => looks.get(key)!);
}
