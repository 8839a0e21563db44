/** Settling files that no transaction is going to write. */
import { dirname, sep } from 'node:path';
import { hasCode } from '../../../lib/base/errors.js';
import type { Steps } from '../../../lib/base/steps.js';
import { commitSteps } from '../../../lib/base/time-slices.js';
import type { FileSettings } from '../../../lib/ports/file-store.js';
import type { StorePatience } from '../../../lib/ports/store.js';
import type { Disk } from '../disk/disk.js';
import { sidecarPath } from '../disk/sidecar.js';
import { ignoring } from '../disk/system-error.js';
import { holderOf } from '../lock/holder.js';
import { MARKER_SUFFIX, Precedence } from '../lock/precedence.js';
import { writerAt } from '../lock/wait.js';
import type { Scan } from '../read/scan.js';
import { readRecord, RECORD_SUFFIX, recordPath, statRecord } from '../record/record.js';
import type { FileRequest } from '../request.js';
import { holdFiles } from './hold.js';
import { warnOfFailure } from './report.js';

/** Clears the lapsed lock of the file `key`, and finishes or drops its crashed commit. */
export function* settleFile(
  disk: Disk,
  key: string,
  options: FileSettings,
  patience: StorePatience,
): Steps {
  const record = readRecord(disk, key);
  // Settling the decider settles the rest of its commit. Its lock is taken to have the same suffix.
  for (const path of new Set([key, record?.decider.path ?? key])) {
    const lockSuffix = readRecord(disk, path)?.lockSuffix ?? options.lockSuffix;
    const lock = ignoring(['ENAMETOOLONG'], () => holderOf(disk, sidecarPath(path, lockSuffix)));
    if (!statRecord(disk, recordPath(path)) && (!lock || lock.kind === 'stranger')) continue;
    // Taking a lock is what evicts a lapsed holder and settles a record.
    const settings = { ...options, lockSuffix };
    const claim = { key: path, options: settings, known: undefined, maxBytes: Infinity };
    yield* (yield* holdFiles(
      disk,
      [{ ...claim, isWrite: true }],
      patience,
      undefined,
      [],
    )).release();
  }
}

/**
 * Settles what dead holders have left in a directory that has been listed. In a job queue no key is
 * written twice, so nobody else would.
 */
export function* settleDirectory(disk: Disk, { key, options }: FileRequest, scan: Scan): Steps {
  for (const name of scan.sidecars) {
    yield* commitSteps.take();
    // Looking at a dead waiter's marker removes it.
    if (name.endsWith(options.lockSuffix + MARKER_SUFFIX))
      new Precedence(disk, dirname(key) + sep + name, disk.now()).isFirst();
    const suffix = [RECORD_SUFFIX, options.lockSuffix].find((each) => name.endsWith(each));
    if (!suffix || name === suffix) continue;
    const path = dirname(key) + sep + name.slice(0, -suffix.length);
    try {
      const isLeft =
        disk.lstat(path + suffix) && !writerAt(disk, sidecarPath(path, options.lockSuffix));
      if (isLeft) yield* settleFile(disk, path, options, { timeoutMs: 0 });
    } catch (error) {
      // Another writer has come first, or the file's own readers and writers get this error.
      const isExpected = hasCode(error, 'TFILE_LOCKED', 'TFILE_UNRESOLVED', 'TFILE_VERSION');
      if (!isExpected) warnOfFailure(disk, error);
    }
  }
}
