import { dirname } from 'node:path';
import type { Disk, Stat } from './disk.js';
import { ownerForNew } from './permissions.js';
import { ignoring } from './system-error.js';

/** Makes `directory` and any missing above it, with `mode`, and adds those to `made`. */
export function makeDirectory(
  disk: Disk,
  directory: string,
  mode: number | undefined,
  made: Set<string>,
): Stat {
  const existing = disk.stat(directory);
  if (existing) return existing;
  const parent = makeDirectory(disk, dirname(directory), mode, made);
  disk.ensureDirectory(directory, mode);
  made.add(directory);
  const owner = ownerForNew(disk, parent);
  if (owner) disk.setPermissions(directory, { owner });
  return disk.stat(directory) ?? parent;
}

/**
 * The directories, from `directory` upward, whose own names may not be durable yet, because their
 * creator may have died before syncing. A directory that has files is taken to be durable, since a
 * commit syncs the directories above it first.
 */
export function unprovenDirectories(disk: Disk, directory: string): string[] {
  const unproven: string[] = [];
  for (let at = directory; at !== dirname(at); at = dirname(at)) {
    if (ignoring(['EACCES'], () => disk.hasFiles(at)) ?? true) break;
    unproven.push(at);
  }
  return unproven;
}
