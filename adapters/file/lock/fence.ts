/**
 * The fence. A holder changes files only by renames into and out of its stage. Whoever removes that
 * directory knows that the holder will change nothing more, however long it has been paused. The
 * one exception is a write in place that has already begun: see in-place.ts.
 *
 * A holder's stage is its token. Only the token that decides a commit under several locks has a
 * separate stage, so that it can be fenced without being evicted.
 */
import { basename, dirname, join } from 'node:path';
import { type Disk, isA } from '../disk/disk.js';
import { fromStoredPath } from '../disk/paths.js';
import { retryingSync } from '../disk/retry.js';
import { ignoring, MISSING, NOT_EMPTY } from '../disk/system-error.js';
import { livenessOf } from './holder.js';

/** In a token that others aim at: the directory that its holder's changes pass through. */
export const STAGE = 'stage';

/** In a token: the file that names the token which will make the commit, if that is another. */
export const AIM = 'aim';

const LONGEST_AIM = 32_768;

/** Keeps the holder of the token at `tokenPath` from committing through it. */
export function fence(disk: Disk, tokenPath: string): void {
  // The path comes from a file that anyone may have written, so it is used only if it is a token's.
  if (livenessOf(disk, basename(tokenPath)) === 'dead') return;
  const token = ignoring(MISSING, () => disk.lstat(tokenPath));
  if (!isA('directory', token)) return;
  const removeStage = () => (disk.sweep(join(tokenPath, STAGE)), true);
  while (!ignoring(NOT_EMPTY, () => retryingSync(removeStage)));
}

/** Removes another holder's token, after fencing the token that it aims at. */
export function evict(disk: Disk, tokenPath: string): void {
  // A token made by root cannot be listed until root has changed its owner. Until then it is empty.
  const list = () => ignoring(['EACCES'], () => disk.list(tokenPath)) ?? void disk.rmdir(tokenPath);
  // A live holder may add entries meanwhile, such as its aim, so this repeats until the token is
  // gone.
  for (let entries; (entries = ignoring(['ENOENT'], list));) {
    if (entries.includes(AIM)) followAim(disk, tokenPath);
    ignoring([...NOT_EMPTY, 'ENOENT'], () => {
      for (const entry of entries) retryingSync(() => disk.sweep(join(tokenPath, entry)));
      retryingSync(() => disk.rmdir(tokenPath));
    });
  }
}

function followAim(disk: Disk, tokenPath: string): void {
  const file = disk.open(join(tokenPath, AIM));
  if (!file) return;
  try {
    if (!isA('file', file.stat) || file.stat.size > LONGEST_AIM) return;
    const aim = fromStoredPath(dirname(dirname(tokenPath)), Buffer.from(file.read()).toString());
    // A power cut can leave any bytes in this file. All tokens of one transaction have the same
    // name.
    if (basename(aim) === basename(tokenPath) && !aim.includes('\0')) fence(disk, aim);
  } finally {
    file.close();
  }
}
