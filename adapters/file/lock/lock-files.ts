/** Holding the files of a transaction: every lock, in order, and what each file has under it. */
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
import { acquire, Busy, waitOut } from './acquire.js';
import { hasLapsed, type Holder, holderOf } from './holder.js';
import { Lock } from './lock.js';

const UNWRITABLE = ['EACCES', 'EPERM', 'EROFS'];

/** Why a lock cannot be had at all. Any other failure is an error, even for a file only read. */
const UNLOCKABLE = [...UNWRITABLE, 'ENAMETOOLONG', 'ENOENT', 'TFILE_UNRESOLVED'];

/**
 * How long to wait for one lock while holding others. Its holder may be in `exclusively`, whose
 * body can ask for one of ours out of order.
 */
const LONGEST_WAIT_HOLDING_MS = 150;

/** One file of a transaction. One that is only read may have no lock, if it cannot be locked. */
export interface HeldFile {
  readonly claim: FileClaim;
  readonly lock: Lock | undefined;
  readonly look: Observation;
}

/** The files of a transaction, in lock order. */
export interface Held {
  readonly files: readonly HeldFile[];
  release(): void;
}

/** Locks and settles the files of `claims`, which come in real-path order, and looks at them. */
export function* lockFiles(
  disk: Disk,
  claims: readonly FileClaim[],
  { timeoutMs, signal, spinCount, isLong = false }: StorePatience & { isLong?: boolean },
): Steps<Held> {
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
        if (yield* takeIfAble(lock, claim, waiting, locks.size > 0)) locks.set(claim, lock);
      }
      return { files: yield* examine(disk, claims, locks), release };
    } catch (error) {
      release();
      if (!(error instanceof Busy)) throw error;
      const { path, lockPath } = error;
      let { holder } = error;
      do yield* waitOut({ path, lockPath, holder }, waiting);
      while ((holder = writerAt(disk, lockPath)));
    }
  }
}

/** Refuses what cannot be written before any lock is made beside it, and makes missing parents. */
function* prepare(disk: Disk, claims: readonly FileClaim[], isLong: boolean): Steps {
  const written = claims.filter((claim) => claim.isWrite);
  // The commit refuses a file that is mounted read-only, but a long body should not run in vain.
  const mounts = isLong ? disk.mountPoints() : undefined;
  const homes = new Map<string, FileClaim>();
  for (const claim of written) {
    const stat = namingPath(claim.key, () => disk.stat(claim.key));
    if (stat && disk.isNullDevice(stat)) throw cannotWriteNull(claim.key);
    if (stat) checkRegular(claim.key, stat, claim.maxBytes);
    else homes.set(dirname(claim.key), claim);
    if (mounts?.has(claim.key)) namingPath(claim.key, () => disk.checkWritable(claim.key));
  }
  if (homes.size === 0) return;

  // A directory may be missing along with a record that decides another file. Making it anew would
  // turn "cannot tell" into "not committed", so those files must be readable first.
  if ([...homes.keys()].some((home) => !disk.stat(home))) {
    for (const claim of claims) namingPath(claim.key, () => observe(disk, claim));
  }
  const unproven = [...homes].flatMap(([home, { key, options }]) =>
    namingPath(key, () => {
      makeDirectory(disk, home, options.directoryMode);
      return unprovenDirectories(disk, home);
    }),
  );
  if (unproven.length > 0) yield* syncNamesIfAble(disk, unproven);
}

/** A file that is only read goes without its lock if that cannot be had by waiting. */
function* takeIfAble(
  lock: Lock,
  { key, isWrite, options }: FileClaim,
  waiting: Waiting,
  holdsOthers: boolean,
): Steps<boolean> {
  const giveWayAt = holdsOthers ? nowMs() + LONGEST_WAIT_HOLDING_MS : Infinity;
  const isWanted = () => {
    if (nowMs() > giveWayAt) throw new Busy(key, lock.directory, lock.holder);
    return isWrite || lock.holder?.isDirectory !== false;
  };
  try {
    return yield* acquire(lock, { ...waiting, onRecovery: options.onRecovery }, isWanted);
  } catch (error) {
    if (error instanceof Busy || error === waiting.signal?.reason) throw error;
    // The lock was lost in the middle of settling, or the directory has just been removed.
    const isLost = hasCode(error, 'ENOENT') && (isWrite || lock.disk.stat(dirname(key)));
    if (isLost && nowMs() < waiting.deadline) throw new Busy(key, lock.directory, undefined);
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

/** What the files have, all at one instant, and durably. */
function* examine(
  disk: Disk,
  claims: readonly FileClaim[],
  locks: ReadonlyMap<FileClaim, Lock>,
): Steps<HeldFile[]> {
  const loose = claims.filter((claim) => !locks.has(claim));
  const looks = new Map<FileClaim, Observation>();
  for (const claim of locks.keys())
    looks.set(
      claim,
      namingPath(claim.key, () => lookLocked(disk, claim)),
    );
  if (loose.length > 0) {
    for (const claim of loose) {
      const writer = writerOf(disk, claim);
      if (writer) throw new Busy(claim.key, lockPathOf(claim), writer);
    }
    const snapshot = takeSnapshot(disk, loose);
    if (!Array.isArray(snapshot)) throw new Busy(loose[0]!.key, lockPathOf(loose[0]!), undefined);
    yield* makeDurable(disk, loose, snapshot);
    loose.forEach((claim, i) => looks.set(claim, snapshot[i]!));
  }
  // Looks taken in turn are of one instant only if no lock was lost between them.
  const lost = claims.length > 1 && [...locks.values()].find((lock) => !lock.isIntact());
  if (lost) throw new Busy(lost.path, lost.directory, undefined);
  return claims.map((claim) => ({ claim, lock: locks.get(claim), look: looks.get(claim)! }));
}

function lookLocked(disk: Disk, claim: FileClaim): Observation {
  // By content, whatever is known: not even a forged ctime may hide a hand edit from a commit.
  const seen = observe(disk, { ...claim, known: undefined });
  if (claim.isWrite) checkReplaceable(disk, claim.key, seen.file.bytes && seen.file.stat);
  return seen;
}

/** Whoever may be committing to a file that we have not locked. */
export function writerOf(disk: Disk, claim: FileClaim): Holder | undefined {
  return writerAt(disk, lockPathOf(claim));
}

function writerAt(disk: Disk, lockPath: string): Holder | undefined {
  const holder = ignoring(['ENAMETOOLONG'], () => holderOf(disk, lockPath));
  const isAtWork = holder?.isDirectory && !hasLapsed(holder, disk.now() - holder.renewedAt);
  return isAtWork ? holder : undefined;
}
