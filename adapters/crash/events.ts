/** What a recorder writes to its log, one JSON line each. Paths are relative to the directory. */
import fs from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { TFileError } from '../../lib/base/errors.js';
import type { ByteRange } from '../file/disk/simulated/content.js';

/** One change or sync. `ino` names an inode, and stays with a file through renames. */
export type Operation =
  | { op: 'create' | 'mkdir'; path: string; ino: string; mode: number }
  | { op: 'symlink'; path: string; target: string }
  | { op: 'rename' | 'link'; path: string; from: string }
  | { op: 'remove'; path: string }
  /** `data` is in base64, and `size` is the file's length before the write. */
  | { op: 'write'; path: string; ino: string; position: number; data: string; size: number }
  | { op: 'truncate'; path: string; ino: string; length: number }
  | { op: 'chmod'; path: string; ino: string; mode: number }
  /**
   * A sync covers what was written before this. Without `ino`, it is a sync of the whole disk. That of
   * a write with `O_SYNC` covers only the `range` of that write.
   */
  | {
      op: 'beginSync';
      path: string;
      id: number;
      ino?: string;
      isDataOnly?: boolean;
      range?: ByteRange | undefined;
    }
  /** The program is told that the sync with this `id` has ended. Only now does it count. */
  | { op: 'sync'; path: string; id: number }
  /** A call that cannot be replayed. `how` says what became of the file, and names the call. */
  | { op: 'unmodelled'; path: string; how: string };

/**
 * The operation for a rename or a link. At most one path is `undefined`, because it lies outside the
 * directory. This function is copied as text, so it can use nothing from outside itself.
 */
export function operationForName(
  op: 'rename' | 'link',
  from: string | undefined,
  path: string | undefined,
): Operation {
  const cameIn = `came by a ${op} from outside the directory, as from a TMPDIR that is not inside it`;
  const wentOut =
    'is given a second name outside the directory, where its changes are not recorded';
  if (from === undefined) return { op: 'unmodelled', path: path!, how: cameIn };
  if (path !== undefined) return { op, path, from };
  return op === 'rename'
    ? { op: 'remove', path: from }
    : { op: 'unmodelled', path: from, how: wentOut };
}

/** What a recorder needs to find a call again in another run, and make it fail. */
export interface CallId {
  /** Its place among the calls that the recorder counts, from 1. */
  readonly nth: number;
  /** For strace, which counts each system call of each thread. */
  readonly traced?: {
    readonly name: string;
    readonly thread: number;
    /** Its path as strace sees it, and its place among the calls on that path. */
    readonly path: string;
    readonly nthOnPath: number;
  };
}

/** An operation, with how many bytes the program had printed before it, and the line that made it. */
export type LoggedOperation = Operation & {
  printed: number;
  site?: string | undefined;
  call?: CallId | undefined;
};

/** What a recorder tells besides the operations. */
export type Note =
  /** A call may have changed this absolute path. */
  | { note: 'outside'; path: string; existed: boolean }
  /** A call has been made to fail. It has no `path` if it was not about the directory. */
  | { note: 'failed'; path?: string | undefined; ino?: string | undefined }
  /** A process is being recorded. `names` are those of its program and its script. */
  | { note: 'recording'; pid: number; names: string[] }
  /** A program was started, or without `pid`, a native addon was loaded. */
  | { note: 'started'; name: string; pid?: number };

/** One line of a log. */
export type Event = LoggedOperation | Note;

/** A call that is to fail. */
export interface Injection {
  readonly call: CallId;
  readonly code: 'ENOSPC' | 'EIO';
  /** Set if strace is to count, and to trace, only the calls on the path of `call`. */
  readonly isOnPath?: boolean;
}

/** The most bytes in a log, and in one file of the program's. */
export const MOST_BYTES = 256 * 2 ** 20;

/** The error for a run that is too large to test. */
export function tooLarge(what: string): TFileError {
  const message = `Cannot crash-test this program: ${what}. Test a smaller run, or leave paths out with the option "ignore".`;
  return new TFileError('TFILE_LIMIT', message);
}

/** Refuses a run whose log has grown to more than `MOST_BYTES`. */
export function checkLogSize(size: number): void {
  if (size > MOST_BYTES) throw tooLarge('it writes too much');
}

/** The events of the log at `path`. */
export function* eventsIn(path: string): Generator<Event> {
  for (const line of linesOf(path, MOST_BYTES)) yield JSON.parse(line) as Event;
}

/** Reads a file line by line. A stream would hang in a test that fakes `process.nextTick`. */
export function* linesOf(path: string, longest: number): Generator<string> {
  const [fd, buffer, decoder] = [fs.openSync(path, 'r'), Buffer.alloc(65_536), new StringDecoder()];
  try {
    for (let rest = '', count; (count = fs.readSync(fd, buffer)) > 0;) {
      const lines = decoder.write(buffer.subarray(0, count)).split('\n');
      lines[0] = rest + lines[0];
      if (lines[0].length > longest) throw tooLarge('one of its calls has too much data');
      rest = lines.pop()!;
      yield* lines;
    }
  } finally {
    fs.closeSync(fd);
  }
}
