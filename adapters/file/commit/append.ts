/**
 * Appending to a log. This is the third way to apply a change, beside the rename and the write in
 * place. Invariants A1 to A4 in commit.ts say why it is safe.
 */
import { nowMs } from '../../../lib/base/clock.js';
import { sameBytes } from '../../../lib/base/data.js';
import { TFileError } from '../../../lib/base/errors.js';
import { pause } from '../../../lib/base/pause.js';
import type { Steps } from '../../../lib/base/steps.js';
import { commitSteps } from '../../../lib/base/time-slices.js';
import type { FileSettings } from '../../../lib/ports/file-store.js';
import type { LogEnd } from '../../../lib/ports/log.js';
import { rescueSuffixAt } from '../../../lib/ports/rescue-suffix.js';
import type { Disk, OpenFile, Permissions, Stat, WritableFile } from '../disk/disk.js';
import { syncFiles, syncNames } from '../disk/durability.js';
import { sameIdentity } from '../disk/identity.js';
import { permissionsFor } from '../disk/permissions.js';
import { retrying } from '../disk/retry.js';
import { sidecarPath } from '../disk/sidecar.js';
import { systemError } from '../disk/system-error.js';
import type { Lock } from '../lock/lock.js';
import { type Append, progressOf, readEnd, readRegion } from '../read/log.js';
import { SETTLE_MS } from '../read/observe.js';
import { digest } from '../record/record.js';
import { reportRecovery } from './report.js';
import { put, stage } from './stage.js';

const [CR, LF] = [0x0d, 0x0a];
const COPY_BYTES = 2 ** 20;

type Options = Pick<FileSettings, 'maxEntryBytes' | 'onRecovery'>;

function reading<T>({ disk, path }: Lock, read: (file: OpenFile) => T): T {
  const file = disk.open(path);
  if (!file) throw systemError('ENOENT', `${path} has been moved away`);
  try {
    return read(file);
  } finally {
    file.close();
  }
}

/** The file is opened before the lock is checked, so that the next holder can see that we may write. */
function writing(lock: Lock, write: (file: WritableFile) => void, isAppending = false): void {
  const file = lock.disk.openForWriting(lock.path, isAppending);
  try {
    lock.checkIntact();
    write(file);
  } finally {
    file.close();
  }
}

/** Cuts the log to `length`, unless another program has changed it since `stat`. */
function cutBack(lock: Lock, stat: Stat, length: number): void {
  writing(
    lock,
    (file) =>
      sameIdentity(lock.disk.stat(lock.path) ?? { ...stat, size: -1 }, stat) &&
      file.truncate(length),
  );
}

/** Gives the end of the log. Half a line there gets time to settle, and is then moved to a copy. */
function* cleanEnd(lock: Lock, { maxEntryBytes = Infinity, onRecovery }: Options): Steps<LogEnd> {
  const { disk, path } = lock;
  for (const startedAt = nowMs(); ;) {
    const { stat, end, half } = reading(lock, (file) => {
      const end = readEnd(file, file.stat.size, path, maxEntryBytes);
      return { stat: file.stat, end, half: file.read(end.length, file.stat.size) };
    });
    if (half.length === 0) return end;
    if (Math.abs(disk.now() - stat.ctimeMs) < SETTLE_MS && nowMs() - startedAt < 10 * SETTLE_MS) {
      yield* pause({ ms: 10 });
      continue;
    }
    const savedAs = sidecarPath(path, rescueSuffixAt(disk.now(), digest(half)!.slice(0, 6)));
    yield* put(lock, savedAs, half, permissionsFor(disk, path, stat, undefined));
    yield* syncNames(disk, [savedAs]);
    yield* retrying(() => cutBack(lock, stat, end.length));
    yield* syncFiles(disk, [path]);
    reportRecovery({ kind: 'damaged', path, savedAs }, onRecovery);
  }
}

