/** All that differs between operating systems. */
import fs from 'node:fs';
import { hasCode } from '../../../../lib/base/errors.js';
import type { Liveness, Owner } from '../owner.js';
import { ignoring } from '../system-error.js';

/** What one operating system offers the file store. */
export interface Platform {
  self(): Owner;
  liveness(owner: Owner): Liveness;
  mountPoints(): ReadonlySet<string>;
  isOpenForWriting(path: string, owner: Owner): boolean;
  listsAtOnce(names: readonly string[]): boolean;
  /** The flags that open a path for an fsync. Windows syncs only what is open for writing. */
  readonly fsyncFlags: string;
  /** Whether syncing a file also makes its name durable. */
  readonly syncsNameWithFile: boolean;
  /** Whether calls on a name can fail for a moment because another program is using it. */
  readonly hasBusyNames: boolean;
  /** Whether `mkdir` keeps the sticky bit of its mode. macOS and the BSDs drop it. */
  readonly keepsStickyBit: boolean;
  readonly hasOwners: boolean;
  readonly hasPosixAcls: boolean;
}

/** How much one system call lists: with glibc, on Windows, and with musl or on macOS. */
const LISTING_BYTES = { glibc: 32 * 1024, windows: 8 * 1024, other: 2 * 1024 };

/** Room for `.`, `..` and the longest entry. With less left, a call may have stopped for space. */
const SPARE_LISTING_BYTES = 1024;

/** The platform that `process.platform` calls `name`. */
export function platformOf(name: string): Platform {
  const isWindows = name === 'win32';
  let known: { owner: Owner; hasProc: boolean } | undefined;
  let hasGlibc: boolean | undefined;
  const identity = () => (known ??= identify(name));
  return {
    self: () => identity().owner,
    liveness(owner) {
      const { owner: self, hasProc } = identity();
      if (owner.realm !== self.realm) return 'unknown';
      return hasProc ? livenessByProc(owner) : livenessBySignal(owner);
    },
    isOpenForWriting(path, owner) {
      const { owner: self, hasProc } = identity();
      const isVisible = hasProc && owner.realm === self.realm && livenessByProc(owner) === 'alive';
      return isVisible && writesByProc(owner.pid, path);
    },
    listsAtOnce(names) {
      const bytes = names.reduce((sum, each) => sum + entryBytes(name, each), SPARE_LISTING_BYTES);
      if (bytes <= LISTING_BYTES[isWindows ? 'windows' : 'other']) return true;
      return name === 'linux' && bytes <= LISTING_BYTES.glibc && (hasGlibc ??= isGlibcLoaded());
    },
    mountPoints: () => (name === 'linux' ? linuxMountPoints() : new Set()),
    fsyncFlags: isWindows ? 'r+' : 'r',
    syncsNameWithFile: isWindows,
    hasBusyNames: isWindows,
    keepsStickyBit: name === 'linux',
    hasOwners: !isWindows,
    hasPosixAcls: name === 'linux',
  };
}

/** The space that `name` takes in a listing: a header and the name, padded to 8 bytes. */
function entryBytes(platform: string, name: string): number {
  const bytes =
    platform === 'win32'
      ? 64 + 2 * name.length
      : (platform === 'linux' ? 20 : 25) + Buffer.byteLength(name);
  return Math.ceil(bytes / 8) * 8;
}

function isGlibcLoaded(): boolean {
  return /\/libc(\.so\.6|-2\.\d+\.so)/.test(readProc('self/maps', 'file') ?? '');
}

function identify(platform: string): { owner: Owner; hasProc: boolean } {
  const hostname = process.getBuiltinModule('node:os').hostname();
  const host = hostname.replace(/[^A-Za-z0-9.-]/g, '-').slice(0, 64);
  const fromProc = platform === 'linux' ? identifyByProc(host) : undefined;
  if (fromProc) return { owner: fromProc, hasProc: true };
  const { threadId: thread } = process.getBuiltinModule('node:worker_threads');
  const start = Math.round(performance.timeOrigin);
  // Linux without /proc may be a container, whose pids mean nothing in another container with the
  // same host name.
  const realm = platform === 'linux' ? `alone-${process.pid}-${start}` : `${platform}-${host}`;
  return { owner: { host, realm, pid: process.pid, thread, start }, hasProc: false };
}

