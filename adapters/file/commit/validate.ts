import { sameBytes, sameValue } from '../../../lib/base/data.js';
import type { Disk } from '../disk/disk.js';
import { writerAt } from '../lock/wait.js';
import { type Append, readRegion } from '../read/log.js';
import { observe, readFile } from '../read/observe.js';
import { scan } from '../read/scan.js';
import { lockPathOf, namingPath } from '../request.js';
import type { HeldFile } from './hold.js';

/** Why a transaction cannot rely on what it read of `file`, if it cannot. Given a `blind` place in a log, only what lies before it counts. */
export function conflictAt(
  disk: Disk,
  file: HeldFile,
  blind?: Omit<Append, 'bytes'>,
): 'lostLock' | 'edited' | undefined {
  const { key } = file.request;
  if (!namingPath(key, () => (blind ? readRegion(disk, key, blind) : isUnchanged(disk, file))))
    return 'edited';
  return file.lock?.isIntact() === false ? 'lostLock' : undefined;
}

function isUnchanged(disk: Disk, { request, lock, entry }: HeldFile): boolean {
  const { key, maxBytes } = request;
  if (!lock && writerAt(disk, lockPathOf(request))) return false;
  if ('examined' in entry)
    return !!lock || sameValue(scan(disk, key, false).names.toSorted(), entry.names.toSorted());
  if (entry.end)
    return sameBytes(observe(disk, { ...request, known: undefined }).bytes, entry.bytes);
  const now = lock ? readFile(disk, key, maxBytes, entry.file) : observe(disk, request);
  return sameBytes(now.bytes, entry.bytes);
}