/** `lines` as the first lines of a file. A lone `{}`, `[]` or scalar gets a space, or `tfile` would take it for JSON. */
export function asFirstLines(lines: Uint8Array): Uint8Array {
  const isOneLine = [-1, lines.length - 1].includes(lines.indexOf(LF));
  const text = isOneLine ? Buffer.from(lines).toString() : '';
  const [, line, end] = /^(\[\]|\{\}|[^[{\s].*?)(\r?\n)?$/s.exec(text) ?? [];
  return line === undefined ? lines : Buffer.from(`${line} ${end ?? '\n'}`);
}

/** The append that puts `lines` on clean lines at the end of the locked log, with its kind of line end. */
export function* prepareAppend(lock: Lock, lines: Uint8Array, options: Options): Steps<Append> {
  const { length, window } = yield* cleanEnd(lock, options);
  const isOpen = length > 0 && window.at(-1) !== LF;
  let bytes =
    length === 0 ? asFirstLines(lines) : isOpen ? Buffer.concat([Buffer.of(LF), lines]) : lines;
  if (window[window.lastIndexOf(LF) - 1] === CR)
    bytes = Buffer.from(Buffer.from(bytes).toString('latin1').replaceAll('\n', '\r\n'), 'latin1');
  return { offset: length, oldDigest: digest(window), bytes };
}

/** Whether `lines` is one line, no beginning of which is another entry, as `12` is of `123` (A2). */
export function needsNoRecord(lines: Uint8Array): boolean {
  return lines.indexOf(LF) === lines.length - 1 && !/[\d-]/.test(String.fromCharCode(lines[0]!));
}

/** Removes what a failed write of `append` has left, if nothing else has been added. */
function takeBack(lock: Lock, append: Append): void {
  try {
    const [stat, region] = [lock.disk.stat(lock.path), readRegion(lock.disk, lock.path, append)];
    if (stat && region?.length && sameBytes(region, append.bytes.subarray(0, region.length)))
      cutBack(lock, stat, append.offset);
  } catch {
    // Half a line is no entry, and the next append moves it to a copy.
  }
}

/**
 * For each disk, the file as the last append left it. Its name is known to be durable. The inode
 * number alone would not do, since a file that is removed and made again often gets the same one.
 */
const lastAppended = new WeakMap<Disk, { path: string; stat: Stat }>();

/**
 * Appends one line without a record. An error that it throws has left no entry. One that it returns
 * came after the write, so the entry may stand.
 */
export function* appendAlone(lock: Lock, append: Append): Steps<unknown> {
  const { disk, path } = lock;
  const before = reading(lock, ({ stat }) => stat);
  const reserved = disk.reserve?.(path);
  let hasBegun = false;
  try {
    try {
      yield* retrying(
        () =>
          hasBegun || writing(lock, (file) => ((hasBegun = true), file.write(append.bytes)), true),
      );
    } catch (error) {
      if (!hasBegun) throw error;
      const region = readRegion(disk, path, append);
      // If only the line end is missing, a reader may have seen the entry.
      const entry = Buffer.from(append.bytes).toString().trim();
      if (!region || !Buffer.from(region).includes(entry)) {
        hasBegun = false;
        takeBack(lock, append);
        throw error;
      }
    }
    yield* syncFiles(disk, [path], reserved);
    const last = lastAppended.get(disk);
    if (last?.path !== path || !sameIdentity(last.stat, before)) yield* syncNames(disk, [path]);
    lock.checkIntact();
    const stat = disk.stat(path);
    if (stat?.ino !== before.ino) throw new Error(`${path} was replaced during the append`);
    lastAppended.set(disk, { path, stat });
    return undefined;
  } catch (error) {
    if (hasBegun) return error;
    throw error;
  } finally {
    reserved?.close();
  }
}

/** Adds committed lines to the end of whatever log is there now. The caller syncs it. */
export function* addLines(lock: Lock, lines: Uint8Array, options: Options): Steps {
  const { length, window } = yield* cleanEnd(lock, options);
  const isOpen = length > 0 && window.at(-1) !== LF && lines[0] !== LF && lines[0] !== CR;
  const bytes = isOpen ? Buffer.concat([Buffer.of(LF), lines]) : lines;
  try {
    writing(lock, (file) => file.write(bytes), true);
  } catch (error) {
    takeBack(lock, { offset: length, oldDigest: digest(window), bytes });
    throw error;
  }
}

/** Makes the log have the lines of a crashed `append`, durably, unless it is no longer that log. */
export function* recoverAppend(
  lock: Lock,
  append: Append,
  options: Options,
): Steps<'finished' | 'complete' | 'edited'> {
  const { disk, path } = lock;
  const [stat, region] = [disk.stat(path), readRegion(disk, path, append)];
  if (!stat || !region) return 'edited';
  const { kept, missing } = progressOf(region, append.bytes);
  if (kept.length < region.length)
    yield* retrying(() => cutBack(lock, stat, append.offset + kept.length));
  // All is written again. After a failed fsync, it may be only in the page cache.
  if (kept.length > 0)
    yield* retrying(() => writing(lock, (file) => file.write(kept, append.offset)));
  if (missing.length > 0) yield* addLines(lock, missing, options);
  yield* syncFiles(disk, [path]);
  return missing.length > 0 ? 'finished' : 'complete';
}

/** A copy of the end of a log, in the stage. */
export interface StagedEnd {
  readonly path: string;
  /** Adds to the copy what other programs have appended since. */
  catchUp(): void;
}

/** Copies the log from `offset` on into the stage, a piece at a time. */
export function* stageEnd(
  lock: Lock,
  offset: number,
  permissions: Permissions,
  options: Options,
): Steps<StagedEnd> {
  const { length } = yield* cleanEnd(lock, options);
  let copied = offset;
  function nextPiece(end?: number): Uint8Array {
    const piece = reading(lock, (file) =>
      file.read(copied, Math.max(copied, Math.min(copied + COPY_BYTES, end ?? file.stat.size))),
    );
    copied += piece.length;
    return piece;
  }
  const first = nextPiece(length);
  const path = yield* stage(lock, copied < length ? first : asFirstLines(first), permissions);
  function copyPiece(): boolean {
    const [piece, copy] = [nextPiece(), lock.disk.openForWriting(path, true)];
    try {
      if (piece.length > 0) copy.write(piece);
    } finally {
      copy.close();
    }
    return piece.length === COPY_BYTES;
  }
  while (copied < length && copyPiece()) yield* commitSteps.take();
  return {
    path,
    catchUp() {
      while (copyPiece());
    },
  };
}

/** The error for a log that cannot be replaced by a shorter file. */
export function cannotTrim(path: string, reason: string): TFileError {
  return new TFileError(
    'TFILE_IO',
    `Cannot trim ${path}, because ${reason}. Nothing was committed.`,
    { path },
  );
}
