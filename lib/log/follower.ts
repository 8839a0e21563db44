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
  /** The bytes before that position. They include all of the last line. */
  #window: Uint8Array = Buffer.of();
  #lastLine: string | undefined;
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
    if (log) {
      const lines = [...lastLines(log, count || 1)];
      this.#noteEnd(log, lines[0]);
      if (count > 0) for (const line of lines.reverse()) this.onLine(log, line);
    }
    if (!this.source.files.canReplaceOpenFiles) this.close();
  }

  /** Reads on to the end that `entry` has. */
  advance(entry: LogEntry): void {
    const log = this.source.open(entry);
    if (!log) return;
    // Lines that are only in a record may end up at other offsets, so they wait until they are written.
    const written = entry.end.pending ? writtenPartOf(log) : log;
    // A line after those of the record was written since the log was synced. The next read has it.
    if (written.length > log.length) return log.close();
    const held = this.#held;
    this.#held = log;
    try {
      if (held?.file && held.file.id !== log.file?.id) this.#readOn(writtenPartOf(held));
      if (written === log && !this.#isAt(log, this.#position))
        [this.#position, this.#window] = [this.#findPlace(log), Buffer.of()];
      this.#readOn(written);
    } finally {
      held?.close();
      if (!this.source.files.canReplaceOpenFiles) this.close();
    }
  }

  close(): void {
    this.#held?.close();
    this.#held = undefined;
  }

  /** Reads the lines that follow the last ones that were read, if `log` has those in the same place. */
  #readOn(log: LogBytes): void {
    if (!this.#isAt(log, this.#position)) return;
    let last: Line | undefined;
    try {
      for (last of linesFrom(log, this.#position)) this.onLine(log, last);
    } finally {
      this.#noteEnd(log, last ?? [...lastLines(log, 1)][0]);
    }
  }

  #noteEnd(log: LogBytes, last: Line | undefined): void {
    const start = Math.min(last?.bytes ? last.start : Infinity, log.length - WINDOW_BYTES);
    this.#position = log.length;
    this.#window = log.read(Math.max(start, 0), log.length);
    this.#lastLine = last && textOf(last);
  }

  /** Whether what `log` has before `end` is what was read last, or the end of that. */
  #isAt(log: LogBytes, end: number): boolean {
    if (end > log.length) return false;
    const [found, wanted] = [log.read(Math.max(end - this.#window.length, 0), end), this.#window];
    const length = Math.min(found.length, wanted.length);
    return sameBytes(
      found.subarray(found.length - length),
      wanted.subarray(wanted.length - length),
    );
  }

  /** Where the lines that were read last end in `log`. A trim moves them earlier, and an edit either way. */
  #findPlace(log: LogBytes): number {
    let [place, count] = [0, 0];
    for (const line of linesFrom(log, 0)) {
      const { end } = line;
      if (end > this.#position && place > 0) break;
      const isLast = textOf(line) === this.#lastLine;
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

function textOf({ bytes }: Line): string {
  return Buffer.from(bytes ?? [])
    .toString()
    .trim();
}

/** The whole lines that the open file has now. */
function writtenPartOf({ file, path, maxBytes }: OpenLog): LogBytes {
  const read = (start: number, end: number) => file?.read(start, end) ?? Buffer.of();
  return { path, maxBytes, length: file?.length() ?? 0, read };
}
