/** Seeing several files at one instant, without a lock. */
import { dirname, join, sep } from 'node:path';
import type { Steps } from '../../lib/stm/steps.js';
import { type Disk, isA, type OpenFile } from './disk.js';
import { syncNamesIfAble } from './durability.js';
import { sameIdentity, trustedFrom } from './identity.js';
import { look, type Look, sameLook } from './look.js';
import { recordPath } from './record.js';
import { blaming, type FileRequest } from './request.js';
import { MISSING, unless } from './system-error.js';

const MOST_OPEN_FILES = 64;

/** A directory of this size is listed in one system call, which no rename can come between. */
const SMALL_DIRECTORY_BYTES = 12 * 1024;

/** Looks that belong to one instant, or how long to wait before looking again. */
export type Snapshot = Look[] | { waitMs: number };

/**
 * Looks at every file, then at every file again. Equal looks prove that a file did not change in
 * between only if it cannot have changed and changed back: its ctime is old enough to trust, or it
 * is held open so that its inode number is not reused. One second look may lack that proof if it
 * comes first, since it then falls where all the others are known to have held.
 */
export function lookTwice(disk: Disk, requests: readonly FileRequest[]): Snapshot {
  const open = new Map<string, OpenFile>();
  try {
    const looks = requests.map((request) => {
      const keepOpen = (file: OpenFile) =>
        open.size < MOST_OPEN_FILES && !!open.set(request.key, file);
      return blaming(request.key, () => look(disk, request, keepOpen));
    });
    // One file with no record had this value when it was opened, whatever has happened since.
    if (looks.length === 1 && !looks[0]!.record) return looks;

    const isProvable = ({ file, path }: Look) => file.isTrusted || open.has(path);
    const doubtful =
      looks.find((each) => !isProvable(each)) ?? looks.find(({ file }) => !file.bytes);
    const seenFirst = doubtful ? absentTogether(disk, doubtful, looks) : new Set<Look>();
    const order = looks.map((first, i) => ({ first, request: requests[i]! }));
    order.sort((a, b) => Number(b.first === doubtful) - Number(a.first === doubtful));

    for (const { first, request } of order.filter(({ first }) => !seenFirst.has(first))) {
      const second = blaming(first.path, () => look(disk, { ...request, known: first }));
      if (!sameLook(first, second)) return { waitMs: 1 };
      const isProved = isProvable(first) && sameIdentity(first.file.stat, second.file.stat);
      if (isProved || first === doubtful) continue;
      return { waitMs: Math.max(trustedFrom(second.file.stat) - disk.now(), 1) };
    }
    return looks;
  } finally {
    for (const file of open.values()) file.close();
  }
}

/**
 * Those of `looks` that are absent from the same directory as `one`, if a single system call shows
 * that they all still are. A busy directory's ctime is never old enough to prove that.
 */
function absentTogether(disk: Disk, one: Look, looks: readonly Look[]): Set<Look> {
  const { directory, stat } = one.file;
  const group = looks.filter(({ file, record }) => !record && file.directory === directory);
  if (directory === undefined || one.record || one.file.isTrusted || group.length < 2)
    return new Set();

  const skip = join(directory, sep).length;
  const names = new Set(group.map(({ path }) => path.slice(skip).split(sep)[0]!));
  const [name] = names;
  let areAbsent = false;
  if (names.size === 1 && group.every(({ path }) => dirname(path) !== directory)) {
    areAbsent = !disk.lstat(join(directory, name!));
  } else if (stat.size <= SMALL_DIRECTORY_BYTES) {
    const listing = unless([...MISSING, 'EACCES'], () => new Set(disk.list(directory)));
    areAbsent = [...names].every(
      (each) => listing && !listing.has(each) && !listing.has(recordPath(each)),
    );
  }
  return new Set(areAbsent ? group : []);
}

function isNew(look: Look, request: FileRequest): boolean {
  const known = request.known as Look | undefined;
  if (!known || !sameLook(look, known)) return true;
  // A file that is absent again may have come and gone.
  return (
    !look.file.bytes && !(known.file.isTrusted && sameIdentity(look.file.stat, known.file.stat))
  );
}

/** Syncs what a writer may not have yet: a new value with a lock beside it, or a committed record. */
export function* makeDurable(
  disk: Disk,
  requests: readonly FileRequest[],
  looks: readonly Look[],
): Steps {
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
