/**
 * Whether a record is committed. A commit's decider is the first of its files in lock order. The
 * commit has happened if, and only if, the decider has a record with the same id.
 */
import { dirname } from 'node:path';
import { TFileError } from '../../../lib/base/errors.js';
import { type Disk, isA, type Stat } from '../disk/disk.js';
import { isTrusted, sameIdentity } from '../disk/identity.js';
import { isSidecarName } from '../disk/sidecar.js';
import { ignoring, MISSING } from '../disk/system-error.js';
import { type FoundRecord, type Peer, readRecord, recordPath, unresolved } from './record.js';

/**
 * The last decider's record read on each disk. It lists all n files, so reading it for each would
 * be quadratic.
 */
const lastDeciding = new WeakMap<Disk, { id: string; path: string; stat: Stat }>();

/** If the record of the file `path` is committed, the stat of the decider's record that says so. */
export function decidingRecord(disk: Disk, path: string, record: FoundRecord): Stat | undefined {
  const { id, decider } = record;
  if (decider.path === path) return record.stat;
  const last = lastDeciding.get(disk);
  if (last?.id === id && last.path === decider.path) {
    const stat = ignoring([...MISSING, 'EACCES'], () => disk.lstat(recordPath(decider.path)));
    if (stat && sameIdentity(stat, last.stat)) return stat;
  }
  const now = disk.now();
  const stat = recordOfPeer(disk, decider, id)?.stat;
  if (stat && isTrusted(disk, stat, now)) lastDeciding.set(disk, { id, path: decider.path, stat });
  return stat;
}

/**
 * The record that `peer` has of the commit `id`. It throws if the record may only be out of reach.
 */
export function recordOfPeer(disk: Disk, peer: Peer, id: string): FoundRecord | undefined {
  try {
    const record = readRecord(disk, peer.path);
    if (!record) checkReachable(disk, peer);
    return record?.id === id ? record : undefined;
  } catch (error) {
    throw error instanceof TFileError ? error : unresolved(peer.path, 'cannot be reached', error);
  }
}

function checkReachable(disk: Disk, { path, isMounted }: Peer): void {
  const directory = dirname(path);
  if (!isA('directory', disk.stat(directory))) {
    throw unresolved(path, 'is in a directory that is missing');
  }
  if (!isMounted || disk.mountPoints().has(directory)) return;
  // An unmounted directory is empty, apart from our own lock. A copy of the tree has files in it.
  const isLock = (name: string) =>
    isSidecarName(name, path) && isA('directory', disk.lstat(`${directory}/${name}`));
  if (disk.list(directory).every(isLock)) {
    throw unresolved(path, 'is on a file system that is not mounted');
  }
}
