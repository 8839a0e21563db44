/** Locking all the files of a transaction, in path order, and reading each under its lock. */
import { dirname } from 'node:path';
import { nowMs } from '../../../lib/base/clock.js';
import { hasCode, TFileError } from '../../../lib/base/errors.js';
import type { Steps } from '../../../lib/base/steps.js';
import { commitSteps } from '../../../lib/base/time-slices.js';
import { asStoreError } from '../../../lib/ports/store-call.js';
import type { StorePatience, Waiting } from '../../../lib/ports/store.js';
import { makeDirectory, unprovenDirectories } from '../disk/directories.js';
import type { Disk } from '../disk/disk.js';
import { syncNamesIfAble, syncNewDirectories } from '../disk/durability.js';
import { newToken } from '../disk/owner.js';
import { checkReplaceable, isWritable, unwritableDirectory } from '../disk/permissions.js';
import { UNWRITABLE } from '../disk/system-error.js';
import { Lock } from '../lock/lock.js';
import { type Blocked, blocked, waitUntilFree, writerAt } from '../lock/wait.js';
import { checkRegular, type Observation, observe } from '../read/observe.js';
import { type FileEntry, takeSnapshot } from '../read/snapshot.js';
import { type FileClaim, type FileRequest, lockPathOf, namingPath, subjectOf } from '../request.js';
import { acquire, type Acquired } from './acquire.js';

/**
 * The errors that let a file which is only read go without its lock. Any other failure is reported.
 */
const UNLOCKABLE = [...UNWRITABLE, 'ENAMETOOLONG', 'ENOENT', 'TFILE_UNRESOLVED'];

/**
 * How long to wait for one lock while holding others. Its holder may be in `exclusively`, whose
 * body can ask for one of ours out of order.
 */
const LONGEST_WAIT_HOLDING_MS = 150;

/** One file of a transaction. One that is only read may have no lock, if it cannot be locked. */
export interface HeldFile {
  readonly request: FileRequest;
  readonly lock: Lock | undefined;
  readonly entry: FileEntry;
}

/** The files of a transaction, as they were at one instant at which all its locks were held. */
export interface HeldFiles {
  readonly kind: 'held';
  readonly files: readonly HeldFile[];
  readonly release: () => Steps;
}

/**
 * Locks and settles the files of `claims`, which come in real-path order, and reads them.
 *
 * @param token The name for the tokens. Locks that fence one commit must share it.
 * @param requests Those of them to read.
 */
export function* holdFiles(
  disk: Disk,
  claims: readonly FileClaim[],
  { timeoutMs, isLong = false, ...limits }: StorePatience & { isLong?: boolean },
  token?: string,
  requests: readonly FileRequest[] = claims,
): Steps<HeldFiles> {
  const waiting = { ...limits, startedAt: disk.now(), deadline: nowMs() + timeoutMs };
  for (;;) {
    yield* prepare(disk, claims, isLong);
    const result = yield* tryToHold(disk, claims, requests, waiting, token);
    if (result.kind === 'held') return result;
    yield* waitUntilFree(disk, result, waiting);
  }
}

/** Locks the files of `claims`, and reads those of `requests`. If it is blocked, it holds nothing. */
export function* tryToHold(
  disk: Disk,
  claims: readonly FileClaim[],
  requests: readonly FileRequest[],
  waiting: Waiting,
  token = newToken(disk.self()),
): Steps<HeldFiles | Blocked> {
  const locks = new Map<string, Lock>();
  function* release(): Steps {
    for (const lock of locks.values()) {
      yield* commitSteps.take();
      lock.release();
    }
  }
  let held: HeldFiles | undefined;
  try {
    for (const claim of claims) {
      yield* commitSteps.take();
      const lock = new Lock(disk, claim.key, claim.options.lockSuffix, token);
      const result = yield* acquireIfPossible(lock, claim, waiting, locks.size > 0);
      if (result.kind === 'blocked') return result;
      if (result.kind === 'held') locks.set(claim.key, lock);
    }
    for (const claim of claims) {
      const writer = !locks.has(claim.key) && writerAt(disk, lockPathOf(claim));
      if (writer) return blocked(claim.key, lockPathOf(claim), writer);
    }
    const entries = yield* takeSnapshot(disk, requests, new Set(locks.keys()));
    if (!Array.isArray(entries)) return blocked(entries.request.key, lockPathOf(entries.request));
    const files: HeldFile[] = [];
    for (const [i, request] of requests.entries()) {
      const [{ key, isWrite }, entry, lock] = [
        request as FileClaim,
        entries[i]!,
        locks.get(request.key),
      ];
      if (lock) yield* commitSteps.take();
      // Files that were read one after another belong to one instant only if no lock was lost
      // meanwhile. One file that is written needs no check, since its commit would fail.
      if ((requests.length > 1 || !isWrite) && lock?.isIntact() === false)
        return blocked(key, lock.directory);
      const { bytes, stat } = (entry as Partial<Observation>).file ?? {};
      if (isWrite) namingPath(key, () => checkReplaceable(disk, key, bytes && stat));
      files.push({ request, lock, entry });
    }
    return (held = { kind: 'held', files, release });
  } finally {
    if (!held) yield* release();
  }
}

