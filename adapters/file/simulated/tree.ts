/** The inodes of a simulated disk, each with what it holds and what has reached the platter. */

interface Attributes {
  readonly ino: number;
  mode: number;
  ctimeMs: number;
  mtimeMs: number;
}

/** A file. Its content never changes, since files are only ever replaced. */
export interface File extends Attributes {
  readonly bytes: Uint8Array;
  isSynced: boolean;
}

/** A directory. */
export interface Directory extends Attributes {
  /** For each name, what it meant at the last sync and every time since. The last is current. */
  readonly names: Map<string, (Inode | undefined)[]>;
  /** Whether it is part of a lock. */
  readonly isScratch: boolean;
}

export type Inode = File | Directory;

export function isDirectory(inode: Inode | undefined): inode is Directory {
  return inode !== undefined && 'names' in inode;
}

/** What `name` means now. */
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
  if (!isDirectory(inode)) return void (inode.isSynced = true);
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

/** What unsynced data can become: whole, lost, cut short, or allocated but never written. */
const FATES: readonly ((bytes: Uint8Array) => Uint8Array)[] = [
  (bytes) => bytes,
  () => new Uint8Array(0),
  (bytes) => bytes.subarray(0, bytes.length >> 1),
  (bytes) => new Uint8Array(bytes.length),
];

/** What a power cut leaves. Each unsynced name and file comes out in the way that `choose` picks. */
export function cutPower(directory: Directory, choose: Choose): Directory {
  const names: Directory['names'] = new Map();
  for (const [name, history] of directory.names) {
    const versions = [...new Set(history)];
    const isMinor =
      directory.isScratch || versions.some((each) => isDirectory(each) && each.isScratch);
    const survivor = versions[versions.length > 1 ? choose(versions.length, isMinor) : 0];
    if (isDirectory(survivor)) names.set(name, [cutPower(survivor, choose)]);
    else if (survivor) {
      const fate = FATES[survivor.isSynced ? 0 : choose(FATES.length, isMinor)]!;
      names.set(name, [{ ...survivor, bytes: fate(survivor.bytes), isSynced: true }]);
    }
  }
  return { ...directory, names };
}
