/** Finishing a crashed commit on one file, and telling the user about it. */
import { sameBytes } from '../../../lib/base/data.js';
import { warn } from '../../../lib/base/errors.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { FileSettings, Recovery } from '../../../lib/ports/file-store.js';
import { syncFiles, syncNames } from '../disk/durability.js';
import { lacksAcl, permissionsFor } from '../disk/permissions.js';
import { retrying } from '../disk/retry.js';
import { sidecarPath } from '../disk/sidecar.js';
import type { Lock } from '../lock/lock.js';
import { readFile } from '../read/observe.js';
import { writeInPlace } from './in-place.js';
import { digest, encodeRecord, type FoundRecord, recordPath } from './record.js';
import { put, replace, stage } from './stage.js';

/** Makes a locked file agree with its committed record, durably. A file edited by hand is kept. */
export function* applyRecord(lock: Lock, record: FoundRecord): Steps<Recovery | undefined> {
  const { disk, path } = lock;
  const { oldDigest, newBytes, inPlace } = record;
  if (inPlace && disk.stat(path)) return yield* applyInPlace(lock, record);
  const file = readFile(disk, path);
  const ofRecord = () => permissionsFor(disk, recordPath(path), record.stat, undefined);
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
    const savedAs = newBytes && unfinishedPath(path, record.id);
    if (savedAs) yield* put(lock, savedAs, newBytes, ofRecord());
    recovery = { kind: 'edited', path, savedAs };
  }
  yield* syncNames(disk, [path]);
  return recovery;
}

/**
 * The record is first replaced by one that names us as the writer and says that the file is written
 * in place. The next holder then waits for our write, and does not take a torn file for a hand
 * edit.
 */
function* applyInPlace(lock: Lock, record: FoundRecord): Steps<Recovery | undefined> {
  const { disk, path } = lock;
  disk.checkWritable(path);
  const ours = encodeRecord(path, { ...record, version: 2, inPlace: true, aim: lock.token.path });
  yield* put(
    lock,
    recordPath(path),
    ours,
    permissionsFor(disk, recordPath(path), record.stat, undefined),
  );
  yield* syncNames(disk, [recordPath(path)]);
  return yield* writeInPlace(lock, record.oldDigest, record.newBytes!);
}

/**
 * Where a commit's version of a file is saved if the file was edited by hand before the commit
 * reached it.
 */
export function unfinishedPath(path: string, id: string): string {
  return sidecarPath(path, `.unfinished-${id}`);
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
