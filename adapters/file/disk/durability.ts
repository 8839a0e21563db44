import { dirname } from 'node:path';
import { hasCode } from '../../../lib/base/errors.js';
import type { Steps } from '../../../lib/base/steps.js';
import { type Disk, isA, type Reserved } from './disk.js';

/** How a file system says that it has no fsync for this kind of thing. */
const UNSUPPORTED = ['EINVAL', 'ENOTSUP', 'ENOSYS'];

/** A directory that may be written but not read cannot be opened to sync it. */
const CLOSED_DIRECTORY = [...UNSUPPORTED, 'EACCES'];

/** How Windows refuses to open something for writing, or to flush it. */
const REFUSED_BY_WINDOWS = [...CLOSED_DIRECTORY, 'EPERM', 'EISDIR', 'EBUSY'];

const warned = new WeakSet<Disk>();

/** Makes the content of files durable. */
export function* syncFiles(disk: Disk, paths: readonly string[], reserved?: Reserved): Steps {
  tolerate(disk, yield* disk.fsync(paths, reserved), UNSUPPORTED);
}

/** `syncFiles` for files that another holder may have appended to. One that we cannot open is left. */
export function* syncFilesIfAble(disk: Disk, paths: readonly string[]): Steps {
  const files = paths.filter((path) => isA('file', disk.stat(path)));
  for (const error of files.length > 0 ? yield* disk.fsync(files) : [])
    if (!hasCode(error, ...REFUSED_BY_WINDOWS, 'EROFS', 'ENOENT')) throw error;
}

/** Makes the names of `paths` durable, by syncing each of their directories once. */
export function* syncNames(disk: Disk, paths: readonly string[], reserved?: Reserved): Steps {
  const { errors, refusals } = yield* tryToSyncNames(disk, paths, reserved);
  tolerate(disk, errors, refusals);
}

/** `syncNames` for a reader. It gives no warning if the file system cannot sync. */
export function* syncNamesIfAble(disk: Disk, paths: readonly string[]): Steps {
  const { errors, refusals } = yield* tryToSyncNames(disk, paths);
  for (const error of errors) if (!hasCode(error, ...refusals, 'EROFS', 'ENOENT')) throw error;
}

/** `syncNames` for directories that have just been made, and that another may have removed again. */
export function* syncNewDirectories(disk: Disk, paths: readonly string[]): Steps {
  const { errors, refusals } = yield* tryToSyncNames(disk, paths);
  tolerate(
    disk,
    errors.filter((error) => !hasCode(error, 'ENOENT')),
    refusals,
  );
}

/** Gives the errors, and the codes among them that mean "cannot sync" and not "the disk failed". */
function* tryToSyncNames(
  disk: Disk,
  paths: readonly string[],
  reserved?: Reserved,
): Steps<{ errors: unknown[]; refusals: string[] }> {
  const errors = yield* disk.fsync([...new Set(paths.map((path) => dirname(path)))], reserved);
  if (!disk.syncsNameWithFile) return { errors, refusals: CLOSED_DIRECTORY };
  const isRefused = errors.length > 0 && errors.every((e) => hasCode(e, ...REFUSED_BY_WINDOWS));
  if (!isRefused) return { errors, refusals: REFUSED_BY_WINDOWS };
  // The files are flushed instead. One that has been deleted cannot be.
  return { errors: yield* disk.fsync(paths), refusals: [...REFUSED_BY_WINDOWS, 'ENOENT'] };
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
