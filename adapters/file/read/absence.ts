/**
 * Proving that many files were absent at one instant. The ctime of their directory proves that only
 * while the directory is quiet. One listing of it also answers for files that are asked for later,
 * so that a transaction which reads n absent files does not check all the earlier ones n times.
 */
import { dirname, join, sep } from 'node:path';
import { recordPath } from '../commit/record.js';
import type { Disk } from '../disk/disk.js';
import { fold } from '../disk/stored-name.js';
import { ignoring, MISSING } from '../disk/system-error.js';
import type { Observation } from './observe.js';

/**
 * A larger directory is taken to need several system calls to list. So may a smaller one: its size
 * is always 0 on Windows, and ignores the length of the names on tmpfs. Only the listing tells.
 */
export const SMALL_DIRECTORY_BYTES = 12 * 1024;

/** Listing this many bytes of a directory costs about as much as observing one absent file. */
const LISTED_BYTES_PER_LOOK = 1024;

/** What one directory did not contain. */
export interface Absence {
  /**
   * Whether it was seen in one system call. If not, it stands for an instant only once a second
   * observation has shown that the directory did not change.
   */
  readonly isAtomic: boolean;
  /** Whether neither the file `path` nor its record was there. */
  includes(path: string): boolean;
}

/**
 * What is absent now from the directory of `one`, if that still lacks it and others of
 * `observations`.
 */
export function findAbsence(
  disk: Disk,
  one: Observation,
  observations: readonly Observation[],
): Absence | undefined {
  const absence = examineDirectory(disk, one, observations);
  return absence?.includes(one.path) ? absence : undefined;
}

function examineDirectory(
  disk: Disk,
  one: Observation,
  observations: readonly Observation[],
): Absence | undefined {
  const { directory, stat, isTrusted } = one.file;
  const group = observations.filter(({ file, record }) => !record && file.directory === directory);
  if (directory === undefined || one.record || group.length < 2) return undefined;

  const prefix = join(directory, sep);
  const firstStep = (path: string) =>
    path.startsWith(prefix) ? path.slice(prefix.length).split(sep)[0] : undefined;
  const name = firstStep(one.path)!;
  if (group.every(({ path }) => firstStep(path) === name && dirname(path) !== directory)) {
    // They all lie below one missing directory.
    if (disk.lstat(prefix + name)) return undefined;
    return { isAtomic: true, includes: (path) => path.startsWith(prefix + name + sep) };
  }

  const largest = isTrusted ? group.length * LISTED_BYTES_PER_LOOK : SMALL_DIRECTORY_BYTES;
  if (stat.size > largest) return undefined;
  const names = ignoring([...MISSING, 'EACCES'], () => disk.list(directory));
  if (!names || !(isTrusted || disk.listsAtOnce(names))) return undefined;
  const listed = new Set(names.map(fold));
  return {
    isAtomic: !isTrusted,
    includes(path) {
      const step = firstStep(path);
      return step !== undefined && !listed.has(fold(step)) && !listed.has(fold(recordPath(step)));
    },
  };
}
