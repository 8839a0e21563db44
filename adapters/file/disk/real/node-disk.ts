import fs from 'node:fs';
import { sep } from 'node:path';
import { wallClockMs } from '../../../../lib/base/clock.js';
import { hasCode } from '../../../../lib/base/errors.js';
import type { Steps } from '../../../../lib/base/steps.js';
import { copyAcl, LinuxAcls } from './acl.js';
import {
  type Acls,
  type DirectoryEntry,
  type Disk,
  isA,
  type OpenFile,
  type Permissions,
  type Reserved,
  type Stat,
  type WritableFile,
} from '../disk.js';
import { Fsync, fsyncAll } from './fsync.js';
import type { Liveness, Owner } from '../owner.js';
import * as packages from '../packages.cjs';
import { modeUnder, withoutGroupAccess } from '../permissions.js';
import { platformOf } from './platform.js';
import { retryingSync } from '../retry.js';
import { ignoring, MISSING, NOT_EMPTY, systemError } from '../system-error.js';

const { O_RDONLY, O_WRONLY, O_APPEND, O_NONBLOCK = 0, O_NOFOLLOW = 0, W_OK } = fs.constants;
const OR_UNDEFINED = { throwIfNoEntry: false } as const;

/** How a file system, a sandbox or a lack of privilege refuses a chown or a chmod. */
const REFUSED = ['EPERM', 'EACCES', 'EINVAL', 'ENOSYS', 'ENOTSUP'];

/**
 * How many entries `hasFiles` looks at, so that a huge directory costs no more than a small one.
 */
const ENTRIES_TO_SAMPLE = 32;

/** The real file system. */
export class NodeDisk implements Disk {
  readonly acls: Acls | undefined;
  readonly syncsNameWithFile: boolean;
  readonly keepsStickyBit: boolean;

  constructor(private readonly platform = platformOf(process.platform)) {
    if (platform.hasPosixAcls) this.acls = new LinuxAcls();
    this.syncsNameWithFile = platform.syncsNameWithFile;
    this.keepsStickyBit = platform.keepsStickyBit;
  }

