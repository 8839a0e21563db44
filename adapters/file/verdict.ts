import { basename, dirname } from 'node:path';
import { TFileError } from '../../lib/stm/errors.js';
import { type Disk, isA } from './disk.js';
import {
  type CommitRecord,
  type FoundRecord,
  type Peer,
  readRecord,
  unresolved,
} from './record.js';

/** Whether the record of the file `path` is committed: its decider's is there, with the same id. */
export function isCommitted(disk: Disk, path: string, record: CommitRecord): boolean {
  return (
    record.decider.path === path || recordOfPeer(disk, record.decider, record.id) !== undefined
  );
}

/** The record that `peer` has of the commit `id`. It is an error if its absence proves nothing. */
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
  // A copy of the tree has no mounts either, but it has the files. Our own lock does not count.
  const isLock = (name: string) =>
    name.startsWith(basename(path)) && isA('directory', disk.lstat(`${directory}/${name}`));
  if (disk.list(directory).every(isLock)) {
    throw unresolved(path, 'is on a file system that is not mounted');
  }
}
