/**
 * Listing directories at the same instant as reading some files. A quiet directory needs no lock,
 * since its ctime shows that it has not changed. A busy one is locked, which keeps commits from
 * adding or removing its entries meanwhile.
 */
import { dirname } from 'node:path';
import { nowMs } from '../../../lib/base/clock.js';
import { sameValue } from '../../../lib/base/data.js';
import { inFlight, pause } from '../../../lib/base/pause.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { StoreEntry, StorePatience } from '../../../lib/ports/store.js';
import type { Disk } from '../disk/disk.js';
import { syncNamesIfAble } from '../disk/durability.js';
import { trustedFrom } from '../disk/identity.js';
import { lockFiles } from '../lock/acquire-all.js';
import { lockedError } from '../lock/holder.js';
import { type FileRequest, lockPathOf, namingPath } from '../request.js';
import { SMALL_DIRECTORY_BYTES } from './absence.js';
import { read } from './read.js';
import { isUnchanged, type Scan, scan } from './scan.js';

/** How long to wait for a directory that cannot be locked to become quiet. */
const RETRY_MS = 10;

/** `Store.list` for files. The key of a prefix is a path inside the directory to list. */
export function* list(
  disk: Disk,
  requests: readonly FileRequest[],
  patience: StorePatience,
): Steps<StoreEntry[]> {
  const deadline = nowMs() + patience.timeoutMs;
  const prefixes = requests.filter(({ isPrefix }) => isPrefix);
  const isWorthTrying = prefixes.every(({ key }) =>
    mayNeedNoLock(disk, key, requests.length === 1),
  );
  let entries = isWorthTrying ? yield* tryList(disk, requests, new Set(), patience) : undefined;
  while (!entries) {
    const left = { ...patience, timeoutMs: Math.max(deadline - nowMs(), 0) };
    entries = yield* inFlight(listUnderLocks(disk, requests, left));
    if (entries) break;
    if (nowMs() >= deadline)
      throw lockedError(dirname(prefixes[0]!.key), lockPathOf(prefixes[0]!), undefined);
    yield* pause({ ms: RETRY_MS, signal: patience.signal });
  }
  return entries;
}

function mayNeedNoLock(disk: Disk, key: string, isAlone: boolean): boolean {
  const stat = namingPath(dirname(key), () => disk.stat(dirname(key)));
  return (
    !stat || disk.now() >= trustedFrom(stat) || (isAlone && stat.size <= SMALL_DIRECTORY_BYTES)
  );
}

function* listUnderLocks(
  disk: Disk,
  requests: readonly FileRequest[],
  patience: StorePatience,
): Steps<StoreEntry[] | undefined> {
  const claims = requests
    .filter(({ isPrefix, key }) => isPrefix && disk.stat(dirname(key)))
    .map((request) => ({ ...request, isWrite: false }))
    .sort((a, b) => (a.key < b.key ? -1 : 1));
  const held = yield* lockFiles(disk, claims, patience);
  try {
    const locks = held.files.flatMap(({ lock }) => lock ?? []);
    const entries = yield* tryList(
      disk,
      requests,
      new Set(locks.map(({ path }) => path)),
      patience,
    );
    return locks.every((lock) => lock.isIntact()) ? entries : undefined;
  } finally {
    held.release();
  }
}

/**
 * Scans the directories, reads the files, and then checks that no directory without a lock has
 * changed.
 */
function* tryList(
  disk: Disk,
  requests: readonly FileRequest[],
  locked: ReadonlySet<string>,
  patience: StorePatience,
): Steps<StoreEntry[] | undefined> {
  const prefixes = requests.filter(({ isPrefix }) => isPrefix);
  const scans = prefixes.map(({ key }) =>
    namingPath(dirname(key), () => scan(disk, key, locked.has(key))),
  );
  const files = requests.filter(({ isPrefix }) => !isPrefix);
  const observations = files.length > 0 ? yield* read(disk, files, patience) : [];
  const holds = (each: Scan, i: number) =>
    locked.has(prefixes[i]!.key) ||
    (requests.length === 1 && each.isAtomic) ||
    isUnchanged(disk, each);
  if (!scans.every(holds)) return undefined;

  const unsynced = scans.flatMap((each, i) =>
    sameValue(each.names, prefixes[i]!.known?.names) ? [] : each.unsynced,
  );
  if (unsynced.length > 0) yield* syncNamesIfAble(disk, unsynced);
  const { absence } = observations[0] ?? {};
  let [scanCount, fileCount] = [0, 0];
  return requests.map(({ isPrefix }) =>
    isPrefix ? { ...scans[scanCount++]!, absence } : observations[fileCount++]!,
  );
}
