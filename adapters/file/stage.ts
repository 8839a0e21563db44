/** The only ways in which a holder changes anything outside its lock. All pass through the fence. */
import { sep } from 'node:path';
import { hasCode } from '../../lib/stm/errors.js';
import { pause } from '../../lib/stm/pause.js';
import type { Steps } from '../../lib/stm/steps.js';
import type { Permissions } from './disk.js';
import { syncFiles } from './durability.js';
import type { Lock } from './lock.js';

/** The waits between tries of a rename, while a virus scanner or an indexer has the file open. */
const RENAME_RETRY_MS = [1, 2, 5, 10, 20, 50, 100, 200];

let nameCount = 0;

function freshPath(lock: Lock): string {
  return lock.token.stagePath + sep + String(nameCount++);
}

/** Runs `action`, which renames, again for as long as Windows may be refusing it only in passing. */
export function* patiently<T>(action: () => T): Steps<T> {
  for (const ms of RENAME_RETRY_MS) {
    try {
      return action();
    } catch (error) {
      if (!hasCode(error, 'EPERM', 'EBUSY')) throw error;
    }
    yield* pause({ ms });
  }
  return action();
}

/** Writes a file in the stage, and gives its path. The caller syncs it before moving it out. */
export function* stage(lock: Lock, bytes: Uint8Array, permissions: Permissions): Steps<string> {
  const path = freshPath(lock);
  yield* patiently(() => lock.disk.write(path, bytes, permissions));
  return path;
}

/** Makes `target` the file at `staged`, or with none, removes it. `ENOENT` may mean eviction. */
export function replace(lock: Lock, target: string, staged: string | undefined): void {
  if (staged === undefined) lock.disk.rename(target, freshPath(lock));
  else lock.disk.rename(staged, target);
}

/** Stages `bytes`, syncs them, and moves them to `target`. The caller syncs the name. */
export function* put(
  lock: Lock,
  target: string,
  bytes: Uint8Array,
  permissions: Permissions,
): Steps {
  const staged = yield* stage(lock, bytes, permissions);
  yield* syncFiles(lock.disk, [staged]);
  yield* patiently(() => replace(lock, target, staged));
}

/** Removes `target`. The caller syncs the name. */
export function drop(lock: Lock, target: string): Steps {
  return patiently(() => replace(lock, target, undefined));
}