function identifyByProc(host: string): Owner | undefined {
  const [pid, , thread] = readProc('thread-self', 'link')?.split('/').map(Number) ?? [];
  const boot = readProc('sys/kernel/random/boot_id', 'file')?.replace(/\W/g, '').slice(0, 16);
  const pids = readProc('self/ns/pid', 'link')?.replace(/\D/g, '');
  // Start times are shown shifted in another time namespace.
  const times = readProc('self/ns/time', 'link')?.replace(/\D/g, '') ?? '0';
  // A /proc mounted for another pid namespace knows this process by another number.
  if (pid !== process.pid || !thread || !boot || !pids) return undefined;
  const start = threadState(pid, thread)?.start;
  return start === undefined
    ? start
    : { host, realm: `${boot}-${pids}-${times}`, pid, thread, start };
}

function livenessByProc(owner: Owner): Liveness {
  const state = threadState(owner.pid, owner.thread);
  if (state) return state.start === owner.start && !state.hasExited ? 'alive' : 'dead';
  // If /proc shows the process but not the thread, the thread has ended. `hidepid` can hide a whole
  // process.
  const isProcessShown = threadState(owner.pid, owner.pid) !== undefined;
  const isGone = isProcessShown && !fs.existsSync(`/proc/${owner.pid}/task/${owner.thread}`);
  return isGone ? 'dead' : livenessBySignal(owner);
}

/**
 * A pid in use may have been reused, or its worker may have ended, so only its absence is proof.
 */
function livenessBySignal({ pid }: Owner): Liveness {
  try {
    process.kill(pid, 0);
    return 'unknown';
  } catch (error) {
    return hasCode(error, 'ESRCH') ? 'dead' : 'unknown';
  }
}

function threadState(
  pid: number,
  thread: number,
): { hasExited: boolean; start: number } | undefined {
  const stat = readProc(`${pid}/task/${thread}/stat`, 'file');
  if (!stat) return undefined;
  // The fields follow the command's name, which may itself hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return { hasExited: fields[0] === 'Z' || fields[0] === 'X', start: Number(fields[19]) };
}

/** Whether one of the descriptors that /proc shows for process `pid` is open to write `path`. */
function writesByProc(pid: number, path: string): boolean {
  const directory = `/proc/${pid}/fd`;
  const file = fs.statSync(path, { throwIfNoEntry: false });
  const writesFile = (descriptor: string) => {
    // The mode of the link itself says how the file was opened.
    if (!(fs.lstatSync(`${directory}/${descriptor}`).mode & 0o200)) return false;
    const { dev, ino } = fs.statSync(`${directory}/${descriptor}`);
    return dev === file?.dev && ino === file.ino;
  };
  // The process may belong to another user, and may close a descriptor or end at any moment.
  const hidden = ['EACCES', 'EPERM', 'ENOENT', 'ESRCH'];
  const descriptors = ignoring(hidden, () => fs.readdirSync(directory)) ?? [];
  return descriptors.some((descriptor) => ignoring(hidden, () => writesFile(descriptor)));
}

function linuxMountPoints(): Set<string> {
  const unescape = (_: string, octal: string) => String.fromCharCode(parseInt(octal, 8));
  const lines = readProc('self/mountinfo', 'file')?.split('\n') ?? [];
  return new Set(
    lines.flatMap((line) => line.split(' ')[4]?.replace(/\\(\d{3})/g, unescape) ?? []),
  );
}

/** Reads a file or link in /proc. Any failure gives `undefined`, which every caller handles. */
function readProc(path: string, kind: 'file' | 'link'): string | undefined {
  try {
    if (kind === 'link') return fs.readlinkSync(`/proc/${path}`);
    return fs.readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return undefined;
  }
}
