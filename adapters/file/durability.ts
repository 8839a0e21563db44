import { dirname } from 'node:path';
import { hasCode } from '../../lib/stm/errors.js';
import type { Steps } from '../../lib/stm/steps.js';
import type { Disk } from './disk.js';

/** How a file system says that it has no fsync for this kind of thing. */
const UNSUPPORTED = ['EINVAL', 'ENOTSUP', 'ENOSYS'];

const warned = new WeakSet<Disk>();

/** Makes the content of staged files durable. */
export function* syncFiles(disk: Disk, paths: readonly string[]): Steps {
  tolerate(disk, yield* disk.fsync(paths), UNSUPPORTED);
}

/** Makes the names of `paths` durable, by syncing each of their directories once. */
export function* syncNames(disk: Disk, paths: readonly string[]): Steps {
  // A directory that may be written but not read cannot be opened to sync it.
  tolerate(disk, yield* disk.fsync(directoriesOf(paths)), [...UNSUPPORTED, 'EACCES']);
}

/** `syncNames` for a reader, who can do nothing about a file system that will not. */
export function* syncNamesIfAble(disk: Disk, paths: readonly string[]): Steps {
  for (const error of yield* disk.fsync(directoriesOf(paths))) {
    if (!hasCode(error, ...UNSUPPORTED, 'EACCES', 'EROFS', 'ENOENT')) throw error;
  }
}

function directoriesOf(paths: readonly string[]): string[] {
  return [...new Set(paths.map((path) => dirname(path)))];
}

function tolerate(disk: Disk, errors: readonly unknown[], codes: readonly string[]): void {
  for (const error of errors) if (!hasCode(error, ...codes)) throw error;
  if (errors.length === 0 || warned.has(disk)) return;
  warned.add(disk);
  process.emitWarning(
    `This file system cannot sync (${String(errors[0])}). Commits to it stay atomic, but a ` +
      'power cut may lose the latest.',
    { code: 'TFILE_DURABILITY' },
  );
}
