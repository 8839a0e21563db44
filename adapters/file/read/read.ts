/**
 * Consistent reads. A read writes nothing and takes no lock, unless the files keep changing under
 * it.
 */
import { nowMs } from '../../../lib/base/clock.js';
import { hasCode } from '../../../lib/base/errors.js';
import { inFlight, pause } from '../../../lib/base/pause.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { StorePatience } from '../../../lib/ports/store.js';
import type { Disk } from '../disk/disk.js';
import { lockFiles } from '../lock/acquire-all.js';
import { holderOf } from '../lock/holder.js';
import { type FileRequest, lockPathOf } from '../request.js';
import type { Observation } from './observe.js';
import { makeDurable, type Snapshot, takeSnapshot } from './snapshot.js';

const TRIES_BEFORE_LOCKING = 4;
const LONGEST_WAIT_MS = 25;

/**
 * The values of some files as they all stood at one instant, and are sure to survive a power cut.
 */
export function* read(
  disk: Disk,
  requests: readonly FileRequest[],
  { timeoutMs, signal }: StorePatience,
): Steps<Observation[]> {
  const deadline = nowMs() + timeoutMs;
  for (let failures = 0; failures < TRIES_BEFORE_LOCKING;) {
    const snapshot = trySnapshot(disk, requests, deadline);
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

/** Takes a snapshot. Returns nothing if a record cannot be read but its writer is still running. */
function trySnapshot(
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
  const observations = new Map(
    held.files.map(({ observation }) => [observation.path, observation]),
  );
  return requests.map(({ key }) => observations.get(key)!);
}
