/**
 * Observing one file. The order matters for invariant I1 in commit/commit.ts: first the file's
 * record, then whether that record is committed, and last the file itself.
 */
import { dirname } from 'node:path';
import { sameBytes } from '../../../lib/base/data.js';
import { TFileError } from '../../../lib/base/errors.js';
import { tooLarge, toUserError } from '../../../lib/ports/format-errors.js';
import type { FileSettings } from '../../../lib/ports/file-store.js';
import type { LogEnd } from '../../../lib/ports/log.js';
import type { StoreEntry } from '../../../lib/ports/store.js';
import { decidingRecord } from '../record/decider.js';
import { digest, readRecord, recordPath, statRecord } from '../record/record.js';
import { type Disk, isA, type OpenFile, type Stat } from '../disk/disk.js';
import { isTrusted, sameIdentity, unchangedSince } from '../disk/identity.js';
import { appendIn, committedRegion, readEnd, wholeLinesOf, windowAt } from './log.js';

/**
 * How long an editor may leave a file empty or half-written, and how long it may leave it absent.
 */
export const SETTLE_MS = 500;
const SETTLE_ABSENT_MS = 50;

/** A file as it is on disk, whatever its record says. */
export interface FileState {
  readonly bytes: Uint8Array | undefined;
  /** For a log, where its entries end. `bytes` is then only the window before that. */
  readonly end?: LogEnd | undefined;
  /** Of the file or, if it is absent, of the nearest directory above it. */
  readonly stat: Stat;
  /** That directory, if the file is absent. */
  readonly directory?: string;
  /** Whether `stat` was old enough that any later change must show in it. */
  readonly isTrusted: boolean;
}

/** What was seen of a file and its record at one time. Its `bytes` are the file's value, by I1. */
export interface Observation extends StoreEntry {
  readonly path: string;
  /** Where its record would be. It is kept, since every cached read looks there. */
  readonly recordPath: string;
  readonly file: FileState;
  /** For a log, where its entries end by A1. `bytes` then only tells one state from another. */
  readonly end?: LogEnd;
  readonly record:
    { readonly id: string; readonly decider: string; readonly isCommitted: boolean } | undefined;
}

/** The file to observe. */
export interface Subject {
  readonly key: string;
  readonly known?: StoreEntry | undefined;
  readonly maxBytes: number;
  readonly options?: Pick<FileSettings, 'maxEntryBytes'>;
}

/**
 * Observes a file and its record.
 *
 * @param keepOpen Is given the open file if its ctime is too new to trust. It returns true to take
 * over closing it.
 */
export function observe(
  disk: Disk,
  subject: Subject,
  keepOpen?: (file: OpenFile) => boolean,
): Observation {
  const { key: path, maxBytes } = subject;
  const known = subject.known as Observation | undefined;
  const now = disk.now();
  const found = readRecord(disk, path);
  const deciding = found && decidingRecord(disk, path, found);
  const append = deciding && appendIn(found);
  // A commit that replaces a log is recognised by the digest of all that it replaces.
  const maxEntryBytes = deciding && !append ? undefined : subject.options?.maxEntryBytes;
  const cached =
    (known?.file.end !== undefined) === (maxEntryBytes !== undefined) ? known?.file : undefined;
  const file = readFile(disk, path, maxBytes, cached, keepOpen, maxEntryBytes);

  const record = found && { id: found.id, decider: found.decider.path, isCommitted: !!deciding };
  const times = [file.stat, deciding ?? file.stat].map(
    (stat) => unchangedSince(disk, stat, now) ?? NaN,
  );
  const since = file.isTrusted && Math.max(...times) >= 0 ? Math.max(...times) : undefined;
  const seen = { path, recordPath: recordPath(path), file, record, unchangedSince: since };
  const region = append && file.bytes && committedRegion(disk, path, append);
  const isReplaced =
    deciding &&
    (append
      ? !file.bytes && !append.oldDigest
      : found.inPlace || digest(file.bytes) === found.oldDigest);
  if (subject.options?.maxEntryBytes !== undefined) {
    const whole = isReplaced ? found.newBytes : file.bytes;
    const end = region
      ? endBefore(disk, path, append.offset, region)
      : (file.end ?? { ...NO_LINES, pending: whole && wholeLinesOf(whole, path) });
    const label = Buffer.from(`${file.stat.ino} ${end.length} `);
    return {
      ...seen,
      end,
      bytes: whole && Buffer.concat([label, end.window, end.pending ?? Buffer.of()]),
    };
  }
  if (region)
    return { ...seen, bytes: Buffer.concat([file.bytes.subarray(0, append.offset), region]) };
  if (isReplaced) return { ...seen, bytes: found.newBytes };
  if (disk.isNullDevice(file.stat)) return { ...seen, bytes: file.bytes };
  const settleMs = file.bytes ? SETTLE_MS : SETTLE_ABSENT_MS;
  const settlesInMs = settleMs - Math.abs(now - file.stat.ctimeMs);
  return { ...seen, bytes: file.bytes, settlesInMs };
}

