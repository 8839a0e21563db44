/**
 * The record `<file>.tfile`, which holds one file's part of a commit that needs more than one
 * rename.
 */
import { dirname } from 'node:path';
import { isPlainObject } from '../../../lib/base/data.js';
import { TFileError } from '../../../lib/base/errors.js';
import { type Disk, isA, type Stat } from '../disk/disk.js';
import { fromStoredPath, toStoredPath } from '../disk/paths.js';
import { couldReplace, couldWrite } from '../disk/permissions.js';
import { sidecarPath } from '../disk/sidecar.js';
import { ignoring } from '../disk/system-error.js';

/**
 * Version 2 adds `inPlace` and shortened names, and version 3 adds `appendAt`. A commit has the
 * lowest version that it can, so that older releases can recover it.
 */
const NEWEST_VERSION = 3;

/** What is added to a file's name to name its record. */
export const RECORD_SUFFIX = '.tfile';

const FIRST_LINE = /^tfile-record (\d+) (\S*)/;
const NEWLINE = 0x0a;

/** Another file of the same commit. */
export interface Peer {
  readonly path: string;
  /** Whether its directory was a mount point, which looks empty once it is unmounted. */
  readonly isMounted: boolean;
}

/** What a record says. Its paths are absolute here, and relative on disk. */
export interface CommitRecord {
  /**
   * It is the same in every record of a commit: 3 if that appends to a log, 2 if it writes a file
   * in place or has a shortened record, and otherwise 1.
   */
  readonly version: number;
  readonly id: string;
  /** The file whose record's appearance is the commit point. */
  readonly decider: Peer;
  /** In the decider's record, the commit's other files. */
  readonly others: readonly Peer[];
  /** The token through which the commit point passes. */
  readonly aim: string;
  readonly lockSuffix: string;
  /** The digest of the file before the commit, or `undefined` if it was absent. */
  readonly oldDigest: string | undefined;
  /** The file after the commit, or `undefined` if it is deleted. */
  readonly newBytes: Uint8Array | undefined;
  /** Whether the file is overwritten, and not replaced by a rename. */
  readonly inPlace: boolean;
  /**
   * Set if `newBytes` are lines to append. It is the length that the log had, and `oldDigest` is then
   * of the window before that. `inPlace` is true.
   */
  readonly appendAt?: number | undefined;
}

/** A record as found on disk. It has the owner and mode of its file. */
export type FoundRecord = CommitRecord & { readonly stat: Stat };

/** Where the record of the file `path` goes. */
export function recordPath(path: string): string {
  return sidecarPath(path, RECORD_SUFFIX);
}

/** Whether the record of `path` has a shortened name, which release 0.1 would not find. */
export function hasShortenedRecord(path: string): boolean {
  return recordPath(path) !== path + RECORD_SUFFIX;
}

/** The SHA-256 of some content, in hex. */
export function digest(bytes: Uint8Array | undefined): string | undefined {
  return (
    bytes &&
    process.getBuiltinModule('node:crypto').createHash('sha256').update(bytes).digest('hex')
  );
}

/** The bytes of the record of the file `path`. */
export function encodeRecord(path: string, record: CommitRecord): Uint8Array {
  const stored = (target: string) => toStoredPath(dirname(path), target);
  const peer = (peer: Peer) => ({ path: stored(peer.path), mounted: peer.isMounted });
  const header = {
    id: record.id,
    decider: peer(record.decider),
    others: record.others.map(peer),
    aim: stored(record.aim),
    lockSuffix: record.lockSuffix,
    old: record.oldDigest ?? 'absent',
    new: record.newBytes ? 'follows' : 'absent',
    inPlace: record.inPlace || undefined,
    appendAt: record.appendAt,
  };
  const rest = Buffer.concat([
    Buffer.from(`${JSON.stringify(header)}\n`),
    record.newBytes ?? Buffer.of(),
  ]);
  return Buffer.concat([Buffer.from(`tfile-record ${record.version} ${digest(rest)}\n`), rest]);
}

/** What is at `place`, which is the path of a record. One system call. */
export function statRecord(disk: Disk, place: string): Stat | undefined {
  // Some file systems allow only shorter names. A file there can still be read.
  return ignoring(['ENAMETOOLONG'], () => disk.lstat(place));
}

