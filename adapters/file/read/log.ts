/** Reading the end of a log, and what a record that appends to it makes of that end. */
import { sameBytes } from '../../../lib/base/data.js';
import { TFileError } from '../../../lib/base/errors.js';
import { tooLarge, toUserError } from '../../../lib/ports/format-errors.js';
import { type LogEnd, type LogFile, WINDOW_BYTES } from '../../../lib/ports/log.js';
import type { Disk, OpenFile } from '../disk/disk.js';
import { type CommitRecord, digest } from '../record/record.js';

const [NEWLINE, SPACE] = [0x0a, 0x20];
const CHUNK_BYTES = 2 ** 16;

/** Lines that a commit adds to a log. */
export interface Append {
  /** The log's length when the commit was prepared, and the digest of the window before that, unless it was absent. */
  readonly offset: number;
  readonly oldDigest: string | undefined;
  readonly bytes: Uint8Array;
}

/** The append that `record` describes, if it describes one. */
export function appendIn({ appendAt, oldDigest, newBytes }: CommitRecord): Append | undefined {
  return appendAt === undefined ? undefined : { offset: appendAt, oldDigest, bytes: newBytes! };
}

const bufferOf = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** The bytes that come before `offset`, as far back as a window goes. */
export function windowAt(file: Pick<OpenFile, 'read'>, offset: number): Uint8Array {
  return file.read(Math.max(offset - WINDOW_BYTES, 0), offset);
}

/**
 * Where the entries of the log `path` end. A last line without a line end is an entry if it is a
 * whole value. A power cut may have left zeros after it.
 */
export function readEnd(
  file: Pick<OpenFile, 'read'>,
  size: number,
  path: string,
  maxEntryBytes: number,
): LogEnd {
  const window = windowAt(file, size);
  const [first = 0, second = 0] = size > window.length ? file.read(0, 2) : window;
  if (first >= 0xfe && second >= 0xfe)
    throw new TFileError(
      'TFILE_PARSE',
      `${path} is in UTF-16, and a log must be in UTF-8. Convert it.`,
      { path, line: 1, column: 1 },
    );
  if (size === 0 || window.at(-1) === NEWLINE) return { length: size, window };
  let start = size;
  for (let at = -1; at < 0 && start > 0; start += at + 1) {
    if (size - start > maxEntryBytes)
      throw toUserError(tooLarge(size - start, maxEntryBytes), 'read', path);
    const from = Math.max(start - CHUNK_BYTES, 0);
    at = file.read(from, start).lastIndexOf(NEWLINE);
    start = from;
  }
  const line = withoutZeros(file.read(start, size));
  // A file whose lines end in CR alone is not half a line.
  const length = isWhole(line) || line.subarray(0, -1).includes(0x0d) ? start + line.length : start;
  return { length, window: windowAt(file, length) };
}

function withoutZeros(line: Uint8Array): Uint8Array {
  return line.subarray(0, line.findLastIndex((byte) => byte !== 0) + 1);
}

/** Whether a line is blank, or one whole value. */
function isWhole(line: Uint8Array): boolean {
  try {
    JSON.parse(bufferOf(line).toString().trim() || '0');
    return true;
  } catch {
    return false;
  }
}

/** What the log has from the offset of `append` on, or nothing if it is no longer that log. */
export function readRegion(
  disk: Disk,
  path: string,
  { offset, oldDigest }: Omit<Append, 'bytes'>,
): Uint8Array | undefined {
  const file = disk.open(path);
  try {
    const isSame =
      file &&
      file.stat.size >= offset &&
      (!oldDigest || digest(windowAt(file, offset)) === oldDigest);
    return isSame ? file.read(offset, file.stat.size) : undefined;
  } finally {
    file?.close();
  }
}

/** How far an append has got. */
export interface Progress {
  /** The region as it should be: our torn line is gone, or is spaces if another line is joined to it. */
  readonly kept: Uint8Array;
  /** Our lines that are not in it. */
  readonly missing: Uint8Array;
}

/** Finds `lines`, in order, in a `region` that may also have the lines of other programs. */
export function progressOf(region: Uint8Array, lines: Uint8Array): Progress {
  const kept = Buffer.from(region);
  // A power cut may have left zeros in place of an earlier block, and kept a later one.
  const differsAt = lines.findIndex((byte, i) => kept[i] !== byte && kept[i] !== 0);
  const matched = differsAt < 0 ? lines : lines.subarray(0, differsAt);
  kept.set(matched.subarray(0, matched.lastIndexOf(NEWLINE) + 1));
  let missing = lines;
  for (let start = 0, end; start < kept.length && missing.length > 0; start = end) {
    end = kept.indexOf(NEWLINE, start) + 1 || kept.length;
    const [line, next] = [
      kept.subarray(start, end),
      missing.subarray(0, missing.indexOf(NEWLINE) + 1),
    ];
    // A torn line has our bytes, zeros from a power cut, or spaces from an earlier recovery.
    let torn = line.findIndex((byte, i) => byte !== next[i] && byte !== 0 && byte !== SPACE);
    if (line.equals(next)) missing = missing.subarray(next.length);
    else if (torn < 0 && line.at(-1) !== NEWLINE) return { kept: kept.subarray(0, start), missing };
    else if (!isWhole(line)) {
      // The other program's line may start with what would have been our next few bytes.
      const least = Math.max(torn - WINDOW_BYTES, 0);
      while (torn > least && !isWhole(line.subarray(torn))) torn--;
      if (torn > least) line.fill(SPACE, 0, torn);
    }
  }
  return { kept, missing };
}

/** What the log has from the offset of a committed `append` on, by invariant A1. */
export function committedRegion(disk: Disk, path: string, append: Append): Uint8Array | undefined {
  const region = readRegion(disk, path, append);
  if (!region) return undefined;
  const { kept, missing } = progressOf(region, append.bytes);
  const whole = wholeLinesOf(kept, path);
  const isOpen = whole.length > 0 && whole.at(-1) !== NEWLINE && missing.length > 0;
  return Buffer.concat([whole, Buffer.from(isOpen ? '\n' : ''), missing]);
}

/** Opens the log whose inode was `ino`, unless it no longer has what it had up to `end`. */
export function openLog(
  disk: Disk,
  path: string,
  ino: number,
  { length, window }: LogEnd,
): LogFile | undefined {
  const file = disk.open(path);
  let isSame = false;
  try {
    isSame = file?.stat.ino === ino && sameBytes(windowAt(file, length), window);
  } finally {
    if (!isSame) file?.close();
  }
  if (!file || !isSame) return undefined;
  return { ...file, id: ino, length: () => readEnd(file, file.size(), path, Infinity).length };
}

/** `bytes`, without any half line at their end. */
export function wholeLinesOf(bytes: Uint8Array, path: string): Uint8Array {
  const read = (start?: number, end?: number) => bytes.subarray(start, end);
  return bytes.subarray(0, readEnd({ read }, bytes.length, path, Infinity).length);
}
