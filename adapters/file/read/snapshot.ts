/** Reading several files and listings as they were at one instant. It takes no lock. */
import { sameValue } from '../../../lib/base/data.js';
import type { Steps } from '../../../lib/base/steps.js';
import { commitSteps } from '../../../lib/base/time-slices.js';
import { type Disk, isA, type OpenFile } from '../disk/disk.js';
import { syncFilesIfAble, syncNamesIfAble } from '../disk/durability.js';
import { sameIdentity, trustedFrom } from '../disk/identity.js';
import { ignoring } from '../disk/system-error.js';
import { recordPath } from '../record/record.js';
import { type FileRequest, lockPathOf, namingPath } from '../request.js';
import { absentFrom, areAbsent } from './absence.js';
import { type Observation, observe, sameObservation } from './observe.js';
import { isUnchanged, type Scan, scan } from './scan.js';

const MOST_OPEN_FILES = 64;

/** What the file store gives for a file, or for a prefix, which is a path inside a directory. */
export type FileEntry = Observation | Scan;

/** Something that may have changed during a snapshot, and how long to wait before the next try. */
export interface Unsteady {
  readonly request: FileRequest;
  readonly waitMs: number;
}

/**
 * Scans the directories, reads the files, checks that no directory has changed, and syncs whatever
 * its writer may not have synced yet. No commit can change the keys in `locked` meanwhile.
 */
export function* takeSnapshot(
  disk: Disk,
  requests: readonly FileRequest[],
  locked: ReadonlySet<string> = new Set(),
): Steps<FileEntry[] | Unsteady> {
  const entries = new Map<FileRequest, FileEntry>();
  for (const request of requests) {
    const { key, isPrefix } = request;
    const isLocked = locked.has(key);
    if (isLocked) yield* commitSteps.take();
    if (isPrefix) namingPath(key, () => entries.set(request, scan(disk, key, isLocked)));
    // A locked file is always read again, so that not even a forged ctime can hide a hand edit.
    else if (isLocked)
      namingPath(key, () => entries.set(request, observe(disk, { ...request, known: undefined })));
  }
  const files = requests.filter((request) => !entries.has(request));
  const prefixes = requests.filter(({ isPrefix }) => isPrefix);
  const scanOf = (request: FileRequest) => entries.get(request) as Scan;
  // One directory may be busy, if a single system call lists it. That call is then the instant.
  const busy = prefixes.find(
    (each) => !locked.has(each.key) && scanOf(each).isAtomic && !scanOf(each).isTrusted,
  );
  const isAlone = requests.length - locked.size === 1;
  const listBusy = (request: FileRequest) => {
    if (!isAlone)
      namingPath(request.key, () => entries.set(request, scan(disk, request.key, false)));
    return scanOf(request);
  };
  const observations = observeTogether(disk, files, busy && (() => listBusy(busy)));
  if (!Array.isArray(observations)) return observations;

  const unsynced: string[] = [];
  for (const request of prefixes) {
    const seen = scanOf(request);
    const holds =
      locked.has(request.key) || (request === busy ? seen.isAtomic : isUnchanged(disk, seen));
    if (!holds) return { request, waitMs: 1 };
    if (!sameValue(seen.names, request.known?.names)) unsynced.push(...seen.unsynced);
  }
  const logs: string[] = [];
  files.forEach((request, i) => {
    entries.set(request, observations[i]!);
    const paths = unsyncedOf(disk, request, observations[i]!);
    unsynced.push(...paths);
    if (request.options.mayBeLog && paths.includes(request.key)) logs.push(request.key);
  });
  if (logs.length > 0) yield* syncFilesIfAble(disk, logs); // A3.
  if (unsynced.length > 0) yield* syncNamesIfAble(disk, unsynced);
  return requests.map((request) => entries.get(request)!);
}

/**
 * Observes every file, and then observes every file again. If no file changed in between, they all
 * had these values at the end of the first round.
 *
 * Two equal observations prove that only if the file cannot have changed and changed back. So its
 * ctime must be old enough to trust, or it must be held open, so that its inode number is not
 * reused. A commit in place keeps the inode, but always changes its ctime. One file may lack that
 * proof, or several that one system call shows to be absent. They go first in the second round, and
 * the snapshot's instant is the moment of that observation.
 *
 * @param listBusy Lists a directory that has no such proof either, and so must be the instant.
 */
function observeTogether(
  disk: Disk,
  requests: readonly FileRequest[],
  listBusy?: () => Scan,
): Observation[] | Unsteady {
  const open = new Map<string, OpenFile>();
  try {
    const observations = requests.map((request) => {
      const keepOpen = (file: OpenFile) =>
        open.size < MOST_OPEN_FILES && !!open.set(request.key, file);
      return namingPath(request.key, () => observe(disk, request, keepOpen));
    });
    const listing = listBusy?.();
    if (
      !listing &&
      observations.length === 1 &&
      needsOnlyOneObservation(observations[0]!, requests[0]!)
    )
      return observations;

    const isProvable = ({ file, path }: Observation) => file.isTrusted || open.has(path);
    const unproven = listing
      ? undefined
      : (observations.find((each) => !isProvable(each)) ??
        observations.find(({ file }) => !file.bytes));
    const directory = unproven?.record ? undefined : unproven?.file.directory;
    const group = observations.filter((each) => !each.record && each.file.directory === directory);
    const isGroup = directory !== undefined && group.length > 1 && !unproven!.file.isTrusted;
    const absent = new Set(
      listing ? absentFrom(listing, observations) : isGroup && areAbsent(disk, group) ? group : [],
    );
    const order = observations.map((first, i) => ({ first, request: requests[i]! }));
    order.sort((a, b) => Number(b.first === unproven) - Number(a.first === unproven));

    for (const { first, request } of order.filter(({ first }) => !absent.has(first))) {
      const second = namingPath(first.path, () => observe(disk, { ...request, known: first }));
      if (!sameObservation(first, second)) return { request, waitMs: 1 };
      const isProved = isProvable(first) && sameIdentity(first.file.stat, second.file.stat);
      if (isProved || first === unproven) continue;
      return { request, waitMs: Math.max(trustedFrom(second.file.stat) - disk.now(), 1) };
    }
    return observations;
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

/** The paths to sync before a new value is used: those with a lock or a committed record. */
function unsyncedOf(disk: Disk, request: FileRequest, seen: Observation): string[] {
  const known = request.known as Observation | undefined;
  // A file that is still absent may have been created and deleted meanwhile.
  const isOld =
    known &&
    sameObservation(seen, known) &&
    (seen.file.bytes || (known.file.isTrusted && sameIdentity(seen.file.stat, known.file.stat)));
  if (isOld) return [];
  const lock = ignoring(['ENAMETOOLONG'], () => disk.lstat(lockPathOf(request)));
  const unsynced = isA('directory', lock) ? [seen.path] : [];
  return seen.record?.isCommitted ? [...unsynced, recordPath(seen.record.decider)] : unsynced;
}
