/** Seeing several files at one instant, without a lock. */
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

/** Looks that belong to one instant, or how long to wait before looking again. */
export type Snapshot = Observation[] | { waitMs: number };

/**
 * Looks at every file, then at every file again. Equal looks prove that a file did not change in
 * between only if it cannot have changed and changed back: its ctime is old enough to trust, or it
 * is held open so that its inode number is not reused. One second look may lack that proof if it
 * comes first, since it then falls where all the others are known to have held.
 */
export function takeSnapshot(disk: Disk, requests: readonly FileRequest[]): Snapshot {
  const open = new Map<string, OpenFile>();
  try {
    const looks = requests.map((request) => {
      const keepOpen = (file: OpenFile) =>
        open.size < MOST_OPEN_FILES && !!open.set(request.key, file);
      return namingPath(request.key, () => observe(disk, request, keepOpen));
    });
    if (looks.length === 1 && needsOneLook(looks[0]!, requests[0]!)) return looks;

    const isProvable = ({ file, path }: Observation) => file.isTrusted || open.has(path);
    const doubtful =
      looks.find((each) => !isProvable(each)) ?? looks.find(({ file }) => !file.bytes);
    const absence = doubtful && findAbsence(disk, doubtful, looks);
    // One system call can stand for the second look at every file that it shows to be absent.
    const isSeen = (first: Observation) =>
      absence?.isAtomic && !first.file.bytes && !first.record && absence.includes(first.path);
    const mayLackProof = absence ? undefined : doubtful;
    const order = looks.map((first, i) => ({ first, request: requests[i]! }));
    order.sort((a, b) => Number(b.first === doubtful) - Number(a.first === doubtful));

    for (const { first, request } of order.filter(({ first }) => !isSeen(first))) {
      const second = namingPath(first.path, () => observe(disk, { ...request, known: first }));
      if (!sameObservation(first, second)) return { waitMs: 1 };
      const isProved = isProvable(first) && sameIdentity(first.file.stat, second.file.stat);
      if (isProved || first === mayLackProof) continue;
      return { waitMs: Math.max(trustedFrom(second.file.stat) - disk.now(), 1) };
    }
    return absence ? looks.map((look) => ({ ...look, absence })) : looks;
  } finally {
    for (const file of open.values()) file.close();
  }
}

/**
 * Whether one look is enough for a file that is read alone. Content that was just read needs a
 * second look, since a commit in place may have begun after the check for a record.
 */
function needsOneLook({ record, file }: Observation, { known }: FileRequest): boolean {
  return !record && (!file.bytes || file === (known as Observation | undefined)?.file);
}

function isNew(look: Observation, request: FileRequest): boolean {
  const known = request.known as Observation | undefined;
  if (!known || !sameObservation(look, known)) return true;
  // A file that is absent again may have come and gone.
  return (
    !look.file.bytes && !(known.file.isTrusted && sameIdentity(look.file.stat, known.file.stat))
  );
}

/** Syncs what a writer may not have yet: a new value with a lock beside it, or a committed record. */
export function* makeDurable(
  disk: Disk,
  requests: readonly FileRequest[],
  looks: readonly Observation[],
): Steps {
  const unsure: string[] = [];
  requests.forEach((request, i) => {
    const look = looks[i]!;
    if (!isNew(look, request)) return;
    const lock = ignoring(['ENAMETOOLONG'], () => disk.lstat(lockPathOf(request)));
    if (isA('directory', lock)) unsure.push(look.path);
    if (look.record?.isCommitted) unsure.push(recordPath(look.record.decider));
  });
  if (unsure.length > 0) yield* syncNamesIfAble(disk, unsure);
}
