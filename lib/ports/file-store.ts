/** What the library needs of the store that keeps plain files, and the options that it takes. */
import type { Steps } from '../base/steps.js';
import type { LogEntry, LogFile } from './log.js';
import type { Store, StoreEntry } from './store.js';

/** The name that stands for a directory's keys. No such file exists, but its lock can. */
export const LISTING_NAME = '.entries';

/** Something that was done about a crash or a damaged file. */
export interface Recovery {
  /**
   * - `finished`: a crashed commit was carried out on the file.
   * - `edited`: the file was edited by hand before a commit reached it, and the edit was kept.
   * - `damaged`: the file was unreadable, and `set` or `delete` has replaced it. Or a commit in
   *   place found neither the old nor the new content there, and has overwritten it. Or half a
   *   line has been cut off a log.
   */
  readonly kind: 'finished' | 'edited' | 'damaged';
  /** The file's real path. */
  readonly path: string;
  /** Where the version that lost is kept, if there is one. */
  readonly savedAs?: string | undefined;
}

/** The options that only files have. */
export interface FileOptions {
  /** The mode of the file if it has to be made, such as `0o600`. By default the umask decides, except for well-known files of secrets. */
  mode?: number;
  /** What is added to the file's name to name its lock. `.lock` by default. */
  lockSuffix?: string;
  /**
   * Overwrites the file instead of replacing it, so that its hard links and attributes stay. A
   * program that reads it without tfile may then see half of a write.
   */
  inPlace?: boolean;
  /** Hears of each recovery. Without it, one that leaves a saved copy is a process warning. */
  onRecovery?: (recovery: Recovery) => void;
}

/** What the file store is told of each file. */
export interface FileSettings extends FileOptions {
  readonly lockSuffix: string;
  /** The mode of any directories that have to be made. */
  readonly directoryMode?: number;
  /** Set for a log, of which only the end is read. It limits the length of a line. */
  readonly maxEntryBytes?: number;
  /** Set if the file is JSON Lines, and so may have been appended to since it was last synced. */
  readonly mayBeLog?: boolean;
  /** Set if a commit that only reads it takes no lock while it is absent. */
  readonly isSought?: boolean;
}

/** The store whose keys are the paths of files. */
export interface Files extends Store<FileSettings> {
  /** Whether a file can be replaced while it is open. On Windows it cannot. */
  readonly canReplaceOpenFiles: boolean;
  locate(path: string): string;
  /** Opens the log that `entry` was loaded from. Nothing, if it has been replaced or cut since. */
  openLog(path: string, entry: LogEntry): LogFile | undefined;
  /** Whether something other than a file is at `path`, or in place of a directory above it. */
  isObstructed(path: string): boolean;
  /** The permission bits of the file at `path`, if there is one. */
  modeOf(path: string): number | undefined;
  /** Removes each of `directories` that is empty once those inside it have been removed, after a commit to `files`. */
  removeIfEmpty(directories: readonly string[], files: readonly string[]): Steps;
  /** Whether anything is at `path`. */
  exists(path: string): boolean;
  /**
   * Whether the file at `path` belongs to a user other than this one or root. With `entry`, the
   * answer is about the file that was loaded.
   */
  isForeign(path: string, entry?: StoreEntry): boolean;
  /** Whether the file at `path` is absent, and would be given to another user if it were made. */
  wouldBeForeign(path: string): boolean;
  /**
   * The name that the file at `path` really has, which may differ in case. `undefined` if it is
   * absent.
   */
  storedName(path: string): string | undefined;
}
