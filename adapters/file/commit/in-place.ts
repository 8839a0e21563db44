/**
 * Writing a file in place. This is the second way to apply a committed change, for a file whose
 * inode must stay. A crash can leave such a file half written, so the commit always has a record,
 * and that record is the file's value until the file is durable.
 */
import { basename } from 'node:path';
import { nowMs } from '../../../lib/base/clock.js';
import { TFileError } from '../../../lib/base/errors.js';
import { pause } from '../../../lib/base/pause.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { Disk } from '../disk/disk.js';
import { syncFiles } from '../disk/durability.js';
import { trustedFrom } from '../disk/identity.js';
import { ownerOf, sameOwner } from '../disk/owner.js';
import { retrying } from '../disk/retry.js';
import type { Lock } from '../lock/lock.js';
import type { FileState } from '../read/observe.js';

/** Why a file is written in place: the user asked, it is a mount, or its ACL cannot be copied. */
export type InPlaceReason = 'option' | 'mount' | 'acl';

/** Makes `newBytes` the durable content of a locked file, which has just been read as `file`. */
export function* writeInPlace(lock: Lock, { stat }: FileState, newBytes: Uint8Array): Steps {
  const { disk, path } = lock;
  yield* retrying(() => overwrite(lock, stat.size, newBytes));
  // Readers rely on every commit changing the inode or its ctime, so this waits for the clock to
  // tick.
  const giveUpAt = nowMs() + trustedFrom(stat) - stat.ctimeMs;
  while (disk.stat(path)?.ctimeMs === stat.ctimeMs && nowMs() < giveUpAt) {
    yield* pause({ ms: 2 });
    yield* retrying(() => overwrite(lock, newBytes.length, newBytes));
  }
  yield* syncFiles(disk, [path]);
}

function overwrite(lock: Lock, oldLength: number, bytes: Uint8Array): void {
  const file = lock.disk.openForWriting(lock.path);
  try {
    // The file is opened before this check, so the next holder can see that we may still write it.
    lock.checkIntact();
    try {
      // The part that needs new space goes first, so that a full disk leaves the old content whole.
      if (bytes.length > oldLength) file.write(bytes.subarray(oldLength), oldLength);
    } catch (error) {
      file.truncate(oldLength);
      throw error;
    }
    file.write(bytes.subarray(0, oldLength), 0);
    file.truncate(bytes.length);
  } finally {
    file.close();
  }
}

/**
 * Whether the holder of the token at `tokenPath` is known to have `path` open for writing. Taking
 * its lock away does not stop a write that it has begun, so the next holder has to wait for it.
 */
export function isBeingOverwritten(disk: Disk, path: string, tokenPath: string): boolean {
  const owner = ownerOf(basename(tokenPath));
  return !!owner && !sameOwner(owner, disk.self()) && disk.isOpenForWriting(path, owner);
}

/** The error for deleting a file that is a mount point. */
export function cannotDeleteMount(path: string): TFileError {
  return new TFileError(
    'TFILE_IO',
    `Cannot delete ${path}, because the file itself is mounted. Write a value to it instead, or ` +
      'mount its directory. Nothing was committed.',
    { path },
  );
}

const WARNINGS = {
  mount: ['the file itself is mounted', 'Mount its directory instead'],
  acl: [
    'it may have an ACL that cannot be copied to a new file',
    "Write it as its owner, with GNU coreutils' ls and cp installed",
  ],
} as const;

const warnedPaths = new Set<string>();

/** Warns once for each file that is written in place although the user did not ask for that. */
export function warnOfInPlace(path: string, reason: InPlaceReason): void {
  if (reason === 'option' || warnedPaths.has(path)) return;
  warnedPaths.add(path);
  const [cause, remedy] = WARNINGS[reason];
  process.emitWarning(
    `${path} is written in place, because ${cause}. A program that reads it without tfile may ` +
      `see half of a write. ${remedy}, or accept this with the option inPlace: true.`,
    { code: 'TFILE_IN_PLACE' },
  );
}
