/**
 * The names of the files in one directory, as invariant I1 in commit/commit.ts defines their
 * existence.
 */
import { dirname, sep } from 'node:path';
import { hasCode } from '../../../lib/base/errors.js';
import type { StoreEntry } from '../../../lib/ports/store.js';
import { readRecord, RECORD_SUFFIX } from '../record/record.js';
import { type Disk, isA, type Stat } from '../disk/disk.js';
import { sameIdentity, unchangedSince } from '../disk/identity.js';
import { ignoring, systemError } from '../disk/system-error.js';
import { observe } from './observe.js';

/**
 * A larger directory is taken to need several system calls to list. So may a smaller one: its size
 * is always 0 on Windows, and ignores the length of the names on tmpfs. Only the listing tells.
 */
export const SMALL_DIRECTORY_BYTES = 12 * 1024;

/** What one scan of a directory found. */
export interface Scan extends StoreEntry {
  readonly names: readonly string[];
  readonly directory: string;
  /** The directory's stat before the scan, or `undefined` if the directory is missing. */
  readonly stat: Stat | undefined;
  /** Whether that stat was old enough that any later change must show in it. */
  readonly isTrusted: boolean;
  /** Whether one system call showed all of it, so that it belongs to one instant. */
  readonly isAtomic: boolean;
  /**
   * Whether each file exists, for those whose name alone does not tell: links, and files with a
   * record.
   */
  readonly examined: ReadonlyMap<string, boolean>;
  /** The names that may be those of locks or records. */
  readonly sidecars: readonly string[];
  /** Paths whose directories must be synced before the names are durable. */
  readonly unsynced: readonly string[];
}

/**
 * Scans the directory of `key`.
 *
 * @param isLocked Whether we hold the lock of `key`, so that no commit can add or remove an entry.
 */
export function scan(disk: Disk, key: string, isLocked: boolean): Scan {
  const directory = dirname(key);
  const now = disk.now();
  const stat = disk.stat(directory);
  if (stat && !isA('directory', stat))
    throw systemError('ENOTDIR', `${directory} is not a directory`);
  const { files, doubtful, sidecars, wasOneCall } = readNames(disk, directory);
  const isSmall = wasOneCall && (!stat || stat.size <= SMALL_DIRECTORY_BYTES);
  if (isLocked && !isSmall) {
    // A listing that takes several system calls can miss a file that is replaced or recovered
    // meanwhile. Such a file differs between two listings, and is then examined by itself.
    const again = readNames(disk, directory);
    for (const name of [...again.doubtful, ...difference(files, again.files)]) doubtful.add(name);
  }
  const unsynced = sidecars.length > 0 && !isLocked ? [key] : [];
  const examined = new Map(
    [...doubtful].map((name) => [name, exists(disk, directory + sep + name, unsynced)]),
  );
  const present = [...doubtful].filter((name) => examined.get(name));
  const names =
    doubtful.size === 0 ? files : files.filter((name) => !doubtful.has(name)).concat(present);
  // If the directory changed after the first stat, the names may be newer than that stat says.
  const since = stat && unchangedSince(disk, stat, now);
  const after = since === undefined ? undefined : disk.stat(directory);
  const isTrusted = stat !== undefined && after !== undefined && sameIdentity(after, stat);
  const isAtomic = isSmall && doubtful.size === 0;
  return {
    bytes: undefined,
    names,
    directory,
    stat,
    isTrusted,
    isAtomic,
    examined,
    sidecars,
    unsynced,
    unchangedSince: isTrusted && doubtful.size === 0 ? since : undefined,
  };
}

/**
 * Whether a directory that is not locked has surely had the names of `earlier` ever since that
 * scan.
 */
export function isUnchanged(disk: Disk, earlier: Scan, directory = earlier.directory): boolean {
  const stat = disk.stat(directory);
  // A directory is removed only by an undo or by hand, so one that is still missing is taken to
  // have been empty all the time.
  if (!stat || !earlier.stat) return stat === earlier.stat;
  const isSame = ([name, did]: [string, boolean]) =>
    exists(disk, directory + sep + name, []) === did;
  return (
    earlier.isTrusted &&
    [...earlier.examined].every(isSame) &&
    sameIdentity(disk.stat(directory) ?? stat, earlier.stat)
  );
}

function readNames(disk: Disk, directory: string) {
  const files: string[] = [];
  const doubtful = new Set<string>();
  const sidecars: string[] = [];
  const entries = ignoring(['ENOENT'], () => disk.entries(directory)) ?? [];
  for (const entry of entries) {
    const { name } = entry;
    if (entry.isSymbolicLink()) doubtful.add(name);
    // A lock is a directory, and its suffix is not known here.
    else if (!entry.isFile() || name.endsWith(RECORD_SUFFIX)) sidecars.push(name);
    else files.push(name);
    if (entry.isFile() && name.endsWith(RECORD_SUFFIX))
      doubtful.add(name.slice(0, -RECORD_SUFFIX.length));
  }
  doubtful.delete('');
  return {
    files,
    doubtful,
    sidecars,
    wasOneCall: disk.listsAtOnce(entries.map(({ name }) => name)),
  };
}

/** The names that are in only one of two lists. */
function difference(first: readonly string[], second: readonly string[]): string[] {
  const [inFirst, inSecond] = [new Set(first), new Set(second)];
  return [...first, ...second].filter((name) => !inFirst.has(name) || !inSecond.has(name));
}

/**
 * Whether the file `path` exists by I1. The decider of a committed record is added to `unsynced`.
 */
function exists(disk: Disk, path: string, unsynced: string[]): boolean {
  try {
    if (disk.lstat(path + RECORD_SUFFIX)) {
      // A log may be too large to read whole.
      const options =
        readRecord(disk, path)?.appendAt === undefined ? {} : { maxEntryBytes: Infinity };
      const { bytes, record } = observe(disk, { key: path, maxBytes: Infinity, options });
      if (record?.isCommitted) unsynced.push(record.decider + RECORD_SUFFIX);
      return bytes !== undefined;
    }
  } catch (error) {
    // An entry that cannot be read fails only those who read it. It counts as it is on disk.
    const unreadable = [
      'TFILE_UNRESOLVED',
      'TFILE_VERSION',
      'TFILE_IO',
      'EACCES',
      'ELOOP',
      'ENAMETOOLONG',
    ];
    if (!hasCode(error, ...unreadable)) throw error;
  }
  return isA(
    'file',
    ignoring(['ELOOP', 'EACCES', 'ENOTDIR'], () => disk.stat(path)),
  );
}
