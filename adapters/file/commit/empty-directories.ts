import type { Steps } from '../../../lib/base/steps.js';
import type { Disk } from '../disk/disk.js';
import { syncNamesIfAble } from '../disk/durability.js';
import { retrying } from '../disk/retry.js';
import { ignoring, MISSING, NOT_EMPTY } from '../disk/system-error.js';
import { recordPath } from '../record/record.js';
import { warnOfFailure } from './report.js';

/**
 * Removes each of `directories` that is empty, deepest first, after a commit to `files` has ended. A
 * failure is only a warning.
 */
export function* removeIfEmpty(
  disk: Disk,
  directories: readonly string[],
  files: readonly string[],
): Steps {
  if (directories.length === 0) return;
  try {
    // A record cannot be settled without the directory of its decider. So all the records must be
    // gone, and stay gone through a power cut.
    if (files.some((path) => ignoring(MISSING, () => disk.lstat(recordPath(path))))) return;
    yield* syncNamesIfAble(disk, files);
    for (const directory of directories.toSorted((a, b) => b.length - a.length))
      yield* retrying(() => ignoring([...MISSING, ...NOT_EMPTY], () => disk.rmdir(directory)));
    yield* syncNamesIfAble(disk, directories);
  } catch (error) {
    warnOfFailure(disk, error);
  }
}
