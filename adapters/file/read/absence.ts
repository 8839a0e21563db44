/**
 * Proving that several files were absent at one instant. The ctime of their directory proves that
 * only while the directory is quiet. In a busy one, a single system call must show all of them.
 */
import { basename, dirname, join, sep } from 'node:path';
import type { Disk } from '../disk/disk.js';
import { fold } from '../disk/stored-name.js';
import { ignoring, MISSING } from '../disk/system-error.js';
import { recordPath } from '../record/record.js';
import type { Observation } from './observe.js';
import { type Scan, SMALL_DIRECTORY_BYTES } from './scan.js';

/**
 * Whether one system call shows that all of `group` are absent, and have no records. They were last
 * seen absent, with the same nearest directory.
 */
export function areAbsent(disk: Disk, group: readonly Observation[]): boolean {
  const { directory, stat } = group[0]!.file;
  const prefix = join(directory!, sep);
  const steps = new Set(group.map(({ path }) => path.slice(prefix.length).split(sep)[0]!));
  const isBelowOneMissingDirectory =
    steps.size === 1 && group.every(({ path }) => dirname(path) !== directory);
  if (isBelowOneMissingDirectory) return !disk.lstat(prefix + [...steps][0]);

  if (stat.size > SMALL_DIRECTORY_BYTES) return false;
  const names = ignoring([...MISSING, 'EACCES'], () => disk.list(directory!));
  if (!names || !disk.listsAtOnce(names)) return false;
  const listed = new Set(names.map(fold));
  return [...steps].every((step) => !listed.has(fold(step)) && !listed.has(fold(recordPath(step))));
}

/** Those of `observations` that were last seen absent, and that `listing` shows to be absent. */
export function absentFrom(listing: Scan, observations: readonly Observation[]): Observation[] {
  const listed = new Set(listing.names.map(fold));
  return observations.filter(
    ({ path, file, record }) =>
      !record &&
      !file.bytes &&
      dirname(path) === listing.directory &&
      !listed.has(fold(basename(path))),
  );
}
