/** Finishing a crashed commit on one file. */
import { sameBytes } from '../../../lib/base/data.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { FileSettings, Recovery } from '../../../lib/ports/file-store.js';
import { rescueSuffixAt } from '../../../lib/ports/rescue-suffix.js';
import type { Permissions } from '../disk/disk.js';
import { syncFiles, syncNames } from '../disk/durability.js';
import { lacksAcl, permissionsFor } from '../disk/permissions.js';
import { retrying } from '../disk/retry.js';
import { sidecarPath } from '../disk/sidecar.js';
import { systemError } from '../disk/system-error.js';
import type { Lock } from '../lock/lock.js';
import { appendIn } from '../read/log.js';
import { recoverAppend } from './append.js';
import { readFile } from '../read/observe.js';
import { writeInPlace } from './in-place.js';
import {
  type CommitRecord,
  digest,
  encodeRecord,
  type FoundRecord,
  readRecord,
  recordPath,
} from '../record/record.js';
import { put, replace, stage } from './stage.js';

/** Makes a locked file agree with its committed record, durably. A file edited by hand is kept. */
export function* applyRecord(
  lock: Lock,
  record: FoundRecord,
  onRecovery: FileSettings['onRecovery'],
): Steps<Recovery | undefined> {
  const { disk, path } = lock;
  const { id, oldDigest, newBytes, inPlace } = record;
  const ofRecord = () => permissionsFor(disk, recordPath(path), record.stat, undefined);
  const append = appendIn(record);
  // The first lines of a log that is still absent make a file in the usual way.
  if (append && (oldDigest || disk.stat(path))) {
    // The next holder waits for the writer that the record names, as after a write in place.
    yield* replaceRecord(lock, { aim: lock.token.path });
    const outcome = yield* recoverAppend(lock, append, { onRecovery });
    if (outcome !== 'edited') return outcome === 'finished' ? { kind: outcome, path } : undefined;
    const kept = yield* keepEdit(lock, id, newBytes, ofRecord());
    return (yield* syncNames(disk, [path]), kept);
  }
  const file = readFile(disk, path);
  if (inPlace && file.bytes) return yield* applyInPlace(lock, record);
  let recovery: Recovery | undefined;
  if (inPlace || digest(file.bytes) === oldDigest) {
    const permissions = file.bytes ? permissionsFor(disk, path, file.stat, undefined) : ofRecord();
    const staged = newBytes && (yield* stage(lock, newBytes, permissions));
    if (staged && file.bytes && lacksAcl(disk, staged, permissions))
      return yield* applyInPlace(lock, record);
    if (staged) yield* syncFiles(disk, [staged]);
    yield* retrying(() => replace(lock, path, staged));
    recovery = { kind: 'finished', path };
  } else if (!sameBytes(file.bytes, newBytes)) {
    recovery = yield* keepEdit(lock, id, newBytes, ofRecord());
  }
  yield* syncNames(disk, [path]);
  return recovery;
}

/**
 * The record is first replaced by one that names us as the writer and says that the file is written
 * in place. The next holder then waits for our write, and does not take a torn file for a hand
 * edit. If the file has neither its old nor its new content, a copy of it is kept.
 */
function* applyInPlace(lock: Lock, record: FoundRecord): Steps<Recovery | undefined> {
  const { disk, path } = lock;
  disk.checkWritable(path);
  yield* replaceRecord(lock, {
    version: Math.max(record.version, 2),
    inPlace: true,
    aim: lock.token.path,
  });
  const file = readFile(disk, path);
  const [found, isNew] = [digest(file.bytes), sameBytes(file.bytes, record.newBytes)];
  let recovery: Recovery | undefined = isNew ? undefined : { kind: 'finished', path };
  if (found && !isNew && found !== record.oldDigest) {
    const savedAs = sidecarPath(path, rescueSuffixAt(disk.now(), found.slice(0, 6)));
    yield* put(lock, savedAs, file.bytes!, permissionsFor(disk, path, file.stat, undefined));
    yield* syncNames(disk, [savedAs]);
    recovery = { kind: 'damaged', path, savedAs };
  }
  // The file is written even if it seems to have the new content. After a failed fsync, that
  // content may be only in the page cache, and another fsync would not flush it.
  yield* writeInPlace(lock, file, record.newBytes!);
  return recovery;
}

/** Durably changes some fields of the record of a locked file. */
export function* replaceRecord(lock: Lock, fields: Partial<CommitRecord>): Steps {
  const { disk, path } = lock;
  const [record, target] = [readRecord(disk, path), recordPath(path)];
  if (!record) throw systemError('ENOENT', `${target} has been removed`);
  const bytes = encodeRecord(path, { ...record, ...fields });
  yield* put(lock, target, bytes, permissionsFor(disk, target, record.stat, undefined));
  yield* syncNames(disk, [target]);
}

/**
 * Leaves a file as it was edited by hand before the commit `id` reached it, and saves that commit's
 * version beside it. The caller syncs the directory.
 */
export function* keepEdit(
  lock: Lock,
  id: string,
  newBytes: Uint8Array | undefined,
  permissions: Permissions,
): Steps<Recovery> {
  const savedAs = newBytes && unfinishedPath(lock.path, id);
  if (savedAs) yield* put(lock, savedAs, newBytes, permissions);
  // If we were evicted, the change may be the next holder's commit.
  lock.checkIntact();
  return { kind: 'edited', path: lock.path, savedAs };
}

/** Where `keepEdit` saves the version of the commit `id`. */
export function unfinishedPath(path: string, id: string): string {
  return sidecarPath(path, `.unfinished-${id}`);
}
