/** Finds the lines of a log a piece at a time, from either end. */
import { TFileError } from '../base/errors.js';

const NEWLINE = 0x0a;
const CHUNK_BYTES = 2 ** 16;

/** The bytes of a log up to `length`. */
export interface LogBytes {
  readonly path: string;
  readonly length: number;
  /** The most bytes in one line. */
  readonly maxBytes: number;
  read(start: number, end: number): Uint8Array;
}

/** A line that is not blank. Its `bytes` leave out the line end, and `end` is past that. */
export interface Line {
  readonly start: number;
  readonly end: number;
  /** A line that is too long to be an entry has none. */
  readonly bytes: Uint8Array | undefined;
}

/** White space, and the bytes of a byte order mark. */
const BLANK = new Set([0x20, 0x09, 0x0d, 0xef, 0xbb, 0xbf]);

/** The line from `start` up to `stop`, where its line end is. */
function lineOf(
  log: LogBytes,
  start: number,
  stop: number,
  pieces: readonly Uint8Array[],
): Line | undefined {
  const end = Math.min(stop + 1, log.length);
  if (isTooLong(log, stop - start)) return { start, end, bytes: undefined };
  const bytes = pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
  return bytes.every((byte) => BLANK.has(byte)) ? undefined : { start, end, bytes };
}

/** The limit is on an entry, so a CR and a space may come on top of it. */
function isTooLong({ maxBytes }: LogBytes, length: number): boolean {
  return length > maxBytes + 2;
}

function chunkOf(log: LogBytes, start: number, end: number): Uint8Array {
  const chunk = log.read(start, end);
  if (chunk.length === end - start) return chunk;
  const { path } = log;
  throw new TFileError('TFILE_CONFLICT', `${path} was truncated while it was being read.`, {
    path,
  });
}

/** The lines from `start` on, in order. */
export function* linesFrom(log: LogBytes, start: number): Generator<Line> {
  let pieces: Uint8Array[] = [];
  for (let at = start; at < log.length; at += CHUNK_BYTES) {
    if (isTooLong(log, at - start)) pieces = [];
    const chunk = chunkOf(log, at, Math.min(at + CHUNK_BYTES, log.length));
    let from = 0;
    for (let end; (end = chunk.indexOf(NEWLINE, from)) >= 0; from = end + 1) {
      const line = lineOf(log, start, at + end, [...pieces, chunk.subarray(from, end)]);
      if (line) yield line;
      [start, pieces] = [at + end + 1, []];
    }
    pieces.push(chunk.subarray(from));
  }
  const last = lineOf(log, start, log.length, pieces);
  if (last) yield last;
}

/** The last `count` lines, last first. */
export function* lastLines(log: LogBytes, count: number): Generator<Line> {
  let [pieces, lineEnd] = [[] as Uint8Array[], log.length];
  // The first piece is small, since a short tail is the usual one.
  for (let at = log.length, size = CHUNK_BYTES / 16; at > 0 && count > 0; size = CHUNK_BYTES) {
    if (isTooLong(log, lineEnd - at)) pieces = [];
    let chunk = chunkOf(log, Math.max(at - size, 0), at);
    at -= chunk.length;
    for (
      let end;
      count > 0 && (end = chunk.lastIndexOf(NEWLINE)) >= 0;
      chunk = chunk.subarray(0, end)
    ) {
      const line = lineOf(log, at + end + 1, lineEnd, [chunk.subarray(end + 1), ...pieces]);
      if (line) yield (count--, line);
      [lineEnd, pieces] = [at + end, []];
    }
    pieces.unshift(chunk);
  }
  const first = count > 0 && lineOf(log, 0, lineEnd, pieces);
  if (first) yield first;
}

/** The number of the line that starts at `start`, from 1. It reads all that comes before. */
export function lineNumberAt(log: LogBytes, start: number): number {
  let number = 1;
  for (let at = 0; at < start; at += CHUNK_BYTES) {
    const chunk = log.read(at, Math.min(at + CHUNK_BYTES, start));
    for (let i = -1; (i = chunk.indexOf(NEWLINE, i + 1)) >= 0;) number++;
  }
  return number;
}