const NO_LINES: LogEnd = { length: 0, window: Buffer.of() };

function endBefore(disk: Disk, path: string, length: number, pending: Uint8Array): LogEnd {
  const file = disk.open(path);
  try {
    return { length, window: file ? windowAt(file, length) : Buffer.of(), pending };
  } finally {
    file?.close();
  }
}

/**
 * Reads the file, unless its identity proves that it is still `known`. With `maxEntryBytes`, it is a
 * log, and only its end is read.
 */
export function readFile(
  disk: Disk,
  path: string,
  maxBytes = Infinity,
  known?: FileState,
  keepOpen?: (file: OpenFile) => boolean,
  maxEntryBytes?: number,
): FileState {
  const now = disk.now();
  // The file's type is checked first, since opening a device or a pipe can have side effects.
  const named = disk.stat(path);
  if (named && known?.bytes && known.isTrusted && sameIdentity(named, known.stat)) return known;
  if (named && disk.isNullDevice(named))
    return { bytes: new Uint8Array(), stat: named, isTrusted: true };
  const file = named && (checkRegular(path, named, maxBytes), disk.open(path));
  if (!file) {
    const { directory, stat } = nearestDirectory(disk, path);
    return { bytes: undefined, stat, directory, isTrusted: isTrusted(disk, stat, now) };
  }
  const { stat } = file;
  const isKept = !isTrusted(disk, stat, now) && keepOpen?.(file);
  try {
    checkRegular(path, stat, maxBytes);
    const end =
      maxEntryBytes === undefined ? undefined : readEnd(file, stat.size, path, maxEntryBytes);
    return { bytes: end?.window ?? file.read(), end, stat, isTrusted: isTrusted(disk, stat, now) };
  } finally {
    if (!isKept) file.close();
  }
}

/** Whether `path`, however spelled, surely still has the value of `earlier`. Two system calls. */
export function isCurrent(disk: Disk, path: string, earlier: Observation): boolean {
  if (!earlier.file.isTrusted || earlier.record || !earlier.bytes) return false;
  if (statRecord(disk, earlier.recordPath)) return false;
  const stat = disk.stat(path);
  return stat !== undefined && sameIdentity(stat, earlier.file.stat);
}

/** Whether two observations saw the same record, in the same state, and the same file. */
export function sameObservation(a: Observation, b: Observation): boolean {
  return (
    a.record?.id === b.record?.id &&
    a.record?.isCommitted === b.record?.isCommitted &&
    sameBytes(a.file.bytes, b.file.bytes) &&
    (!a.file.bytes || sameIdentity(a.file.stat, b.file.stat))
  );
}

function nearestDirectory(disk: Disk, path: string): { directory: string; stat: Stat } {
  const directory = dirname(path);
  if (directory === path) throw new TFileError('TFILE_IO', `There is no drive ${path}.`, { path });
  const stat = disk.stat(directory);
  return stat ? { directory, stat } : nearestDirectory(disk, directory);
}

/** Refuses what is not a regular file of at most `maxBytes`. */
export function checkRegular(path: string, stat: Stat, maxBytes: number): void {
  if (!isA('file', stat)) {
    const kind = isA('directory', stat) ? 'a directory' : 'a pipe, a socket or a device';
    throw new TFileError('TFILE_IO', `${path} is ${kind}. A TFile needs a regular file.`, { path });
  }
  if (stat.size > maxBytes) throw toUserError(tooLarge(stat.size, maxBytes), 'read', path);
}
