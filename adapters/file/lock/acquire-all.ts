/** Locking all the files of a transaction, in path order, and reading each under its lock. */
import { dirname } from 'node:path';
import { nowMs } from '../../../lib/base/clock.js';
import { hasCode, TFileError } from '../../../lib/base/errors.js';
import type { Steps } from '../../../lib/base/steps.js';
import { asStoreError } from '../../../lib/ports/store-call.js';
import type { StorePatience, Waiting } from '../../../lib/ports/store.js';
import { makeDirectory, unprovenDirectories } from '../disk/directories.js';
import type { Disk } from '../disk/disk.js';
import { syncNamesIfAble } from '../disk/durability.js';
import { newToken } from '../disk/owner.js';
import { checkReplaceable, unwritableDirectory } from '../disk/permissions.js';
import { ignoring } from '../disk/system-error.js';
import { checkRegular, type Observation, observe } from '../read/observe.js';
import { makeDurable, takeSnapshot } from '../read/snapshot.js';
import { type FileClaim, lockPathOf, namingPath } from '../request.js';
import { acquire, MustStartOver, waitBeforeRetry } from './acquire-one.js';
import { hasLapsed, type Holder, holderOf } from './holder.js';
import { Lock } from './lock.js';

const UNWRITABLE = ['EACCES', 'EPERM', 'EROFS'];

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
export interface LockedFile {
  readonly claim: FileClaim;
  readonly lock: Lock | undefined;
  readonly observation: Observation;
}

/** The files of a transaction, in lock order. */
export interface LockedFiles {
  readonly files: readonly LockedFile[];
  release(): void;
}

/** Locks and settles the files of `claims`, which come in real-path order, and reads them. */
export function* lockFiles(
  disk: Disk,
  claims: readonly FileClaim[],
  { timeoutMs, signal, spinCount, isLong = false }: StorePatience & { isLong?: boolean },
): Steps<LockedFiles> {
  const waiting = { deadline: nowMs() + timeoutMs, signal, spinCount };
  for (;;) {
    const locks = new Map<FileClaim, Lock>();
    const release = () => locks.forEach((lock) => lock.release());
    try {
      yield* prepare(disk, claims, isLong);
      const token = newToken(disk.self());
      for (const claim of claims) {
        if (!claim.isWrite && isNullDevice(disk, claim.key)) continue;
        const lock = new Lock(disk, claim.key, claim.options.lockSuffix, token);
        if (yield* acquireIfPossible(lock, claim, waiting, locks.size > 0)) locks.set(claim, lock);
      }
      return { files: yield* observeAll(disk, claims, locks), release };
    } catch (error) {
      release();
      if (!(error instanceof MustStartOver)) throw error;
      const { path, lockPath } = error;
      let { holder } = error;
      do yield* waitBeforeRetry({ path, lockPath, holder }, waiting);
      while ((holder = writerAt(disk, lockPath)));
    }
  }
}

/** Refuses what cannot be written before any lock is made beside it, and makes missing parents. */
function* prepare(disk: Disk, claims: readonly FileClaim[], isLong: boolean): Steps {
  const written = claims.filter((claim) => claim.isWrite);
  // The commit refuses a file that is mounted read-only, but a long body should not run in vain.
  const mounts = isLong ? disk.mountPoints() : undefined;
  const parents = new Map<string, FileClaim>();
  for (const claim of written) {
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
    for (const claim of claims) namingPath(claim.key, () => observe(disk, claim));
  }
  const unproven = [...parents].flatMap(([parent, { key, options }]) =>
    namingPath(key, () => {
      makeDirectory(disk, parent, options.directoryMode);
      return unprovenDirectories(disk, parent);
    }),
  );
  if (unproven.length > 0) yield* syncNamesIfAble(disk, unproven);
}

/**
 * Takes a lock. Returns false for a file that is only read, if no amount of waiting would get its
 * lock.
 */
