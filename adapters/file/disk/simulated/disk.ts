import { basename, dirname, parse, sep } from 'node:path';
import { endOfTick } from '../../../../lib/base/pause.js';
import type { Steps } from '../../../../lib/base/steps.js';
import {
  type DirectoryEntry,
  type Disk,
  type OpenFile,
  type Permissions,
  type Stat,
  TYPE,
  type WritableFile,
} from '../disk.js';
import type { Liveness, Owner } from '../owner.js';
import { systemError } from '../system-error.js';
import { applyWrite, type ByteRange, type Write } from './content.js';
import {
  beginSync,
  changes,
  childOf,
  childrenOf,
  type Directory,
  type Inode,
  isDirectory,
  modeOf,
} from './tree.js';

/** Each change takes this long, so that every timestamp is at once old enough to trust. */
const STEP_MS = 1000;
const UMASK = 0o022;
const USER = 1000;

/** Shared by all simulated disks, so that a copy's inodes and times go on from its original's. */
const counters = { clock: 0, ino: 0, boot: 0 };

/** A new, empty directory. */
export function newDirectory(mode = 0o777, isScratch = false): Directory {
  return { ...newAttributes(mode & ~UMASK), names: new Map(), isScratch };
}

function newAttributes(mode: number) {
  const time = tick();
  const modes = [{ value: mode, change: 0 }];
  return { ino: ++counters.ino, modes, ctimeMs: time, mtimeMs: time };
}

function tick(): number {
  return (counters.clock += STEP_MS) + 0.5;
}

/** An open file or directory of a simulated disk. */
export interface InodeHandle {
  readonly ino: number;
  size(): number;
  mode(): number;
  /** It takes two steps, so that a crash or a failure can come in the middle of it. */
  write(bytes: Uint8Array, position: number): void;
  truncate(length: number): void;
  setMode(mode: number): void;
  /** Returns the function that ends the sync. */
  beginSync(isDataOnly?: boolean, range?: ByteRange): () => void;
}

