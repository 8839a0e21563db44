/** The names of the files and directories that tfile keeps beside a user's file. */
import { basename } from 'node:path';

const LONGEST_NAME = 255;
const HASH_LENGTH = 16;

/** Linux limits a name to 255 bytes. macOS and Windows limit it to 255 UTF-16 units. */
const lengthOf = (name: string) =>
  process.platform === 'linux' ? Buffer.byteLength(name) : name.length;

/**
 * `path` with `suffix` added. If that name would be too long, the end of the file's name is
 * replaced by `~` and a hash of the whole name, so that two files never get the same result.
 */
export function sidecarPath(path: string, suffix: string): string {
  const name = basename(path);
  if (lengthOf(name + suffix) <= LONGEST_NAME) return path + suffix;
  const hash = process.getBuiltinModule('node:crypto').createHash('sha256').update(name);
  const ending = `~${hash.digest('hex').slice(0, HASH_LENGTH)}${suffix}`;
  const kept = [...name].slice(0, LONGEST_NAME);
  while (kept.length > 0 && lengthOf(kept.join('') + ending) > LONGEST_NAME) kept.pop();
  return path.slice(0, -name.length) + kept.join('') + ending;
}

/** Whether `name` is one that `sidecarPath` could give for the file `path`, with some suffix. */
export function isSidecarName(name: string, path: string): boolean {
  const suffix = /~[0-9a-f]{16}(.+)$/s.exec(name)?.[1];
  return (
    name.startsWith(basename(path)) ||
    (suffix !== undefined && name === basename(sidecarPath(path, suffix)))
  );
}
