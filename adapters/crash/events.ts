/** What the recorder writes to its log, one JSON line each. Paths are relative to the directory. */

/** One change or sync. `ino` is the real inode number, which stays with a file through renames. */
export type Operation =
  | { op: 'create' | 'mkdir'; path: string; ino: string; mode: number }
  | { op: 'symlink'; path: string; target: string }
  | { op: 'rename' | 'link'; path: string; from: string }
  | { op: 'remove'; path: string }
  /** `data` is in base64, and `size` is the file's length before the write. */
  | { op: 'write'; path: string; ino: string; position: number; data: string; size: number }
  | { op: 'truncate'; path: string; ino: string; length: number }
  | { op: 'chmod'; path: string; ino: string; mode: number }
  | { op: 'fsync'; path: string; ino: string }
  /** A file has come in from outside the directory, so its history is not known. */
  | { op: 'import'; path: string };

/**
 * An operation, with how many bytes the program had printed before it, and the line that made it.
 */
export type LoggedOperation = Operation & { printed: number; site: string | undefined };

/** What the recorder is told. All paths are absolute and real. */
export interface RecorderSettings {
  /** The directory to record. */
  readonly root: string;
  readonly log: string;
  /** The file that the program's standard output goes to. */
  readonly stdout: string;
}
