/** Holding the files of a transaction: every lock, in order, and what each file has under it. */
import { dirname } from 'node:path';
import type { Patience } from '../../lib/box/store.js';
import { storeFailure } from '../../lib/box/work.js';
import { hasCode } from '../../lib/stm/errors.js';
import type { Steps } from '../../lib/stm/steps.js';
import { makeDirectory, unprovenDirectories } from './directories.js';
import type { Disk } from './disk.js';
import { syncNamesIfAble } from './durability.js';
import { hasLapsed, type Holder, holderOf } from './holder.js';
import { Lock } from './lock.js';
import { checkRegular, look, type Look } from './look.js';
import { newToken } from './owner.js';
import { checkReplaceable, mountedFile } from './permissions.js';
import { blaming, type FileClaim } from './request.js';
import { unless } from './system-error.js';
import { Busy, take, waitOut } from './take.js';

/** One file of a transaction. One that is only read may have no lock, if it cannot be locked. */
export interface HeldFile {
  readonly claim: FileClaim;
  readonly lock: Lock | undefined;
  readonly look: Look;
}

/** The files of a transaction, in lock order. */
export interface Held {
  readonly files: readonly HeldFile[];
  release(): void;
}

/** Locks and settles the files of `claims`, which come in real-path order, and looks at them. */
export function* hold(
  disk: Disk,
  claims: readonly FileClaim[],
  { timeoutMs, signal, isLong }: Patience & { isLong: boolean },
): Steps<Held> {
  const waiting = { deadline: performance.now() + timeoutMs, signal };
  for (;;) {
    const locks = new Map<FileClaim, Lock>();
    const release = () => locks.forEach((lock) => lock.release());
    try {
      yield* prepare(disk, claims, isLong);
      const token = newToken(disk.self());
      for (const claim of claims) {
        const lock = new Lock(disk, claim.key, claim.options.lockSuffix, token);
        if (yield* takeIfAble(lock, claim, waiting)) locks.set(claim, lock);
      }
      return { files: claims.map((claim) => examine(disk, claim, locks.get(claim))), release };
    } catch (error) {
      release();
      if (!(error instanceof Busy)) throw error;
      yield* waitOut({ disk }, error, waiting);
    }
  }
}

/** Refuses what cannot be written before any lock is made beside it, and makes missing parents. */
function* prepare(disk: Disk, claims: readonly FileClaim[], isLong: boolean): Steps {
  const written = claims.filter((claim) => claim.isWrite);
  // For one file the rename itself says so in time, unless a body is about to do something costly.
  const mounts = isLong || written.length > 1 ? disk.mountPoints() : undefined;
  const homes = new Map<string, FileClaim>();
  for (const claim of written) {
    const stat = blaming(claim.key, () => disk.stat(claim.key));
    if (stat) checkRegular(claim.key, stat, claim.maxBytes);
    else homes.set(dirname(claim.key), claim);
    if (mounts?.has(claim.key)) throw mountedFile(claim.key);
  }
  if (homes.size === 0) return;

  // A directory may be missing along with a record that decides another file. Making it anew would
  // turn "cannot tell" into "not committed", so those files must be readable first.
  if ([...homes.keys()].some((home) => !disk.stat(home))) {
    for (const claim of claims) blaming(claim.key, () => look(disk, claim));
  }
  const unproven = [...homes].flatMap(([home, { key, options }]) =>
    blaming(key, () => {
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
  waiting: { deadline: number; signal: AbortSignal | undefined },
): Steps<boolean> {
  const isWanted = () => isWrite || lock.holder?.isDirectory !== false;
  try {
    return yield* take(lock, { ...waiting, onRecovery: options.onRecovery }, isWanted);
  } catch (error) {
    if (error instanceof Busy || error === waiting.signal?.reason) throw error;
    // The lock was lost in the middle of settling, or the directory was removed.
    if (hasCode(error, 'ENOENT') && isWrite && performance.now() < waiting.deadline) {
      throw new Busy(key, lock.directory, undefined);
    }
    if (isWrite || hasCode(error, 'TFILE_LOCKED', 'TFILE_USAGE')) throw storeFailure(key, error);
    return false;
  }
}

function examine(disk: Disk, claim: FileClaim, lock: Lock | undefined): HeldFile {
  const { key, options } = claim;
  const writer = lock ? undefined : writerOf(disk, claim);
  if (writer) throw new Busy(key, key + options.lockSuffix, writer);
  return blaming(key, () => {
    // By content, whatever is known: not even a forged ctime may hide a hand edit from a commit.
    const seen = look(disk, { ...claim, known: undefined });
    if (claim.isWrite) checkReplaceable(disk, key, seen.file.bytes && seen.file.stat);
    return { claim, lock, look: seen };
  });
}

/** Whoever may be committing to a file that we cannot lock. */
export function writerOf(disk: Disk, { key, options }: FileClaim): Holder | undefined {
  const holder = unless(['ENAMETOOLONG'], () => holderOf(disk, key + options.lockSuffix));
  return holder?.isDirectory && !hasLapsed(holder, disk.now() - holder.renewedAt)
    ? holder
    : undefined;
}