/** The record of the file `path`, if it has one. It throws if the record cannot be trusted. */
export function readRecord(disk: Disk, path: string): FoundRecord | undefined {
  const found = statRecord(disk, recordPath(path));
  if (!found) return undefined;
  if (!isA('file', found)) throw unresolved(path, 'is not a regular file');
  const file = ignoring(['EACCES'], () => disk.open(recordPath(path)) ?? 'gone');
  if (file === 'gone') return undefined;
  if (!file) throw unresolved(path, 'cannot be read by this user');
  try {
    const record = { ...decodeRecord(path, Buffer.from(file.read())), stat: file.stat };
    if (!isTrustworthy(disk, path, record)) {
      throw unresolved(path, 'belongs to a user who could not have written the file');
    }
    return record;
  } finally {
    file.close();
  }
}

function isTrustworthy(disk: Disk, path: string, record: FoundRecord): boolean {
  const [parent, file] = [disk.stat(dirname(path)), disk.stat(path)];
  // If the record deletes a file that is already gone, it can do no harm, and there is no owner to
  // compare.
  if (!parent || (!file && !record.newBytes)) return true;
  if (!couldReplace(record.stat.uid, parent, file)) return false;
  // The right to replace a file's name is no right to write through a mount or a hard link.
  return !record.inPlace || !file || couldWrite(disk, record.stat, path, file);
}

function decodeRecord(path: string, bytes: Buffer): CommitRecord {
  const restAt = bytes.indexOf(NEWLINE) + 1;
  const [, version, checksum] =
    FIRST_LINE.exec(bytes.toString('latin1', 0, Math.min(restAt, 200))) ?? [];
  if (Number(version) > NEWEST_VERSION) {
    throw new TFileError(
      'TFILE_VERSION',
      `${recordPath(path)} is an unfinished commit by a newer tfile. Upgrade, and write the file.`,
      { path: recordPath(path) },
    );
  }
  const rest = bytes.subarray(restAt);
  const contentAt = rest.indexOf(NEWLINE) + 1;
  const isWhole = Number(version) >= 1 && checksum === digest(rest);
  const header = isWhole ? parseHeader(rest.toString('utf8', 0, contentAt)) : undefined;
  if (!header) throw unresolved(path, 'is damaged, or is not a record');

  const absolute = (stored: string) => fromStoredPath(dirname(path), stored);
  const peer = (peer: StoredPeer) => ({ path: absolute(peer.path), isMounted: peer.mounted });
  return {
    version: Number(version),
    id: header.id,
    decider: peer(header.decider),
    others: header.others.map(peer),
    aim: absolute(header.aim),
    lockSuffix: header.lockSuffix,
    oldDigest: header.old === 'absent' ? undefined : header.old,
    newBytes: header.new === 'absent' ? undefined : rest.subarray(contentAt),
    inPlace: Number(version) >= 2 && header.inPlace === true && header.new === 'follows',
    appendAt: Number(version) >= 3 ? header.appendAt : undefined,
  };
}

interface StoredPeer {
  path: string;
  mounted: boolean;
}

interface Header extends Record<'id' | 'aim' | 'lockSuffix' | 'old' | 'new', string> {
  decider: StoredPeer;
  others: StoredPeer[];
  inPlace?: unknown;
  appendAt?: number;
}

/** The id and the suffix become parts of file names, so neither may hold a separator. */
function parseHeader(line: string): Header | undefined {
  let header: unknown;
  try {
    header = JSON.parse(line);
  } catch {
    return undefined;
  }
  const matches = (value: unknown, pattern: RegExp) =>
    typeof value === 'string' && pattern.test(value);
  const isPath = (value: unknown) => matches(value, /^[^\0]+$/);
  const isOffset = (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0;
  const isPeer = (peer: unknown) =>
    isPlainObject(peer) && isPath(peer.path) && typeof peer.mounted === 'boolean';
  const isValid =
    isPlainObject(header) &&
    matches(header.id, /^[0-9a-f]{32}$/) &&
    isPeer(header.decider) &&
    Array.isArray(header.others) &&
    header.others.every(isPeer) &&
    isPath(header.aim) &&
    matches(header.lockSuffix, /^[^/\\\0]+$/) &&
    matches(header.old, /^(absent|[0-9a-f]{64})$/) &&
    matches(header.new, /^(absent|follows)$/) &&
    (header.appendAt === undefined ||
      (isOffset(header.appendAt) && header.inPlace === true && header.new === 'follows'));
  return isValid ? (header as Header) : undefined;
}

/** The error for when the record of `path` cannot say how a commit ended. */
export function unresolved(path: string, problem: string, cause?: unknown): TFileError {
  return new TFileError(
    'TFILE_UNRESOLVED',
    `Cannot tell how an unfinished commit ended: its record ${recordPath(path)} ${problem}. ` +
      'Restore it, or check the files by hand and remove the .tfile records beside them.',
    { path: recordPath(path), cause },
  );
}
