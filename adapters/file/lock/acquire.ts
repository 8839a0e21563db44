/** Taking a lock: waiting for it, and settling whatever a crash left under it (I5). */
import { nowMs } from '../../../lib/base/clock.js';
import { sameBytes } from '../../../lib/base/data.js';
import { warn } from '../../../lib/base/errors.js';
import { pause, selfDeadlock } from '../../../lib/base/pause.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { FileSettings, Recovery } from '../../../lib/ports/file-store.js';
import type { Waiting } from '../../../lib/ports/store.js';
import { decidingRecord, recordOfPeer } from '../commit/decider.js';
import { isBeingOverwritten, writeInPlace } from '../commit/in-place.js';
import { digest, type FoundRecord, readRecord, recordPath } from '../commit/record.js';
import { drop, put } from '../commit/stage.js';
import { syncNames } from '../disk/durability.js';
import { permissionsFor } from '../disk/permissions.js';
import { sidecarPath } from '../disk/sidecar.js';
import { readFile } from '../read/observe.js';
import { POLL_MS } from './fairness.js';
import { fence } from './fence.js';
import { type Holder, isInUse, LEASE_MS, lockedError } from './holder.js';
import { Lock } from './lock.js';

/** How long to wait for locks, and whom to tell of a recovery. */
export interface Taking extends Waiting {
  readonly onRecovery: FileSettings['onRecovery'];
}

/** Thrown where waiting for a lock could deadlock: release every lock, and start again. */
export class Busy extends Error {
  constructor(
    readonly path: string,
    readonly lockPath: string,
    readonly holder: Holder | undefined,
  ) {
    super('busy');
  }
}

/** Takes `lock`, and settles its file. Gives false if it stopped being wanted first. */
export function* acquire(lock: Lock, taking: Taking, isWanted = () => true): Steps<boolean> {
  for (let spins = taking.spinCount ?? 0; !(yield* lock.tryTake()); spins--) {
    if (!isWanted()) return false;
    if (spins > 0 && nowMs() < taking.deadline) continue;
    const isThereToStay = lock.holder?.kind === 'stranger' && lock.silentMs > LEASE_MS;
    const busy = { path: lock.path, lockPath: lock.directory, holder: lock.holder };
    yield* waitOut(busy, isThereToStay ? { ...taking, deadline: 0 } : taking);
  }
  try {
    yield* settle(lock, taking);
    return true;
  } catch (error) {
    lock.release();
    throw error;
  }
}

/** Sleeps before the next try at a lock, or fails if the time is up. */
export function* waitOut(
  { path, lockPath, holder }: Pick<Busy, 'path' | 'lockPath' | 'holder'>,
  { deadline, signal }: Waiting,
): Steps {
  if (nowMs() >= deadline) throw lockedError(path, lockPath, holder);
  const ms = 1 + Math.random() * (POLL_MS - 1);
  // A sync caller must see at once when this thread lets go, or it would take that for a deadlock.
  const isMet = () => !holder?.tokens.some(isInUse);
  const ownRelease = { isMet, listen: () => () => {}, deadlock: () => selfDeadlock(path) };
  yield* pause({ ms, signal, until: isMet() ? undefined : ownRelease });
}

/** Finishes or discards the commit whose record lies beside a locked file. */
function* settle(lock: Lock, taking: Taking): Steps {
  const { disk, path } = lock;
  const record = readRecord(disk, path);
  if (!record) return;
  // If someone removed our predecessor's lock by hand, it may still be on its way to commit.
  if (!decidingRecord(disk, path, record)) fence(disk, record.aim);
  if (decidingRecord(disk, path, record)) {
    yield* syncNames(disk, [recordPath(record.decider.path)]);
    while (record.inPlace && isBeingOverwritten(disk, path, record.aim))
      yield* waitOut({ path, lockPath: lock.directory, holder: undefined }, taking);
    const recovery = yield* apply(lock, record);
    if (recovery) report(recovery, taking.onRecovery);
  }
  if (record.decider.path === path) yield* settleOthers(lock, record, taking);
  yield* drop(lock, recordPath(path));
  yield* syncNames(disk, [path]);
}

function* apply(lock: Lock, record: FoundRecord): Steps<Recovery | undefined> {
  const { disk, path } = lock;
  const { oldDigest, newBytes, inPlace } = record;
  if (inPlace && disk.stat(path)) return yield* writeInPlace(lock, oldDigest, newBytes!);
  const file = readFile(disk, path);
  const ofRecord = () => permissionsFor(disk, recordPath(path), record.stat, undefined);
  let recovery: Recovery | undefined;
  if (inPlace || digest(file.bytes) === oldDigest) {
    const current = file.bytes && permissionsFor(disk, path, file.stat, undefined);
    yield* newBytes ? put(lock, path, newBytes, current ?? ofRecord()) : drop(lock, path);
    recovery = { kind: 'finished', path };
  } else if (!sameBytes(file.bytes, newBytes)) {
    const savedAs = newBytes && unfinishedPath(path, record.id);
    if (savedAs) yield* put(lock, savedAs, newBytes, ofRecord());
    recovery = { kind: 'edited', path, savedAs };
  }
  yield* syncNames(disk, [path]);
  return recovery;
}

/** The decider's record is what commits the others, so it stays until each is settled (I3). */
function* settleOthers(decider: Lock, record: FoundRecord, taking: Taking): Steps {
  const { disk } = decider;
  for (const peer of record.others) {
    const lockSuffix = recordOfPeer(disk, peer, record.id)?.lockSuffix;
    if (lockSuffix === undefined || peer.path === decider.path) continue;
    const lock = new Lock(disk, peer.path, lockSuffix, decider.token.name);
    const isWanted = () => {
      if (!recordOfPeer(disk, peer, record.id)) return false;
      // In a tree that was copied or renamed, this file may now come earlier in the lock order.
      if (peer.path < decider.path) throw new Busy(peer.path, lock.directory, lock.holder);
      return true;
    };
    if (yield* acquire(lock, taking, isWanted)) lock.release();
  }
}

/** Where a commit's version of a file is kept when a hand edit got there first. */
export function unfinishedPath(path: string, id: string): string {
  return sidecarPath(path, `.unfinished-${id}`);
}

/** Tells the file's owner, once no lock operation is on the stack. A quiet finish needs no warning. */
export function report(recovery: Recovery, onRecovery: Taking['onRecovery']): void {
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
