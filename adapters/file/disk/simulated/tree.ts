/** The inodes of a simulated disk, each with what it holds and what has been synced. */
import { afterSyncOfRange, type ByteRange, listOf, type Unsynced } from './content.js';

/** One value that a name or a mode has had, and the number of the change that gave it. */
export interface Version<T> {
  readonly value: T;
  readonly change: number;
}

/** The value at the last sync, and each one since. The last is current. */
export type History<T> = Version<T>[];

/** The changes to all simulated disks are numbered in one series. */
export const changes = { last: 0 };

interface Attributes {
  readonly ino: number;
  /** A change gives it a new array. */
  modes: History<number>;
  ctimeMs: number;
  mtimeMs: number;
}

/** A file. A write gives it new `bytes`, and never changes the array that it had. */
export interface File extends Attributes {
  bytes: Uint8Array;
  /** What it held at its last sync. That is `bytes` itself if it has not been written since. */
  synced: Uint8Array | undefined;
  /** The number of the last change before that sync began. */
  syncedAt?: number;
  /** The writes since that sync. */
  unsynced?: Unsynced | undefined;
  /** Set for a symbolic link, whose `bytes` are its target. */
  readonly isLink?: boolean;
  /** Set once it has had two names at the same time. */
  wasHardLinked?: boolean;
}

/** A directory. */
export interface Directory extends Attributes {
  readonly names: Map<string, History<Inode | undefined>>;
  /** Whether it is part of a lock. */
  readonly isScratch: boolean;
}

/** A file or a directory. */
export type Inode = File | Directory;

/** Whether `inode` is a directory. */
export function isDirectory(inode: Inode | undefined): inode is Directory {
  return inode !== undefined && 'names' in inode;
}

/** The inode that `name` has now. */
export function childOf(directory: Directory, name: string): Inode | undefined {
  return directory.names.get(name)?.at(-1)!.value;
}

/** The permission bits that `inode` has now. */
export function modeOf(inode: Inode): number {
  return inode.modes.at(-1)!.value;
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

/**
 * Starts a sync of `inode`. The function that it returns ends the sync, and makes durable what the
 * inode held at the start. With `range`, it saves only those pages of a file, as `O_SYNC` does.
 */
export function beginSync(inode: Inode, isDataOnly = false, range?: ByteRange): () => void {
  const start = changes.last;
  const since = <T>(history: History<T>) =>
    history.slice(
      Math.max(
        history.findLastIndex(({ change }) => change <= start),
        0,
      ),
    );
  const bytes = isDirectory(inode) ? undefined : inode.bytes;
  const partial =
    range &&
    !isDirectory(inode) &&
    afterSyncOfRange(inode.synced ?? new Uint8Array(), inode.bytes, inode.unsynced, range);
  return () => {
    if (!isDataOnly) inode.modes = since(inode.modes);
    if (isDirectory(inode)) {
      for (const [name, history] of inode.names) {
        const rest = history.length > 1 ? since(history) : history;
        if (rest.length > 1 || rest[0]!.value) inode.names.set(name, rest);
        else inode.names.delete(name);
      }
    } else if (start >= (inode.syncedAt ?? 0)) {
      const later = listOf(inode.unsynced).filter(({ change }) => change > start);
      Object.assign(inode, { synced: bytes, syncedAt: start, unsynced: undefined });
      if (partial && partial.unsynced) Object.assign(inode, partial);
      for (const write of later) inode.unsynced = { ...write, earlier: inode.unsynced };
    }
  };
}

/** `beginSync` for the whole disk. */
export function beginSyncOfAll(root: Directory): () => void {
  const ends = [root, ...[...walk(root)].map(([, inode]) => inode)].map((inode) =>
    beginSync(inode),
  );
  return () => ends.forEach((end) => end());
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
        ([name, history]) =>
          [
            name,
            history.map(({ value, change }) => ({ value: value && copy(value), change })),
          ] as const,
      );
      result = { ...inode, names: new Map(names) };
    }
    copies.set(inode, result);
    return result;
  }
  return copy(root) as Directory;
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
