/** Reporting a file's lock, record and saved copies, and clearing what a crash has left. */
import { basename, dirname, join } from 'node:path';
import { hasCode } from '../../lib/base/errors.js';
import type { LockStatus, LockWait } from '../../lib/base/lock-status.js';
import { runInFlight } from '../../lib/base/steps.js';
import type { Recovery } from '../../lib/ports/file-store.js';
import { checkingWhile } from '../../lib/ports/lock-wait.js';
import { callStore } from '../../lib/ports/store-call.js';
import type { StorePatience } from '../../lib/ports/store.js';
import { settleFile } from './commit/leftovers.js';
import { decidingRecord, recordOfPeer } from './record/decider.js';
import { readRecord, recordPath } from './record/record.js';
import type { Disk } from './disk/disk.js';
import { realPath } from './disk/paths.js';
import { sidecarPath } from './disk/sidecar.js';
import { ignoring, MISSING } from './disk/system-error.js';
import { hasLapsed, type Holder, holderOf, isBeingTaken } from './lock/holder.js';
import { namingPath, subjectOf } from './request.js';

/** The lock, record and saved copies beside a file. Normally there are none. */
export interface FileStatus {
  /** The file's real path. */
  readonly path: string;
  /** Its lock, if there is one. */
  readonly lock: LockStatus | undefined;
  /** Its share of a commit that has records, and is under way or has crashed. */
  readonly unfinishedCommit: UnfinishedCommit | undefined;
  /** The paths of the `.unfinished-` and `.damaged-` copies that are kept beside it, sorted. */
  readonly savedCopies: readonly string[];
}

/** A commit that still has a record beside a file. */
export interface UnfinishedCommit {
  /** The record's path. */
  readonly path: string;
  /** Recovery finishes a `committed` one, drops an `uncommitted` one, and fails on the third. */
  readonly state: 'committed' | 'uncommitted' | 'unresolved';
  /** Why it is `unresolved`, and what to do. */
  readonly problem?: string;
}

const COPY_SUFFIX = /\.(?:unfinished-([0-9a-f]{32})|damaged-\d{8}T\d{6}-[a-z0-9]*)$/;

/** What lies beside the file at the absolute path `spelled`. */
export function inspect(disk: Disk, spelled: string, lockSuffix: string): FileStatus {
  const path = locate(disk, spelled);
  return namingPath(path, () => ({
    path,
    lock: lockAt(disk, sidecarPath(path, lockSuffix)),
    unfinishedCommit: unfinishedCommitOf(disk, path),
    savedCopies: savedCopiesOf(disk, path),
  }));
}

/** Finishes or drops the crashed commit of the file at the absolute path `spelled`. */
export async function recover(
  disk: Disk,
  spelled: string,
  lockSuffix: string,
  patience: StorePatience,
  onWait?: (wait: LockWait) => void,
): Promise<Recovery[]> {
  patience.signal?.throwIfAborted();
  const path = locate(disk, spelled);
  const recoveries: Recovery[] = [];
  const onRecovery = (recovery: Recovery) => recoveries.push(recovery);
  const settle = () => settleFile(disk, path, { lockSuffix, onRecovery }, patience);
  function notify(): boolean {
    const wait = waitFor(disk, path, lockSuffix);
    if (wait) onWait?.(wait);
    return !!wait;
  }
  await runInFlight(checkingWhile(callStore(path, settle, patience.signal), notify));
  return recoveries;
}

/** The lock that a caller who wants the file at the real path `path` has to wait for, if any. */
export function waitFor(disk: Disk, path: string, lockSuffix: string): LockWait | undefined {
  try {
    // A lock that this thread is still taking may be the caller's own.
    const holder = lockAt(disk, sidecarPath(path, lockSuffix), isBeingTaken);
    return holder && { path: subjectOf(path), holder };
  } catch {
    // If this error matters, the caller that waits gets it too.
    return undefined;
  }
}

function locate(disk: Disk, spelled: string): string {
  return namingPath(spelled, () => realPath(disk, spelled));
}

function lockAt(
  disk: Disk,
  path: string,
  isIgnored?: (holder: Holder) => boolean,
): LockStatus | undefined {
  const holder = ignoring(['ENAMETOOLONG'], () => holderOf(disk, path));
  if (!holder || isIgnored?.(holder)) return undefined;
  const { kind, owner, liveness, renewedAt } = holder;
  const who = { pid: owner?.pid, host: owner?.host };
  return { path, kind, ...who, liveness, hasLapsed: hasLapsed(holder, disk.now() - renewedAt) };
}

function unfinishedCommitOf(disk: Disk, file: string): UnfinishedCommit | undefined {
  const path = recordPath(file);
  try {
    const record = readRecord(disk, file);
    if (!record) return undefined;
    // The decider's record can be settled only if every other file of the commit can be reached.
    for (const peer of record.others) recordOfPeer(disk, peer, record.id);
    return { path, state: decidingRecord(disk, file, record) ? 'committed' : 'uncommitted' };
  } catch (error) {
    if (!hasCode(error, 'TFILE_UNRESOLVED', 'TFILE_VERSION')) throw error;
    return { path, state: 'unresolved', problem: (error as Error).message };
  }
}

function savedCopiesOf(disk: Disk, path: string): string[] {
  const isCopy = (name: string) => {
    const [suffix, id] = COPY_SUFFIX.exec(name) ?? [];
    if (!suffix) return false;
    // Version 0.1 cut a name that was too long for this suffix, and added no hash.
    const isCut = id && Buffer.byteLength(name) > 251;
    return (
      name === basename(sidecarPath(path, suffix)) ||
      (isCut && basename(path).startsWith(name.slice(0, -suffix.length)))
    );
  };
  const names = ignoring(MISSING, () => disk.list(dirname(path))) ?? [];
  return names
    .filter(isCopy)
    .sort()
    .map((name) => join(dirname(path), name));
}