function* acquireIfPossible(
  lock: Lock,
  { key, isWrite, options }: FileClaim,
  waiting: Waiting,
  holdsOthers: boolean,
): Steps<boolean> {
  const releaseAllAt = holdsOthers ? nowMs() + LONGEST_WAIT_HOLDING_MS : Infinity;
  const isWanted = () => {
    if (nowMs() > releaseAllAt) throw new MustStartOver(key, lock.directory, lock.holder);
    return isWrite || lock.holder?.isDirectory !== false;
  };
  try {
    return yield* acquire(lock, { ...waiting, onRecovery: options.onRecovery }, isWanted);
  } catch (error) {
    if (error instanceof MustStartOver || error === waiting.signal?.reason) throw error;
    // The lock was lost in the middle of settling, or the directory has just been removed.
    const isLost = hasCode(error, 'ENOENT') && (isWrite || lock.disk.stat(dirname(key)));
    if (isLost && nowMs() < waiting.deadline)
      throw new MustStartOver(key, lock.directory, undefined);
    if (isWrite && hasCode(error, ...UNWRITABLE) && !isWritable(lock.disk, dirname(key)))
      throw unwritableDirectory(key, error);
    if (isWrite || !hasCode(error, ...UNLOCKABLE)) throw asStoreError(key, error);
    return false;
  }
}

function cannotWriteNull(path: string): TFileError {
  const message =
    `Cannot write ${path}: it is the null device, which keeps nothing. To save changes, use a ` +
    'regular file.';
  return new TFileError('TFILE_IO', message, { path });
}

function isWritable(disk: Disk, directory: string): boolean {
  return ignoring(UNWRITABLE, () => (disk.checkWritable(directory), true)) ?? false;
}

/** The null device never changes, so it needs no lock, and nothing is made in /dev for it. */
function isNullDevice(disk: Disk, path: string): boolean {
  const stat = namingPath(path, () => disk.stat(path));
  return stat !== undefined && disk.isNullDevice(stat);
}

/** Reads all the files as they were at one instant, and makes sure that what it read is durable. */
function* observeAll(
  disk: Disk,
  claims: readonly FileClaim[],
  locks: ReadonlyMap<FileClaim, Lock>,
): Steps<LockedFile[]> {
  const unlocked = claims.filter((claim) => !locks.has(claim));
  const observations = new Map<FileClaim, Observation>();
  for (const claim of locks.keys())
    observations.set(
      claim,
      namingPath(claim.key, () => observeLocked(disk, claim)),
    );
  if (unlocked.length > 0) {
    for (const claim of unlocked) {
      const writer = writerOf(disk, claim);
      if (writer) throw new MustStartOver(claim.key, lockPathOf(claim), writer);
    }
    const snapshot = takeSnapshot(disk, unlocked);
    if (!Array.isArray(snapshot))
      throw new MustStartOver(unlocked[0]!.key, lockPathOf(unlocked[0]!), undefined);
    yield* makeDurable(disk, unlocked, snapshot);
    unlocked.forEach((claim, i) => observations.set(claim, snapshot[i]!));
  }
  // Files that were read one after another belong to one instant only if no lock was lost
  // meanwhile.
  const lost = claims.length > 1 && [...locks.values()].find((lock) => !lock.isIntact());
  if (lost) throw new MustStartOver(lost.path, lost.directory, undefined);
  return claims.map((claim) => ({
    claim,
    lock: locks.get(claim),
    observation: observations.get(claim)!,
  }));
}

function observeLocked(disk: Disk, claim: FileClaim): Observation {
  // The content is always read again, so that not even a forged ctime can hide a hand edit from a
  // commit.
  const seen = observe(disk, { ...claim, known: undefined });
  if (claim.isWrite) checkReplaceable(disk, claim.key, seen.file.bytes && seen.file.stat);
  return seen;
}

/** The holder that may be committing to a file which we have not locked, if there is one. */
export function writerOf(disk: Disk, claim: FileClaim): Holder | undefined {
  return writerAt(disk, lockPathOf(claim));
}

function writerAt(disk: Disk, lockPath: string): Holder | undefined {
  const holder = ignoring(['ENAMETOOLONG'], () => holderOf(disk, lockPath));
  const isActive = holder?.isDirectory && !hasLapsed(holder, disk.now() - holder.renewedAt);
  return isActive ? holder : undefined;
}
