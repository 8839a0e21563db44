/** Consistent reads. They take no lock, write nothing and recover nothing, unless they starve. */
import type { Patience } from '../../lib/box/store.js';
import { hasCode, TFileError } from '../../lib/stm/errors.js';
import { pause } from '../../lib/stm/pause.js';
import type { Steps } from '../../lib/stm/steps.js';
import { type Disk, isA, type OpenFile } from './disk.js';
import { syncNamesIfAble } from './durability.js';
import { hold } from './hold.js';
import { holderOf } from './holder.js';
import { look, type Look, sameIdentity, sameLook, trustedFrom } from './look.js';
import { blaming, type FileRequest } from './request.js';
import { unless } from './system-error.js';

const TRIES_BEFORE_LOCKING = 4;
const LONGEST_WAIT_MS = 25;
const MOST_OPEN_FILES = 64;

/** The values of some files as they all stood at one instant, and are sure to survive a power cut. */
export function* read(
  disk: Disk,
  requests: readonly FileRequest[],
  patience: Patience,
): Steps<Look[]> {
  const { signal } = patience;
  const deadline = performance.now() + patience.timeoutMs;
  for (let tries = 1; ; tries++) {
    const outcome = lookOrAwaitHolder(disk, requests, deadline);
    if (Array.isArray(outcome)) {
      yield* makeDurable(disk, requests, outcome);
      return outcome;
    }
    yield* pause({ ms: Math.min(outcome.waitMs, LONGEST_WAIT_MS), signal });
    if (tries < TRIES_BEFORE_LOCKING) continue;

    const timeoutMs = Math.max(deadline - performance.now(), 0);
    const looks = yield* readUnderLocks(disk, requests, { timeoutMs, signal });
    if (looks) return looks;
    if (timeoutMs === 0) throw restless(requests[0]!.key);
  }
}

/** Looks that belong to one instant, or how long to wait before looking again. */
type Outcome = Look[] | { waitMs: number };

/** A record whose decider this user cannot see is no fault while its writer is still at work. */
function lookOrAwaitHolder(
  disk: Disk,
  requests: readonly FileRequest[],
  deadline: number,
): Outcome {
  try {
    return lookTwice(disk, requests);
  } catch (error) {
    const isBeingWritten = ({ key, options }: FileRequest) =>
      holderOf(disk, key + options.lockSuffix)?.liveness === 'alive';
    if (!hasCode(error, 'TFILE_UNRESOLVED') || performance.now() > deadline) throw error;
    return requests.some(isBeingWritten) ? { waitMs: LONGEST_WAIT_MS } : lookTwice(disk, requests);
  }
}

/**
 * Looks at every file, then at every file again. Equal looks prove that a file did not change in
 * between only if it cannot have changed and changed back: its ctime is old enough to trust, or it
 * is held open so that its inode number is not reused. One file may lack that proof if its second
 * look comes first, since that look then falls where all the others are known to have held.
 */
function lookTwice(disk: Disk, requests: readonly FileRequest[]): Outcome {
  const open = new Map<string, OpenFile>();
  try {
    const looks = requests.map((request) => {
      const keepOpen = (file: OpenFile) =>
        open.size < MOST_OPEN_FILES && !!open.set(request.key, file);
      return blaming(request.key, () => look(disk, request, keepOpen));
    });
    if (looks.length === 1 && !looks[0]!.record && !isNew(looks[0]!, requests[0]!)) return looks;

    const doubt = ({ file, path }: Look) =>
      open.has(path) ? 0 : !file.isTrusted ? 2 : file.bytes ? 0 : 1;
    const order = looks.map((_, i) => i).sort((a, b) => doubt(looks[b]!) - doubt(looks[a]!));
    for (const i of order) {
      const first = looks[i]!;
      const second = blaming(first.path, () => look(disk, { ...requests[i]!, known: first }));
      if (!sameLook(first, second)) return { waitMs: 1 };
      const isProved = doubt(first) < 2 && sameIdentity(first.file.stat, second.file.stat);
      if (!isProved && i !== order[0])
        return { waitMs: Math.max(trustedFrom(second.file.stat) - disk.now(), 1) };
    }
    return looks;
  } finally {
    for (const file of open.values()) file.close();
  }
}

function isNew(look: Look, { known }: FileRequest): boolean {
  return !known || !sameLook(look, known as Look);
}

/** A lock beside a new value means that its writer may not have synced it yet. */
function* makeDurable(disk: Disk, requests: readonly FileRequest[], looks: readonly Look[]): Steps {
  const unsure: string[] = [];
  requests.forEach((request, i) => {
    const look = looks[i]!;
    if (!isNew(look, request)) return;
    const lock = unless(['ENAMETOOLONG'], () => disk.lstat(look.path + request.options.lockSuffix));
    if (isA('directory', lock)) unsure.push(look.path);
    if (look.record?.isCommitted) unsure.push(look.record.decider);
  });
  if (unsure.length > 0) yield* syncNamesIfAble(disk, unsure);
}

/** Holds still those files that can be locked, and looks again. */
function* readUnderLocks(
  disk: Disk,
  requests: readonly FileRequest[],
  patience: Patience,
): Steps<Look[] | undefined> {
  const claims = requests.map((request) => ({ ...request, isWrite: false }));
  const held = yield* hold(
    disk,
    claims.sort((a, b) => (a.key < b.key ? -1 : 1)),
    { ...patience, isLong: false },
  );
  try {
    const looks = new Map(held.files.map(({ look }) => [look.path, look]));
    const loose = held.files.filter(({ lock }) => !lock).map(({ claim }) => claim);
    const outcome = lookTwice(disk, loose);
    if (!Array.isArray(outcome)) return undefined;
    yield* makeDurable(disk, loose, outcome);
    for (const look of outcome) looks.set(look.path, look);
    return requests.map(({ key }) => looks.get(key)!);
  } finally {
    held.release();
  }
}

function restless(path: string): TFileError {
  const message = `${path}, or a file read with it, did not stop changing for long enough to be read.`;
  return new TFileError('TFILE_LOCKED', `${message} Try again later, or raise lockTimeout.`, {
    path,
  });
}
