/**
 * Consistent reads. A read writes nothing and takes no lock, unless what it reads keeps changing. A
 * directory is locked as soon as it is found busy, and files after a few tries.
 */
import { dirname } from 'node:path';
import { nowMs } from '../../lib/base/clock.js';
import { hasCode } from '../../lib/base/errors.js';
import { inFlight, pause } from '../../lib/base/pause.js';
import type { Steps } from '../../lib/base/steps.js';
import type { StorePatience, Waiting } from '../../lib/ports/store.js';
import { tryToHold } from './commit/hold.js';
import type { Disk } from './disk/disk.js';
import { isWritable } from './disk/permissions.js';
import { holderOf } from './lock/holder.js';
import { waitBeforeRetry, waitUntilFree } from './lock/wait.js';
import { type FileEntry, takeSnapshot } from './read/snapshot.js';
import { type FileRequest, lockPathOf } from './request.js';

const TRIES_BEFORE_LOCKING = 4;
const LONGEST_WAIT_MS = 25;

/** Some files and listings as they all stood at one instant, and are sure to survive a power cut. */
export function* load(
  disk: Disk,
  requests: readonly FileRequest[],
  { timeoutMs, signal }: StorePatience,
): Steps<FileEntry[]> {
  const waiting = { deadline: nowMs() + timeoutMs, signal };
  let failures = 0;
  while (failures < TRIES_BEFORE_LOCKING) {
    const result = yield* readWithoutLocks(disk, requests, waiting);
    if (Array.isArray(result)) return result;
    if (result.request.isPrefix) break;
    failures++;
    yield* pause({ ms: Math.min(result.waitMs, LONGEST_WAIT_MS), signal });
  }
  return yield* inFlight(readUnderLocks(disk, requests, waiting, failures));
}

/** Takes a snapshot. If a record cannot be read but its writer is still running, it waits. */
function* readWithoutLocks(disk: Disk, requests: readonly FileRequest[], waiting: Waiting) {
  const isBeingWritten = (request: FileRequest) =>
    holderOf(disk, lockPathOf(request))?.liveness === 'alive';
  for (;;) {
    try {
      return yield* takeSnapshot(disk, requests);
    } catch (error) {
      if (!hasCode(error, 'TFILE_UNRESOLVED') || nowMs() > waiting.deadline) throw error;
      if (!requests.some(isBeingWritten)) return yield* takeSnapshot(disk, requests);
    }
    yield* pause({ ms: LONGEST_WAIT_MS, signal: waiting.signal });
  }
}

function* readUnderLocks(
  disk: Disk,
  requests: readonly FileRequest[],
  waiting: Waiting,
  failures: number,
): Steps<FileEntry[]> {
  // A user who may not make a lock does not wait for it either, and only tries again.
  const directories = new Set(requests.map(({ key }) => dirname(key)));
  const writable = new Set([...directories].filter((directory) => isWritable(disk, directory)));
  const all = requests
    .filter(({ key }) => writable.has(dirname(key)))
    .map((request) => ({ ...request, isWrite: false }));
  all.sort((a, b) => (a.key < b.key ? -1 : 1));
  const prefixes = all.filter(({ isPrefix }) => isPrefix);
  for (;;) {
    const claims = failures < TRIES_BEFORE_LOCKING ? prefixes : all;
    const result = yield* tryToHold(disk, claims, requests, waiting);
    if (result.kind === 'held')
      return (yield* result.release(), result.files.map(({ entry }) => entry));
    if (!prefixes.some(({ key }) => key === result.path)) failures++;
    yield* result.holder ? waitUntilFree(disk, result, waiting) : waitBeforeRetry(result, waiting);
  }
}
