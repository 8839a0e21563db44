/** The inodes of a simulated disk, each with what it holds and what has been synced. */
import { outcomesOf, type Unsynced } from './content.js';

interface Attributes {
  readonly ino: number;
  mode: number;
  ctimeMs: number;
  mtimeMs: number;
}

/** A file. A write gives it new `bytes`, and never changes the array that it had. */
export interface File extends Attributes {
  bytes: Uint8Array;
  /** What it held at its last sync. That is `bytes` itself if it has not been written since. */
  synced: Uint8Array | undefined;
  /** The writes since that sync. */
  unsynced?: Unsynced | undefined;
  /** Set for a symbolic link, whose `bytes` are its target. */
  readonly isLink?: boolean;
  /** Set once it has had two names at the same time. */
  wasHardLinked?: boolean;
}

/** A directory. */
export interface Directory extends Attributes {
  /**
   * For each name, the inode that it had at the last sync, and each one since. The last is current.
   */
  readonly names: Map<string, (Inode | undefined)[]>;
  /** Whether it is part of a lock. */
  readonly isScratch: boolean;
}

export type Inode = File | Directory;

export function isDirectory(inode: Inode | undefined): inode is Directory {
  return inode !== undefined && 'names' in inode;
}

/** The inode that `name` has now. */
export function childOf(directory: Directory, name: string): Inode | undefined {
  return directory.names.get(name)?.at(-1);
}

/** The entries that `directory` has now, sorted by name. */
export function childrenOf(directory: Directory): [string, Inode][] {
  return [...directory.names.keys()].sort().flatMap((name) => {
    const child = childOf(directory, name);
    return child ? [[name, child]] : [];
  });
}

/** Everything below `directory` now, by path. */
export function* walk(directory: Directory, prefix = ''): Generator<[string, Inode]> {
  for (const [name, child] of childrenOf(directory)) {
    yield [prefix + name, child];
    if (isDirectory(child)) yield* walk(child, `${prefix}${name}/`);
  }
}

/** Makes what `inode` holds now durable. */
export function sync(inode: Inode): void {
  if (!isDirectory(inode))
    return void Object.assign(inode, { synced: inode.bytes, unsynced: undefined });
  const current = childrenOf(inode);
  inode.names.clear();
  for (const [name, child] of current) inode.names.set(name, [child]);
}

/** An independent copy, with all that is unsynced still unsynced. */
export function copyTree(root: Directory): Directory {
  const copies = new Map<Inode, Inode>();
  function copy(inode: Inode): Inode {
    let result = copies.get(inode);
    if (result) return result;
    result = { ...inode };
    if (isDirectory(inode)) {
      const names = [...inode.names].map(
        ([name, history]) => [name, history.map((each) => each && copy(each))] as const,
      );
      result = { ...inode, names: new Map(names) };
    }
    copies.set(inode, result);
    return result;
  }
  return copy(root) as Directory;
}

/** Picks one of `count` ways for something unsynced to come out. `isMinor` if it is in a lock. */
export type Choose = (count: number, isMinor: boolean) => number;

/**
 * What a power cut leaves. Each unsynced name and file comes out in the way that `choose` picks.
 * Choice 0 is a name as it was at the last sync, and a file's content as it is now.
 */
export function cutPower(root: Directory, choose: Choose): Directory {
  const files = new Map<File, File>();
  const parents = new Set<Directory>();
  function cutFile(file: File, isMinor: boolean): File {
    if (file.bytes === file.synced || file.isLink) return { ...file, synced: file.bytes };
    const { count, at } = outcomesOf(file.synced ?? new Uint8Array(), file.bytes, file.unsynced);
    const bytes = at(choose(count, isMinor));
    return { ...file, bytes, synced: bytes, unsynced: undefined };
  }
  function cutDirectory(directory: Directory): Directory {
    const names: Directory['names'] = new Map();
    parents.add(directory);
    for (const [name, history] of directory.names) {
      const versions = [...new Set(history)];
      const isMinor =
        directory.isScratch || versions.some((each) => isDirectory(each) && each.isScratch);
      const survivor = versions[versions.length > 1 ? choose(versions.length, isMinor) : 0];
      // Two renames of directories, each kept only by half, could put a directory inside itself.
      if (isDirectory(survivor) && !parents.has(survivor))
        names.set(name, [cutDirectory(survivor)]);
      if (!survivor || isDirectory(survivor)) continue;
      // All the names of one file see the same content.
      if (!files.has(survivor)) files.set(survivor, cutFile(survivor, isMinor));
      names.set(name, [files.get(survivor)]);
    }
    parents.delete(directory);
    return { ...directory, names };
  }
  return cutDirectory(root);
}

/** The content of every file outside the locks, by path. */
export function filesOf(root: Directory, prefix = ''): Map<string, Uint8Array> {
  return new Map(
    childrenOf(root).flatMap(([name, child]): [string, Uint8Array][] => {
      if (!isDirectory(child)) return [[prefix + name, child.bytes]];
      return child.isScratch ? [] : [...filesOf(child, `${prefix}${name}/`)];
    }),
  );
}
