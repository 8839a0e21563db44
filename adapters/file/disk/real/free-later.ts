/**
 * A file system frees an inode's blocks when its last name and descriptor have gone. That can wait
 * for the device, and takes a fifth of a commit on a disk that is mounted with `discard`. So we hold
 * a descriptor while a name is removed, and let the thread pool close it.
 */
import fs from 'node:fs';

/** Linux's flags for a descriptor that only refers to an inode, whatever its type and mode. */
const O_PATH = 0o10000000 | fs.constants.O_NOFOLLOW;

/** A blocked thread never hears that a close has ended, so only this many may be under way. */
const MOST_CLOSING = 6;

let closing = 0;

/** Runs `remove`, which removes or replaces `path`, without waiting for its blocks to be freed. */
export function freeingLater(path: string, remove: () => void): void {
  const fd = process.platform === 'linux' && closing < MOST_CLOSING ? open(path) : undefined;
  try {
    remove();
  } finally {
    if (fd !== undefined) {
      closing++;
      fs.close(fd, () => closing--);
    }
  }
}

function open(path: string): number | undefined {
  try {
    return fs.openSync(path, O_PATH);
  } catch {
    // There is nothing to free, or the removal is going to report the error.
    return undefined;
  }
}
