import { dirname } from 'node:path';
import { hasCode, TFileError } from '../../../lib/base/errors.js';
import { type Disk, isA, type Permissions, SET_UID, type Stat, STICKY } from './disk.js';
import { ignoring, MISSING, systemError, UNWRITABLE } from './system-error.js';

const WRITABLE_BY_OTHERS = 0o022;
const SET_GID = 0o2000;

/**
 * The owner for a new file. What root creates in a user's directory goes to that user, so they can
 * change it.
 */
export function ownerForNew(disk: Disk, parent: Stat): Permissions['owner'] {
  return disk.uid() === 0 && parent.uid !== 0 ? parent : undefined;
}

/** The permissions for the next version of `path` and for its record. A new file gets `mode`. */
export function permissionsFor(
  disk: Disk,
  path: string,
  existing: Stat | undefined,
  mode: number | undefined,
): Permissions {
  if (!existing) return { mode, owner: ownerForNew(disk, parentOf(disk, path)) };
  const aclFrom = disk.acls?.isPossible(path, existing) ? path : undefined;
  return { mode: existing.mode & 0o7777, owner: existing, aclFrom };
}

/**
 * Whether the file that was written at `path` should have an ACL, and got a narrower mode instead.
 */
export function lacksAcl(disk: Disk, path: string, { mode, aclFrom }: Permissions): boolean {
  return aclFrom !== undefined && ((disk.stat(path)?.mode ?? 0) & 0o7777) !== mode;
}

/** `mode`, less any access that it gives to the group and not to others. */
export function withoutGroupAccess(mode: number): number {
  return mode & ~((~mode & 0o007) << 3);
}

/**
 * `mode`, without the rights that were meant for the `intended` owner or group and would go to the
 * `actual` one.
 */
export function modeUnder(actual: Stat, mode: number, intended: Pick<Stat, 'uid' | 'gid'>): number {
  const ofUser = actual.uid === intended.uid || isA('directory', actual) ? 0 : SET_UID;
  const isSameGroup = actual.gid === intended.gid;
  return (isSameGroup ? mode : withoutGroupAccess(mode) & ~SET_GID) & ~ofUser;
}

/** The mode to make a lock's directories with, and what to set on them afterwards, if anything. */
export interface LockPermissions {
  readonly mode: number;
  readonly forLock?: Permissions | undefined;
  readonly forInside?: Permissions | undefined;
}

/**
 * The permissions for the lock of `path`. Whoever may replace the file may also remove a dead
 * holder's lock.
 */
export function lockPermissions(disk: Disk, path: string): LockPermissions {
  const parent = parentOf(disk, path);
  const isSticky = (parent.mode & STICKY) !== 0;
  // In a sticky directory only the file's owner may replace it, or touch what is staged for it.
  const mode = ((parent.mode & 0o2777) | 0o700) & ~(isSticky ? WRITABLE_BY_OTHERS : 0);
  if (mode & WRITABLE_BY_OTHERS) {
    // A sticky lock would keep its users from evicting each other, so it is marked with the setuid
    // bit instead.
    return {
      mode,
      forLock: { mode: mode | SET_UID, owner: parent },
      forInside: { mode, owner: parent },
    };
  }
  const owner = ownerForNew(disk, (isSticky && disk.stat(path)) || parent);
  return { mode, forLock: owner && { owner }, forInside: owner && { owner } };
}

/** Whether the user `uid` could have replaced `file` by a rename in `parent`. */
export function couldReplace(uid: number, parent: Stat, file: Stat | undefined): boolean {
  if (uid === 0 || uid === parent.uid || uid === file?.uid) return true;
  return (parent.mode & WRITABLE_BY_OTHERS) !== 0 && (!file || !(parent.mode & STICKY));
}

/**
 * Whether the owner of `evidence`, which is another file, may have had the right to write `path`
 * itself.
 */
export function couldWrite(disk: Disk, evidence: Stat, path: string, file: Stat): boolean {
  if (evidence.uid === 0 || evidence.uid === file.uid || file.mode & 0o002) return true;
  // The group's write bit may also be the mask of an ACL that names that user.
  return (
    (file.mode & 0o020) !== 0 && (evidence.gid === file.gid || !!disk.acls?.isPossible(path, file))
  );
}

/**
 * Throws unless `path` may be replaced. A rename ignores the file's mode and root ignores all
 * modes, so this checks them.
 */
export function checkReplaceable(disk: Disk, path: string, file: Stat | undefined): void {
  const parent = parentOf(disk, path);
  if (!(parent.mode & 0o222))
    throw unwritableDirectory(path, systemError('EACCES', 'the directory is read-only'));
  if (!file) return;
  if (!(file.mode & 0o222)) throw systemError('EACCES', 'the file is read-only');
  const uid = disk.uid();
  if (file.uid === uid && file.mode & 0o200) return;
  disk.checkWritable(path);
  if (parent.mode & STICKY && !couldReplace(uid ?? 0, parent, file)) {
    throw systemError('EPERM', "it is another user's file in a sticky directory");
  }
}

/** The error for a file whose directory cannot be written. `cause` is the system's error. */
export function unwritableDirectory(path: string, cause: unknown): TFileError {
  const problem = hasCode(cause, 'EROFS') ? 'is on a read-only file system' : 'is not writable';
  return new TFileError(
    'TFILE_IO',
    `Cannot write ${path}: its directory ${dirname(path)} ${problem}. The directory must be ` +
      'writable even if the file is, because a safe write keeps a lock and the new content beside ' +
      'the file. Nothing was committed.',
    { path, cause },
  );
}

function parentOf(disk: Disk, path: string): Stat {
  const parent = disk.stat(dirname(path));
  if (!parent) throw systemError('ENOENT', `there is no directory ${dirname(path)}`);
  return parent;
}

/** Whether `directory` exists, and we may make files in it. */
export function isWritable(disk: Disk, directory: string): boolean {
  return (
    ignoring([...UNWRITABLE, ...MISSING], () => (disk.checkWritable(directory), true)) ?? false
  );
}