/** A disk in memory that knows what has been synced. It has one user and no mounts. */
export class SimulatedDisk implements Disk {
  readonly isLocal = true;
  readonly keepsStickyBit = true;
  /** Called before each change and each sync. It may throw, to fail that operation. */
  beforeStep: ((operation: string, path: string) => void) | undefined;
  /** Pid 0 is no process, so its locks are dead to everyone else, on a real disk too. */
  readonly #self: Owner = {
    host: 'simulated',
    realm: 'none',
    pid: 0,
    thread: 0,
    start: ++counters.boot,
  };
  readonly #watchers = new Set<() => void>();

  constructor(readonly root = newDirectory()) {}

  now(): number {
    return counters.clock + STEP_MS - 1;
  }

  uid(): number {
    return USER;
  }

  self(): Owner {
    return this.#self;
  }

  liveness(): Liveness {
    return 'dead';
  }

  mountPoints(): ReadonlySet<string> {
    return new Set();
  }

  isOpenForWriting(): boolean {
    return false;
  }

  listsAtOnce(): boolean {
    return true;
  }

  isNullDevice(): boolean {
    return false;
  }

  watch(_path: string, onHint: () => void): () => void {
    this.#watchers.add(onHint);
    return () => this.#watchers.delete(onHint);
  }

  stat(path: string): Stat | undefined {
    const inode = this.#find(path);
    if (!inode) return undefined;
    const { ino, ctimeMs, mtimeMs } = inode;
    const [type, size] = isDirectory(inode) ? [TYPE.directory, 0] : [TYPE.file, inode.bytes.length];
    return { ino, size, mode: type | modeOf(inode), uid: USER, gid: USER, ctimeMs, mtimeMs };
  }

  lstat(path: string): Stat | undefined {
    return this.stat(path);
  }

  open(path: string): OpenFile | undefined {
    const inode = this.#find(path);
    const read = (start?: number, end?: number) => {
      if (isDirectory(inode)) throw systemError('EISDIR', path);
      return start === undefined ? inode!.bytes : inode!.bytes.subarray(start, end);
    };
    return inode && { stat: this.stat(path)!, read, size: () => read().length, close() {} };
  }

  realpath(path: string): string {
    this.#get(path);
    return path;
  }

  readlink(path: string): string {
    this.#get(path);
    throw systemError('EINVAL', path);
  }

  list(directory: string): string[] {
    return childrenOf(this.#directory(directory)).map(([name]) => name);
  }

  entries(directory: string): DirectoryEntry[] {
    return childrenOf(this.#directory(directory)).map(([name, child]) => ({
      name,
      isFile: () => !isDirectory(child),
      isSymbolicLink: () => false,
    }));
  }

  hasFiles(directory: string): boolean {
    return childrenOf(this.#directory(directory)).some(([, child]) => !isDirectory(child));
  }

  checkWritable(path: string): void {
    if (!(modeOf(this.#get(path)) & 0o200)) throw systemError('EACCES', path);
  }

  mkdir(path: string, mode: number): void {
    this.beforeStep?.('mkdir', path);
    if (this.#find(path)) throw systemError('EEXIST', path);
    this.#link(path, newDirectory(mode, true));
  }

  ensureDirectory(path: string, mode: number | undefined): void {
    const existing = this.#find(path);
    if (isDirectory(existing)) return;
    if (existing) throw systemError('EEXIST', path);
    this.ensureDirectory(dirname(path), mode);
    this.beforeStep?.('mkdir', path);
    this.#link(path, newDirectory(mode));
  }

  write(path: string, bytes: Uint8Array, { mode = 0o666 & ~UMASK }: Permissions): void {
    this.beforeStep?.('write', path);
    if (isDirectory(this.#find(path))) throw systemError('EISDIR', path);
    this.#link(path, { ...newAttributes(mode), bytes, synced: undefined });
  }

  openForWriting(path: string): WritableFile {
    const file = this.openInode(path);
    return {
      write: (bytes, position = file.size()) => file.write(bytes, position),
      truncate: (length) => file.truncate(length),
      close() {},
    };
  }

  /** The file or directory that is at `path` now, whatever names it has later. */
  openInode(path: string): InodeHandle {
    const inode = this.#get(path);
    const change = (operation: string, write: Write, isFirstHalf = false) => {
      if (isDirectory(inode)) throw systemError('EISDIR', path);
      this.beforeStep?.(operation, path);
      inode.unsynced = { ...write, isFirstHalf, change: ++changes.last, earlier: inode.unsynced };
      inode.bytes = applyWrite(inode.bytes, write);
      inode.ctimeMs = inode.mtimeMs = tick();
      this.#watchers.forEach((onHint) => onHint());
    };
    return {
      ino: inode.ino,
      size: () => (isDirectory(inode) ? 0 : inode.bytes.length),
      mode: () => modeOf(inode),
      write(bytes, position) {
        const half = bytes.length >> 1;
        if (half > 0) change('overwrite', { position, bytes: bytes.subarray(0, half) }, true);
        change('overwrite', { position: position + half, bytes: bytes.subarray(half) });
      },
      truncate: (length) => change('truncate', { position: length }),
      setMode: (mode) =>
        void (inode.modes = [...inode.modes, { value: mode, change: ++changes.last }]),
      beginSync: (isDataOnly, range) => beginSync(inode, isDataOnly, range),
    };
  }

  /** Makes a directory with exactly this mode, which is no part of a lock. */
  addDirectory(path: string, mode: number): void {
    if (this.#find(path)) throw systemError('EEXIST', path);
    this.#link(path, { ...newDirectory(), ...newAttributes(mode) });
  }

  /** Gives the file at `from` a second name. */
  link(from: string, to: string): void {
    this.#link(to, Object.assign(this.#get(from), { wasHardLinked: true }));
  }

  /** Makes a symbolic link. The disk stores it, but does not follow it. */
  symlink(target: string, path: string): void {
    this.#link(path, {
      ...newAttributes(0o777),
      bytes: Buffer.from(target),
      synced: undefined,
      isLink: true,
    });
  }

  /** Removes a name, with all that is below it. */
  detach(path: string): void {
    this.#get(path);
    this.#link(path, undefined);
  }

  setPermissions(path: string, { mode }: Permissions): void {
    if (mode !== undefined) this.openInode(path).setMode(mode);
    this.#get(path).ctimeMs = tick();
  }

  touch(path: string): void {
    const time = tick();
    Object.assign(this.#get(path), { ctimeMs: time, mtimeMs: time });
  }

  /**
   * Each directory keeps or loses its half of a rename on its own, the worst that a disk may do.
   */
  rename(from: string, to: string): void {
    this.beforeStep?.('rename', `${from} to ${to}`);
    this.#directory(dirname(from));
    this.#directory(dirname(to));
    const inode = this.#get(from);
    if (isDirectory(this.#find(to)) && !isDirectory(inode))
      throw systemError(from.startsWith(to + sep) ? 'ENOTEMPTY' : 'EISDIR', to);
    this.#link(from, undefined);
    this.#link(to, inode, changes.last);
    inode.ctimeMs = tick();
  }

  unlink(path: string): void {
    this.beforeStep?.('unlink', path);
    if (isDirectory(this.#get(path))) throw systemError('EISDIR', path);
    this.#link(path, undefined);
  }

  rmdir(path: string): void {
    this.beforeStep?.('rmdir', path);
    if (this.list(path).length > 0) throw systemError('ENOTEMPTY', path);
    this.#link(path, undefined);
  }

  sweep(path: string): void {
    const inode = this.#find(path);
    if (!isDirectory(inode)) return inode && this.unlink(path);
    for (const name of this.list(path)) this.sweep(path + sep + name);
    this.rmdir(path);
  }

  *fsync(paths: readonly string[]): Steps<unknown[]> {
    yield endOfTick();
    return paths.flatMap((path) => {
      try {
        this.beforeStep?.('fsync', path);
        beginSync(this.#get(path))();
        return [];
      } catch (error) {
        return [error];
      }
    });
  }

  #find(path: string): Inode | undefined {
    let inode: Inode | undefined = this.root;
    for (const name of path.slice(parse(path).root.length).split(sep)) {
      if (!inode || name === '') break;
      if (!isDirectory(inode)) throw systemError('ENOTDIR', path);
      inode = childOf(inode, name);
    }
    return inode;
  }

  #get(path: string): Inode {
    const inode = this.#find(path);
    if (!inode) throw systemError('ENOENT', path);
    return inode;
  }

  #directory(path: string): Directory {
    const inode = this.#get(path);
    if (!isDirectory(inode)) throw systemError('ENOTDIR', path);
    return inode;
  }

  #link(path: string, inode: Inode | undefined, change = ++changes.last): void {
    const parent = this.#directory(dirname(path));
    const name = basename(path);
    if (!parent.names.has(name)) parent.names.set(name, [{ value: undefined, change: 0 }]);
    parent.names.get(name)!.push({ value: inode, change });
    parent.ctimeMs = parent.mtimeMs = tick();
    if (!parent.isScratch) this.#watchers.forEach((onHint) => onHint());
  }
}