  /** Makes a call that looks at a name or creates one. Callers retry the other calls themselves. */
  #call<T>(action: () => T, codes?: string[]): T {
    return this.platform.hasBusyNames ? retryingSync(action, codes) : action();
  }

  /** Only `EBUSY` passes here. The other codes are how Windows says that it cannot sync something. */
  readonly #openToSync = (path: string) =>
    this.#call(() => fs.openSync(path, this.platform.fsyncFlags), ['EBUSY']);

  now(): number {
    return wallClockMs();
  }

  uid(): number | undefined {
    return this.platform.hasOwners ? process.geteuid?.() : undefined;
  }

  self(): Owner {
    return this.platform.self();
  }

  liveness(owner: Owner): Liveness {
    return this.platform.liveness(owner);
  }

  mountPoints(): ReadonlySet<string> {
    return this.platform.mountPoints();
  }

  isOpenForWriting(path: string, owner: Owner): boolean {
    return this.platform.isOpenForWriting(path, owner);
  }

  isNullDevice(stat: Stat): boolean {
    if (!isA('device', stat)) return false;
    const { devNull } = process.getBuiltinModule('node:os');
    return (stat as fs.Stats).rdev === fs.statSync(devNull, OR_UNDEFINED)?.rdev;
  }

  stat(path: string): Stat | undefined {
    return this.#call(() => fs.statSync(path, OR_UNDEFINED));
  }

  lstat(path: string): Stat | undefined {
    return this.#call(() => fs.lstatSync(path, OR_UNDEFINED));
  }

  open(path: string): OpenFile | undefined {
    // Without O_NONBLOCK, a file that has just become a pipe would hang the thread.
    const fd = ignoring(MISSING, () => this.#call(() => fs.openSync(path, O_RDONLY | O_NONBLOCK)));
    if (fd === undefined) return undefined;
    try {
      const stat = fs.fstatSync(fd);
      return {
        stat,
        read: (start = 0, end = stat.size) => readRange(fd, start, end - start),
        size: () => fs.fstatSync(fd).size,
        close: () => fs.closeSync(fd),
      };
    } catch (error) {
      fs.closeSync(fd);
      throw error;
    }
  }

  realpath(path: string): string {
    // The native form also gives the true case of a name, where the file system ignores case.
    // Some RAM disks on Windows do not support it, which libuv reports as EISDIR.
    return this.#call(
      () => ignoring(['EISDIR'], () => fs.realpathSync.native(path)) ?? fs.realpathSync(path),
    );
  }

  readlink(path: string): string {
    return this.#call(() => fs.readlinkSync(path));
  }

  list(directory: string): string[] {
    return this.#call(() => fs.readdirSync(directory));
  }

  entries(directory: string): DirectoryEntry[] {
    return this.#call(() => fs.readdirSync(directory, { withFileTypes: true }));
  }

  listsAtOnce(names: readonly string[]): boolean {
    return this.platform.listsAtOnce(names);
  }

  hasFiles(directory: string): boolean {
    const entries = this.#call(() => fs.opendirSync(directory, { bufferSize: ENTRIES_TO_SAMPLE }));
    try {
      for (let i = 0, entry; i < ENTRIES_TO_SAMPLE && (entry = entries.readSync()); i++) {
        if (entry.isFile()) return true;
      }
      return false;
    } finally {
      entries.closeSync();
    }
  }

  checkWritable(path: string): void {
    // `access` checks the real user, and not the effective one. But opening the file for writing
    // would trigger other programs' watchers, so that is done only where the two users differ.
    if (process.geteuid?.() === process.getuid?.()) return fs.accessSync(path, W_OK);
    if (fs.statSync(path).isDirectory()) fs.rmdirSync(fs.mkdtempSync(path + sep));
    else fs.closeSync(fs.openSync(path, O_WRONLY | O_NONBLOCK));
  }

  mkdir(path: string, mode: number): void {
    this.#call(() => fs.mkdirSync(path, mode));
  }

  ensureDirectory(path: string, mode = 0o777): void {
    this.#call(() => fs.mkdirSync(path, { mode, recursive: true }));
  }

  write(path: string, bytes: Uint8Array, { mode, owner, aclFrom }: Permissions): void {
    if (!aclFrom || mode === undefined) return this.#write(path, bytes, { mode, owner });
    this.#write(path, bytes, { mode: 0o600, owner });
    // An ACL has entries for the file's owner and group, so it would mean something else for
    // others.
    const { uid, gid } = fs.lstatSync(path);
    if (uid === owner?.uid && gid === owner.gid && copyAcl(aclFrom, path)) return;
    this.setPermissions(path, { mode: withoutGroupAccess(mode) & 0o777 });
  }

  #write(path: string, bytes: Uint8Array, { mode, owner }: Permissions): void {
    // The file has the wrong group until its owner is set. If the mode favours the group, it starts
    // as private.
    const isSensitive = mode !== undefined && (mode & 0o7070) !== (mode & 0o7) << 3;
    // write-file-atomic takes a mode of 0 for none, and would make the file readable by everyone.
    const firstMode = mode === 0 || (owner && isSensitive) ? 0o600 : mode;
    const data = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    try {
      packages.writeFileAtomic(path, data, { mode: firstMode, fsync: false });
    } catch (error) {
      if (!hasCode(error, ...REFUSED) || (error as { syscall?: string }).syscall !== 'chmod')
        throw error;
      // write-file-atomic sets a mode by chmod, which was refused. A mode given at creation may
      // still work.
      fs.writeFileSync(`${path}.new`, data, { mode: firstMode });
      fs.renameSync(`${path}.new`, path);
    }
    const stat = fs.statSync(path);
    // write-file-atomic does not notice a short write.
    if (stat.size !== bytes.length) {
      fs.unlinkSync(path);
      throw systemError('ENOSPC', `only ${stat.size} of ${bytes.length} bytes fitted on the disk`);
    }
    const isOwned = !owner || (owner.uid === stat.uid && owner.gid === stat.gid);
    if (isOwned && (mode === undefined || mode === (stat.mode & 0o7777))) return;
    this.setPermissions(path, { mode, owner: isOwned ? undefined : owner });
  }

  openForWriting(path: string, isAppending = false): WritableFile {
    const fd = fs.openSync(path, O_WRONLY | O_NONBLOCK | O_NOFOLLOW | (isAppending ? O_APPEND : 0));
    return {
      write(bytes, position) {
        for (let done = 0; done < bytes.length;)
          done += fs.writeSync(
            fd,
            bytes,
            done,
            bytes.length - done,
            position === undefined ? null : position + done,
          );
      },
      truncate: (length) => fs.ftruncateSync(fd, length),
      close: () => fs.closeSync(fd),
    };
  }

  setPermissions(path: string, { mode, owner }: Permissions): void {
    if (!this.platform.hasOwners) return;
    // It works on a descriptor, so that root cannot be led through a link to change something else.
    const fd = fs.openSync(path, O_RDONLY | O_NONBLOCK | O_NOFOLLOW);
    try {
      const chown = (uid: number, gid: number) =>
        ignoring(REFUSED, () => (fs.fchownSync(fd, uid, gid), true));
      const isOwned = !owner || chown(owner.uid, owner.gid);
      if (!isOwned) chown(-1, owner.gid);
      if (mode === undefined) return;
      const safeMode = isOwned ? mode : modeUnder(fs.fstatSync(fd), mode, owner);
      ignoring(REFUSED, () => fs.fchmodSync(fd, safeMode));
    } finally {
      fs.closeSync(fd);
    }
  }

  touch(path: string, time: Date): void {
    this.#call(() => fs.utimesSync(path, time, time));
  }

  rename(from: string, to: string): void {
    fs.renameSync(from, to);
  }

  unlink(path: string): void {
    fs.unlinkSync(path);
  }

  rmdir(path: string): void {
    fs.rmdirSync(path);
  }

  sweep(path: string): void {
    try {
      // A running program can still commit after its node_modules has been removed.
      const fsExtra = ignoring(['MODULE_NOT_FOUND'], packages.fsExtra);
      if (fsExtra) fsExtra.removeSync(path);
      else fs.rmSync(path, { recursive: true, force: true });
    } catch (error) {
      // Node 24 lists a directory before it removes it, even an empty one that we may not read.
      const removeIfEmpty = () => ignoring(NOT_EMPTY, () => (fs.rmdirSync(path), true));
      if (!hasCode(error, 'EACCES') || !removeIfEmpty()) throw error;
    }
  }

  fsync(paths: readonly string[], reserved?: Reserved): Steps<unknown[]> {
    return fsyncAll(paths, this.#openToSync, reserved);
  }

  reserve(path: string): Reserved {
    const fsync = new Fsync(path, this.#openToSync);
    try {
      fsync.open();
    } catch (error) {
      fsync.close();
      // The fsync itself meets any other error again, and knows which of them to tolerate.
      if (hasCode(error, 'EMFILE', 'ENFILE')) throw error;
    }
    return fsync;
  }
}

/** Reads what `fstat` said was there. If the file has changed since, its next stat shows that. */
function readRange(fd: number, start: number, size: number): Uint8Array {
  const bytes = Buffer.allocUnsafeSlow(size);
  let length = 0;
  for (let count = 1; count > 0 && length < size; length += count) {
    count = fs.readSync(fd, bytes, length, size - length, start + length);
  }
  return length === size ? bytes : bytes.subarray(0, length);
}
