/** Telling the user about a recovery, or about a commit that could not be finished. */
import { warn } from '../../../lib/base/errors.js';
import type { FileSettings, Recovery } from '../../../lib/ports/file-store.js';
import type { Disk } from '../disk/disk.js';
import { recordPath } from '../record/record.js';

/** Reports a failure of the disk that has no caller to be thrown to. */
export function warnOfFailure(disk: Disk, error: unknown, code?: string): void {
  // A simulated disk fails only because a crash test has told it to.
  if (!disk.isLocal) warn(error, code);
}

/** Warns that a commit stands, but that `error` kept it from being finished on the file `path`. */
export function warnOfUnfinished(disk: Disk, path: string, error: unknown): void {
  warnOfFailure(
    disk,
    `The commit to ${path} is saved in ${recordPath(path)}, but could not be written to the file ` +
      `itself or cleared away (${String(error)}). The next write to that file finishes it.`,
    'TFILE_RECOVERY',
  );
}

/**
 * Calls `onRecovery`, after the current lock operation has returned. Without it, warns of any saved
 * copy.
 */
export function reportRecovery(recovery: Recovery, onRecovery: FileSettings['onRecovery']): void {
  const { kind, path, savedAs } = recovery;
  if (onRecovery) return void Promise.resolve(recovery).then(onRecovery).catch(warn);
  if (kind === 'finished') return;
  const message =
    kind === 'damaged'
      ? `${path} was unreadable or half written, and has been replaced. Its old content is in ${savedAs}.`
      : `${path} was edited by hand during an unfinished commit, and the edit was kept. ` +
        (savedAs ? `The commit's version is in ${savedAs}.` : 'The commit would have deleted it.');
  process.emitWarning(message, { code: 'TFILE_RECOVERY' });
}
