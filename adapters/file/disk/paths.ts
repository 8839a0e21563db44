import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { type Disk, isA } from './disk.js';
import { ignoring, MISSING, systemError } from './system-error.js';

const MAX_LINKS = 40;

/** Where `path` really is, or would be once written: through every symlink, dangling ones too. */
export function realPath(disk: Disk, path: string, linksLeft = MAX_LINKS): string {
  const existing = ignoring(['ENOENT'], () => disk.realpath(path));
  if (existing !== undefined || dirname(path) === path) return existing ?? path;
  const directory = realPath(disk, dirname(path), linksLeft);
  const real = join(directory, basename(path));
  if (!isA('symlink', disk.lstat(real))) return real;
  // A link such as /dev/stdin can lead to a pipe that has no path.
  const reached = ignoring(['ELOOP'], () => disk.stat(real));
  if (reached && !isA('file', reached) && !isA('directory', reached)) return real;
  if (linksLeft === 0) throw systemError('ELOOP', 'too many symbolic links');
  // Not `resolve`: a `..` after a link leads out of where the link points.
  const target = disk.readlink(real);
  return realPath(disk, isAbsolute(target) ? target : directory + sep + target, linksLeft - 1);
}

/** Whether anything can be seen at `path`, even a dangling link. */
export function exists(disk: Disk, path: string): boolean {
  return (
    ignoring([...MISSING, 'EACCES', 'ELOOP', 'ENAMETOOLONG'], () => disk.lstat(path)) !== undefined
  );
}

/** `target` as a file in `directory` names it, so that a copied or moved tree still makes sense. */
export function toStoredPath(directory: string, target: string): string {
  return relative(directory, target).split(sep).join('/');
}

/** The path that a file in `directory` means by `stored`. */
export function fromStoredPath(directory: string, stored: string): string {
  return resolve(directory, stored);
}
