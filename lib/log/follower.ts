/**
 * Follows a log through appends, trims, rotation and truncation. It knows its place by the bytes
 * before it, and looks for those again when the file has been replaced.
 */
import { sameBytes } from '../base/data.js';
import { type LogEntry, WINDOW_BYTES } from '../ports/log.js';
import { lastLines, type Line, linesFrom, type LogBytes } from './lines.js';
import type { LogSource, OpenLog } from './source.js';

/** Gives each line of a log to `onLine` once. */
export class Follower {
  #position = 0;
  #window: Uint8Array = Buffer.of();
  /** The file that was read last. Lines may be added to it before it is replaced. */
  #held: OpenLog | undefined;

  constructor(
    private readonly source: LogSource,
    private readonly onLine: (log: LogBytes, line: Line) => void,
  ) {}

  /** Starts at the end of the log, or `count` lines before it. */
  start(entry: LogEntry, count: number): void {
    const { length, window, pending = Buffer.of() } = entry.end;
    this.#position = length + pending.length;
    this.#window = Buffer.concat([window, pending]).subarray(-WINDOW_BYTES);
    const log = (this.#held = this.source.open(entry));
    if (log) for (const line of [...lastLines(log, count)].reverse()) this.onLine(log, line);
    if (!this.source.files.canReplaceOpenFiles) this.close();
  }

  /** Reads on to the end that `entry` has. */
  advance(entry: LogEntry): void {
    // Lines that are still in a record may end up at other offsets, so they wait until they are written.
    const log = entry.end.pending ? undefined : this.source.open(entry);
    if (!log) return;
    const held = this.#held;
    this.#held = log;
    try {
      if (held?.file && held.file.id !== log.file?.id) this.#finish(held);
      if (!this.#isAt(log, this.#position)) this.#position = this.#findPlace(log);
      this.#read(log);
    } finally {
      held?.close();
      if (!this.source.files.canReplaceOpenFiles) this.close();
    }
  }

  close(): void {
    this.#held?.close();
    this.#held = undefined;
  }

  /** Reads the last lines of a file that has been replaced. */
  #finish({ file, path, maxBytes }: OpenLog): void {
    const old = {
      path,
      maxBytes,
      length: file!.length(),
      read: (start: number, end: number) => file!.read(start, end),
    };
    if (this.#isAt(old, this.#position)) this.#read(old);
  }

  #read(log: LogBytes): void {
    const start = this.#position;
    this.#position = log.length;
    this.#window = windowOf(log, log.length);
    for (const line of linesFrom(log, start)) this.onLine(log, line);
  }

  /** Whether what `log` has before `end` is what was read last, or the end of that. */
  #isAt(log: LogBytes, end: number): boolean {
    if (end > log.length) return false;
    const [found, wanted] = [windowOf(log, end), this.#window];
    const length = Math.min(found.length, wanted.length);
    return sameBytes(
      found.subarray(found.length - length),
      wanted.subarray(wanted.length - length),
    );
  }

  /** Where the lines that were read last end in `log`. A trim moves them earlier, and an edit either way. */
  #findPlace(log: LogBytes): number {
    const text = (bytes: Uint8Array) => Buffer.from(bytes).toString('latin1').trim();
    const last = text(this.#window).split('\n').at(-1)!;
    let [place, count] = [0, 0];
    for (const { bytes, end } of linesFrom(log, 0)) {
      if (end > this.#position && place > 0) break;
      const isLast =
        bytes.length >= last.length && text(bytes.subarray(-WINDOW_BYTES)).endsWith(last);
      // `keepLast` adds a space to a line that is left alone.
      if (
        (++count === 1 && isLast && end <= this.#position + 1) ||
        (isLast && this.#isAt(log, end))
      )
        place = end;
    }
    return place;
  }
}

function windowOf(log: LogBytes, end: number): Uint8Array {
  return log.read(Math.max(end - WINDOW_BYTES, 0), end);
}
