/** Reading several files as they were at one instant, without a lock. */
import type { Steps } from '../../../lib/base/steps.js';
import { recordPath } from '../commit/record.js';
import { type Disk, isA, type OpenFile } from '../disk/disk.js';
import { syncNamesIfAble } from '../disk/durability.js';
import { sameIdentity, trustedFrom } from '../disk/identity.js';
import { ignoring } from '../disk/system-error.js';
import { type FileRequest, lockPathOf, namingPath } from '../request.js';
import { findAbsence } from './absence.js';
import { type Observation, observe, sameObservation } from './observe.js';

const MOST_OPEN_FILES = 64;

/** Observations that belong to one instant, or how long to wait before trying again. */
export type Snapshot = Observation[] | { waitMs: number };

/**
 * Observes every file, and then observes every file again. If no file changed in between, they all
 * had these values at the end of the first round.
 *
 * Two equal observations prove that only if the file cannot have changed and changed back. So its
 * ctime must be old enough to trust, or it must be held open, so that its inode number is not
 * reused. A commit in place keeps the inode, but always changes its ctime. One file may lack that
 * proof. It goes first in the second round, and the snapshot's instant is the moment of that
 * observation.
 */
export function takeSnapshot(disk: Disk, requests: readonly FileRequest[]): Snapshot {
  const open = new Map<string, OpenFile>();
  try {
    const observations = requests.map((request) => {
      const keepOpen = (file: OpenFile) =>
        open.size < MOST_OPEN_FILES && !!open.set(request.key, file);
      return namingPath(request.key, () => observe(disk, request, keepOpen));
    });
    if (observations.length === 1 && needsOnlyOneObservation(observations[0]!, requests[0]!))
      return observations;

    const isProvable = ({ file, path }: Observation) => file.isTrusted || open.has(path);
    const unproven =
      observations.find((each) => !isProvable(each)) ??
      observations.find(({ file }) => !file.bytes);
    const absence = unproven && findAbsence(disk, unproven, observations);
    // One system call can stand for the second observation of every file that it shows to be
    // absent.
    const isSeen = (first: Observation) =>
      absence?.isAtomic && !first.file.bytes && !first.record && absence.includes(first.path);
    const mayLackProof = absence ? undefined : unproven;
    const order = observations.map((first, i) => ({ first, request: requests[i]! }));
    order.sort((a, b) => Number(b.first === unproven) - Number(a.first === unproven));

    for (const { first, request } of order.filter(({ first }) => !isSeen(first))) {
      const second = namingPath(first.path, () => observe(disk, { ...request, known: first }));
      if (!sameObservation(first, second)) return { waitMs: 1 };
      const isProved = isProvable(first) && sameIdentity(first.file.stat, second.file.stat);
      if (isProved || first === mayLackProof) continue;
      return { waitMs: Math.max(trustedFrom(second.file.stat) - disk.now(), 1) };
    }
    return absence
      ? observations.map((observation) => ({ ...observation, absence }))
      : observations;
  } finally {
    for (const file of open.values()) file.close();
  }
}

/**
 * Whether one observation is enough for a file that is read alone. Content that was just read needs
 * a second observation, since a commit in place may have begun after the check for a record.
 */
function needsOnlyOneObservation({ record, file }: Observation, { known }: FileRequest): boolean {
  return !record && (!file.bytes || file === (known as Observation | undefined)?.file);
}

function isNew(observation: Observation, request: FileRequest): boolean {
  const known = request.known as Observation | undefined;
  if (!known || !sameObservation(observation, known)) return true;
  // A file that is still absent may have been created and deleted meanwhile.
  return (
    !observation.file.bytes &&
    !(known.file.isTrusted && sameIdentity(observation.file.stat, known.file.stat))
  );
}

/**
 * Syncs the new values that their writer may not have synced yet: those with a lock or a committed
 * record.
 */
export function* makeDurable(
  disk: Disk,
  requests: readonly FileRequest[],
  observations: readonly Observation[],
): Steps {
  const unsynced: string[] = [];
  requests.forEach((request, i) => {
    const observation = observations[i]!;
    if (!isNew(observation, request)) return;
    const lock = ignoring(['ENAMETOOLONG'], () => disk.lstat(lockPathOf(request)));
    if (isA('directory', lock)) unsynced.push(observation.path);
    if (observation.record?.isCommitted) unsynced.push(recordPath(observation.record.decider));
  });
  if (unsynced.length > 0) yield* syncNamesIfAble(disk, unsynced);
}
