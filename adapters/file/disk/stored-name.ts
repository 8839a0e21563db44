import { basename, dirname, join } from 'node:path';
import { type Disk, isA } from './disk.js';
import { ignoring, MISSING } from './system-error.js';

/**
 * The name under which the file at `path` is stored, or `undefined` if there is no such file. It
 * differs from the name in `path` only on a file system that ignores case or Unicode form.
 */
export function storedName(disk: Disk, path: string): string | undefined {
  const statOf = (each: string) => ignoring([...MISSING, 'ENAMETOOLONG'], () => disk.lstat(each));
  const stat = statOf(path);
  if (!stat) return undefined;
  const [directory, name] = [dirname(path), basename(path)];
  const isSameFile = (other: string) => statOf(join(directory, other))?.ino === stat.ino;
  const spellings = new Set([
    name.toUpperCase(),
    name.toLowerCase(),
    name.normalize('NFC'),
    name.normalize('NFD'),
  ]);
  spellings.delete(name);
  if (![...spellings].some(isSameFile)) return name;

  // macOS and Windows give the stored name as part of the real path. Linux does not.
  if (process.platform !== 'linux' && !isA('symlink', stat)) return basename(disk.realpath(path));
  const names = disk.list(directory);
  return names.includes(name) ? name : (names.find((each) => fold(each) === fold(name)) ?? name);
}

/**
 * One spelling for the names that a file system may take to be the same, by case or Unicode form.
 * Lower case alone would keep `σ` and `ς` apart, and upper case alone `ß` and `ẞ`.
 */
export function fold(name: string): string {
  return name.normalize('NFD').toLowerCase().toUpperCase().normalize();
}
