/** How a holder adds, replaces and removes files outside its lock. All of it passes the fence. */
import { sep } from 'node:path';
import type { Steps } from '../../../lib/base/steps.js';
import { commitSteps } from '../../../lib/base/time-slices.js';
import type { Permissions } from '../disk/disk.js';
import { syncFiles } from '../disk/durability.js';
import { retrying } from '../disk/retry.js';
import type { Lock } from '../lock/lock.js';

let nameCount = 0;

function freshPath(lock: Lock): string {
  return lock.token.stagePath + sep + String(nameCount++);
}

/** Writes a file in the stage, and gives its path. The caller syncs it before moving it out. */
export function* stage(lock: Lock, bytes: Uint8Array, permissions: Permissions): Steps<string> {
  yield* commitSteps.take();
  const path = freshPath(lock);
  yield* retrying(() => lock.disk.write(path, bytes, permissions));
  return path;
}

/**
 * Renames `staged` to `target`. Without `staged`, it removes `target`. `ENOENT` may mean that we
 * were evicted.
 */
export function replace(lock: Lock, target: string, staged: string | undefined): void {
  if (staged === undefined) lock.disk.rename(target, freshPath(lock));
  else lock.disk.rename(staged, target);
}

/** Stages `bytes`, syncs them, and moves them to `target`. The caller syncs the directory. */
export function* put(
  lock: Lock,
  target: string,
  bytes: Uint8Array,
  permissions: Permissions,
): Steps {
  const staged = yield* stage(lock, bytes, permissions);
  yield* syncFiles(lock.disk, [staged]);
  yield* retrying(() => replace(lock, target, staged));
}

/** Removes `target`. The caller syncs the directory. */
export function* drop(lock: Lock, target: string): Steps {
  yield* commitSteps.take();
  yield* retrying(() => replace(lock, target, undefined));
}
