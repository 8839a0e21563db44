/** Who holds a file's lock. */
export interface LockStatus {
  /** The lock's own path. */
  readonly path: string;
  /** What made it. A `stranger` is another program's file or directory, and is never removed. */
  readonly kind: 'tfile' | 'proper-lockfile' | 'stranger';
  /** The holder's process, if the lock names one. */
  readonly pid: number | undefined;
  /** The holder's host, if the lock names one. */
  readonly host: string | undefined;
  /** What can be proved about the holder from here. */
  readonly liveness: 'alive' | 'dead' | 'unknown';
  /** Whether the next writer may remove it: its holder is dead, or its lease has run out. */
  readonly hasLapsed: boolean;
}

/** What `onWait` is given. */
export interface LockWait {
  /** The real path of the file or directory that is locked. */
  readonly path: string;
  /** Who holds its lock. */
  readonly holder: LockStatus;
}
