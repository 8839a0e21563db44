/** The states that a crash can leave of a simulated disk, and how they compare. */
import { createHash } from 'node:crypto';
import { outcomes, type Random } from '../../lib/testing/choices.js';
import {
  cutPower,
  type Directory,
  type File,
  isDirectory,
  walk,
} from '../file/disk/simulated/tree.js';

/** What a power cut could leave of `root`: all of it, or `limit` outcomes and the two extremes. */
export function powerCutsOf(
  root: Directory,
  limit: number,
  random: Random,
): { states: Directory[]; isSampled: boolean } {
  const oldest = cutPower(root, () => 0);
  const all = outcomes((choose) => cutPower(root, choose), limit);
  const states = all ?? [
    oldest,
    root,
    ...Array.from({ length: limit }, () => cutPower(root, random)),
  ];
  const before = countNames(oldest);

  // The disk loses each name by itself. A real rename is atomic: it neither loses nor doubles a
  // file.
  const keepsRenamesAtomic = (state: Directory) => {
    const counts = countNames(state);
    return [...walk(root)].every(([, inode]) => {
      const count = counts.get(inode.ino) ?? 0;
      return count === 0 ? !before.has(inode.ino) : count === 1 || 'wasHardLinked' in inode;
    });
  };
  return { states: states.filter(keepsRenamesAtomic), isSampled: !all };
}

/** How many names each inode has. */
function countNames(root: Directory): Map<number, number> {
  const counts = new Map<number, number>();
  for (const [, { ino }] of walk(root)) counts.set(ino, (counts.get(ino) ?? 0) + 1);
  return counts;
}

const digests = new WeakMap<Uint8Array, string>();

function digestOf({ bytes, isLink }: File): string {
  let digest = digests.get(bytes);
  if (!digest) digests.set(bytes, (digest = createHash('sha1').update(bytes).digest('base64')));
  return (isLink ? 'link ' : '') + digest;
}

/** What is at each path of `root`, as a string that is equal for equal content. */
export function contentsOf(root: Directory): Map<string, string> {
  return new Map(
    [...walk(root)].map(([path, inode]) => [
      path,
      isDirectory(inode) ? 'directory' : digestOf(inode),
    ]),
  );
}

/** A short string that is equal for equal states. */
export function fingerprintOf(root: Directory): string {
  return createHash('sha1')
    .update(JSON.stringify([...contentsOf(root)]))
    .digest('base64');
}

/** The files and directories of `root` that have changes which are not yet synced, as phrases. */
export function unsyncedIn(root: Directory): string[] {
  return [['', root] as const, ...walk(root)].flatMap(([path, inode]) => {
    if (!isDirectory(inode))
      return inode.bytes === inode.synced || inode.isLink ? [] : `the content of ${path}`;
    const changed = [...inode.names].filter(([, history]) => history[0] !== history.at(-1));
    return changed.map(([name]) => `the name ${path && `${path}/`}${name}`);
  });
}
