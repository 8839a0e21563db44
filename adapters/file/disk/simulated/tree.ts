/** The inodes of a simulated disk, each with what it holds and what has been synced. */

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
  if (!isDirectory(inode)) return void (inode.synced = inode.bytes);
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

/** `base` with `bytes` written over it at `position`. A gap is filled with zeros. */
export function overlay(base: Uint8Array, bytes: Uint8Array, position: number): Uint8Array {
  const result = Buffer.alloc(Math.max(base.length, position + bytes.length));
  result.set(base);
  result.set(bytes, position);
  return result;
}

/** What a file can hold after a power cut. The first is what it holds now. */
function outcomesOf({ bytes, synced }: File): Uint8Array[] {
  if (bytes === synced) return [bytes];
  const old = synced ?? new Uint8Array(0);
  const half = bytes.length >> 1;
  // The write arrives whole, not at all, only in its first half, or as space that holds zeros.
  const outcomes = [
    bytes,
    old,
    overlay(old, bytes.subarray(0, half), 0),
    Buffer.alloc(bytes.length),
  ];
  // Over older content, only its second half may arrive, or all of it without the new length.
  if (old.length > 0)
    outcomes.push(overlay(old, bytes.subarray(half), half), overlay(old, bytes, 0));
  return outcomes;
}

/**
 * What a power cut leaves. Each unsynced name and file comes out in the way that `choose` picks.
 */
export function cutPower(directory: Directory, choose: Choose): Directory {
  const names: Directory['names'] = new Map();
  for (const [name, history] of directory.names) {
    const versions = [...new Set(history)];
    const isMinor =
      directory.isScratch || versions.some((each) => isDirectory(each) && each.isScratch);
    const survivor = versions[versions.length > 1 ? choose(versions.length, isMinor) : 0];
    if (isDirectory(survivor)) names.set(name, [cutPower(survivor, choose)]);
    else if (survivor) {
      const outcomes = outcomesOf(survivor);
      const bytes = outcomes[outcomes.length > 1 ? choose(outcomes.length, isMinor) : 0]!;
      names.set(name, [{ ...survivor, bytes, synced: bytes }]);
    }
  }
  return { ...directory, names };
}