/** Refuses what cannot be written before any lock is made beside it, and makes missing parents. */
function* prepare(disk: Disk, claims: readonly FileClaim[], isLong: boolean): Steps {
  const written = claims.filter((claim) => claim.isWrite);
  // The commit refuses a file that is mounted read-only, but a long body should not run in vain.
  const mounts = isLong ? disk.mountPoints() : undefined;
  const parents = new Map<string, FileClaim>();
  for (const claim of written) {
    yield* commitSteps.take();
    const stat = namingPath(claim.key, () => disk.stat(claim.key));
    if (stat && disk.isNullDevice(stat)) throw cannotWriteNull(claim.key);
    if (stat) checkRegular(claim.key, stat, claim.maxBytes);
    else parents.set(dirname(claim.key), claim);
    if (mounts?.has(claim.key)) namingPath(claim.key, () => disk.checkWritable(claim.key));
  }
  if (parents.size === 0) return;

  // A missing directory may have held the record that decides another file's commit. Creating it
  // would make that commit look uncommitted. So every file is read first, which fails in that case.
  if ([...parents.keys()].some((parent) => !disk.stat(parent))) {
    for (const claim of claims)
      namingPath(claim.key, () => observe(disk, { ...claim, known: undefined }));
  }
  const made = new Set<string>();
  const unproven = [...parents].flatMap(([parent, { key, options }]) =>
    namingPath(key, () => {
      makeDirectory(disk, parent, options.directoryMode, made);
      return unprovenDirectories(disk, parent);
    }),
  );
  // A directory that was found is most likely durable, so a refusal to sync it is no cause to warn.
  const found = unproven.filter((directory) => !made.has(directory));
  if (found.length > 0) yield* syncNamesIfAble(disk, found);
  if (made.size > 0) yield* syncNewDirectories(disk, [...made]);
}

/** Takes a lock. A file that is only read is skipped if no amount of waiting would get its lock. */
function* acquireIfPossible(
  lock: Lock,
  { key, isWrite, options }: FileClaim,
  waiting: Waiting,
  holdsOthers: boolean,
): Steps<Acquired> {
  const { disk } = lock;
  const releaseAllAt = holdsOthers ? nowMs() + LONGEST_WAIT_HOLDING_MS : Infinity;
  const giveUp = (busy: Blocked): Acquired | undefined => {
    if (nowMs() > releaseAllAt) return busy;
    return !isWrite && busy.holder?.isDirectory === false ? { kind: 'skipped' } : undefined;
  };
  // The null device never changes, so it needs no lock, and nothing is made in /dev for it.
  const stat = isWrite ? undefined : namingPath(key, () => disk.stat(key));
  if (stat && disk.isNullDevice(stat)) return { kind: 'skipped' };
  // Of two commits that each read what the other makes, at least one sees the other's lock or file.
  if (!isWrite && !stat && options.isSought) return { kind: 'skipped' };
  try {
    return yield* acquire(lock, { ...waiting, onRecovery: options.onRecovery, giveUp });
  } catch (error) {
    if (error === waiting.signal?.reason) throw error;
    // The lock was lost in the middle of settling, or the directory has just been removed.
    const isLost = hasCode(error, 'ENOENT') && (isWrite || disk.stat(dirname(key)));
    if (isLost && nowMs() < waiting.deadline) return blocked(key, lock.directory);
    if (isWrite && hasCode(error, ...UNWRITABLE) && !isWritable(disk, dirname(key)))
      throw unwritableDirectory(key, error);
    if (isWrite || !hasCode(error, ...UNLOCKABLE)) throw asStoreError(subjectOf(key), error);
    return { kind: 'skipped' };
  }
}

function cannotWriteNull(path: string): TFileError {
  const message =
    `Cannot write ${path}: it is the null device, which keeps nothing. To save changes, use a ` +
    'regular file.';
  return new TFileError('TFILE_IO', message, { path });
}
