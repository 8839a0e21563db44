/** Telling from its stat whether a file has changed. */
import type { Disk, Stat } from './disk.js';

/** How far a file's timestamps may lag the clock: a kernel tick, or two seconds on FAT. */
const TICK_MS = 20;
const COARSE_TICK_MS = 2020;

/**
 * Whether two stats are of one version of one inode. An editor can restore every field except the
 * ctime.
 */
export function sameIdentity(a: Stat, b: Stat): boolean {
  return a.ctimeMs === b.ctimeMs && a.ino === b.ino && a.size === b.size && a.mtimeMs === b.mtimeMs;
}

/** The time after which any change to the inode must give it a different ctime. */
export function trustedFrom({ ctimeMs }: Stat): number {
  return ctimeMs + (ctimeMs % 1000 === 0 ? COARSE_TICK_MS : TICK_MS);
}

/**
 * A time since which the inode is as `stat` shows it, if any later change must show. `before` is a
 * time from before the stat. A ctime in the future was set before the clock was put back, and so is
 * older than any time on it.
 */
export function unchangedSince(disk: Disk, stat: Stat, before: number): number | undefined {
  const from = trustedFrom(stat);
  if (before >= from) return from;
  return stat.ctimeMs - disk.now() > from - stat.ctimeMs ? 0 : undefined;
}

/** Whether any change to the inode since the time `before` must show in its stat. */
export function isTrusted(disk: Disk, stat: Stat, before: number): boolean {
  return unchangedSince(disk, stat, before) !== undefined;
}
