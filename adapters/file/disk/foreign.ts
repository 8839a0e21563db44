import { dirname } from 'node:path';
import { hasCode } from '../../../lib/base/errors.js';
import { type Disk, isA, type Stat } from './disk.js';
import { ownerForNew } from './permissions.js';
import { ignoring, MISSING } from './system-error.js';

/** Whether `stat` shows an owner who is neither this process's user nor root. */
export function isForeignOwner(disk: Disk, stat: Stat | undefined): boolean {
  const uid = disk.uid();
  return uid !== undefined && stat !== undefined && stat.uid !== uid && stat.uid !== 0;
}

/**
 * Whether the file at `path`, or a link that is there, belongs to another ordinary user. So does a
 * path in a directory that this user may not search.
 */
export function isForeign(disk: Disk, path: string): boolean {
  try {
    const own = ignoring(MISSING, () => disk.lstat(path));
    if (!own) return false;
    return isForeignOwner(disk, own) || isForeignOwner(disk, disk.stat(path));
  } catch (error) {
    // The load that follows reports any other failure.
    return hasCode(error, 'EACCES');
  }
}

/** Whether the file at `path` is absent, and would be given to another user if it were made. */
export function wouldBeForeign(disk: Disk, path: string): boolean {
  if (disk.uid() !== 0 || ignoring(MISSING, () => disk.stat(path))) return false;
  const parent = ignoring(MISSING, () => disk.stat(dirname(path)));
  if (parent) return ownerForNew(disk, parent) !== undefined;
  return dirname(path) !== path && wouldBeForeign(disk, dirname(path));
}

/** Whether no file can be at `path`, since something else is there or in place of a directory above it. */
export function isObstructed(disk: Disk, path: string): boolean {
  try {
    const stat = disk.stat(path);
    if (stat) return !isA('file', stat) && !disk.isNullDevice(stat);
    // Windows reports a file in place of a directory as a missing path.
    let parent: Stat | undefined;
    for (let above = path; !parent && above !== dirname(above);)
      parent = disk.stat((above = dirname(above)));
    return !!parent && !isA('directory', parent);
  } catch (error) {
    // The load that follows reports any other failure.
    return hasCode(error, 'ENOTDIR', 'ELOOP');
  }
}
