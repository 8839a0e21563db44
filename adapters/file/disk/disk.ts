import type { Steps } from '../../../lib/base/steps.js';
import type { Liveness, Owner } from './owner.js';

/** The fields of `fs.Stats` that the protocol uses. */
export interface Stat {
  readonly ino: number;
  readonly size: number;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;
}

/** The parts of `fs.Dirent` that the store uses. */
export interface DirectoryEntry {
  readonly name: string;
  isFile(): boolean;
  isSymbolicLink(): boolean;
}

/** A file held open, so that its inode number cannot be given to another. */
export interface OpenFile {
  readonly stat: Stat;
  /** By default it reads all that `stat` shows. It gives fewer bytes if the file ends earlier. */
  read(start?: number, end?: number): Uint8Array;
  /** Its size now. */
  size(): number;
  close(): void;
}

/** An existing file that is open for writing. */
export interface WritableFile {
  /** Writes all of `bytes` at `position`, or at the end if it is open to append. They are not yet synced. */
  write(bytes: Uint8Array, position?: number): void;
  truncate(length: number): void;
  close(): void;
}

/** The descriptors for an fsync that is yet to be made. */
export interface Reserved {
  close(): void;
}

/** What to give a new file or directory. What is left out follows the process and its umask. */
export interface Permissions {
  readonly mode?: number | undefined;
  readonly owner?: { readonly uid: number; readonly gid: number } | undefined;
  /**
   * A file whose ACL it must get along with `mode`. If that is impossible, its group gets no more
   * access than others have.
   */
  readonly aclFrom?: string | undefined;
}

/** What is known of access control lists, which `Stat` does not show. */
export interface Acls {
  /** Whether giving a new file the mode of `path` might change who has access. True if in doubt. */
  isPossible(path: string, stat: Stat): boolean;
  /**
   * Call it straight after a commit has renamed a file to `path`. If the old file had no ACL, the
   * new one is then known to have none, for as long as it stays unchanged. It never throws.
   */
  noteReplaced(path: string): void;
}

/**
 * Everything that the file store asks of the machine. Failures are thrown with the system's codes.
 * Only `fsync` waits, so the protocol runs the same under both drivers and on a simulated disk.
 */
export interface Disk {
  /** Set if only this thread can change it. */
  readonly isLocal?: boolean;
  /** Set where files can have POSIX ACLs. */
  readonly acls?: Acls | undefined;
  /** Set where syncing a file also makes its name durable, as on NTFS. */
  readonly syncsNameWithFile?: boolean;
  /** Set where `mkdir` keeps the sticky bit, which marks a lock as ours. */
  readonly keepsStickyBit?: boolean;
  /** The clock that stamps files, in milliseconds. */
  now(): number;
  /** The effective user, where the platform has one. */
  uid(): number | undefined;
  /** This thread, as the owner of a lock. */
  self(): Owner;
  liveness(owner: Owner): Liveness;
  mountPoints(): ReadonlySet<string>;
  /** Whether the process of `owner` is known to have `path` open for writing. */
  isOpenForWriting(path: string, owner: Owner): boolean;
  /** Whether `stat` is that of the null device. */
  isNullDevice(stat: Stat): boolean;
  /** Replaces the real watcher, on a simulated disk. */
  watch?(path: string, onHint: () => void): () => void;

  /** `undefined` if there is nothing there; the same goes for `lstat` and `open`. */
  stat(path: string): Stat | undefined;
  lstat(path: string): Stat | undefined;
  open(path: string): OpenFile | undefined;
  realpath(path: string): string;
  readlink(path: string): string;
  list(directory: string): string[];
  /** `list`, with the type of each entry. */
  entries(directory: string): DirectoryEntry[];
  /** Whether a listing that gave `names` was one system call, which no rename can come between. */
  listsAtOnce(names: readonly string[]): boolean;
  /** Whether a regular file is among the first few entries of `directory`. */
  hasFiles(directory: string): boolean;
  /** Throws unless this process may write to `path`. */
  checkWritable(path: string): void;

  /** Fails with `EEXIST` if it is there. */
  mkdir(path: string, mode: number): void;
  ensureDirectory(path: string, mode: number | undefined): void;
  /** Makes a file appear with all of `bytes`, not yet synced, or not at all. */
  write(path: string, bytes: Uint8Array, permissions: Permissions): void;
  /** Opens a regular file to change it in place. It follows no link, and creates nothing. */
  openForWriting(path: string, isAppending?: boolean): WritableFile;
  /** Sets as much of `permissions` as this process and the file system allow. */
  setPermissions(path: string, permissions: Permissions): void;
  touch(path: string, time: Date): void;
  rename(from: string, to: string): void;
  unlink(path: string): void;
  rmdir(path: string): void;
  /** Removes `path` and all below it, if it is there. */
  sweep(path: string): void;
  /**
   * Syncs files or directories, together where the driver can. Gives the errors of those that
   * failed.
   */
  fsync(paths: readonly string[], reserved?: Reserved): Steps<unknown[]>;
  /** Opens `path` for a later `fsync`. It throws only if there are no descriptors to be had. */
  reserve?(path: string): Reserved;
}

const TYPE_BITS = 0o170000;

/** The mode bits that say what kind of thing an inode is. */
export const TYPE = {
  file: 0o100000,
  directory: 0o040000,
  symlink: 0o120000,
  device: 0o020000,
} as const;

/** In a directory with this bit, only an entry's owner may remove or replace it. */
export const STICKY = 0o1000;

/** The mode bit that runs a program as its owner. On a directory it does nothing. */
export const SET_UID = 0o4000;

/** Whether `stat` is of that kind. */
export function isA(kind: keyof typeof TYPE, stat: Stat | undefined): boolean {
  return stat !== undefined && (stat.mode & TYPE_BITS) === TYPE[kind];
}
