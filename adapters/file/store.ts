import { dirname } from 'node:path';
import { Limiter } from '../../lib/base/limiter.js';
import type { Steps } from '../../lib/base/steps.js';
import type { Files } from '../../lib/ports/file-store.js';
import type { LockWait } from '../../lib/base/lock-status.js';
import type { LogEntry, LogFile } from '../../lib/ports/log.js';
import type { HoldOptions, StoreEntry, StoreHold, StorePatience } from '../../lib/ports/store.js';
import { commit } from './commit/commit.js';
import { type HeldFile, type HeldFiles, holdFiles } from './commit/hold.js';
import { removeIfEmpty } from './commit/empty-directories.js';
import { settleDirectory } from './commit/leftovers.js';
import { conflictAt } from './commit/validate.js';
import type { Disk } from './disk/disk.js';
import { isForeign, isForeignOwner, isObstructed, wouldBeForeign } from './disk/foreign.js';
import { exists, realPath } from './disk/paths.js';
import { storedName } from './disk/stored-name.js';
import { load } from './load.js';
import { grantedTokens } from './lock/holder.js';
import { Fairness } from './lock/wait.js';
import { openLog } from './read/log.js';
import { isCurrent, type Observation } from './read/observe.js';
import { isUnchanged, type Scan } from './read/scan.js';
import { type FileClaim, type FileRequest, namingPath } from './request.js';
import { watchFile, watchNames } from './watch/directory-watch.js';
import { waitFor } from './status.js';

/** How many commits to one disk may be at work at once. One that waits for a lock is not at work. */
const MOST_COMMITS = 16;

/**
 * A commit that is at work may wait for a TVar that another has reserved. So that other must be able
 * to write without a permit to work. Whoever has a permit to write waits only for the disk.
 */
const limiters = new WeakMap<Disk, { working: Limiter; writing: Limiter }>();

/** A hold, with the files that its commit validates. */
interface FileHold extends StoreHold {
  files: readonly HeldFile[];
}

/** The store whose keys are absolute paths, and whose entries are plain files. */
export class FileStore implements Files {
  readonly isSync = true;
  readonly #fairness = new Fairness();

  constructor(private readonly disk: Disk) {}

  get isLocal(): boolean {
    return this.disk.isLocal === true;
  }

  now(): number {
    return this.disk.now();
  }

  exists(path: string): boolean {
    return exists(this.disk, path);
  }

  get canReplaceOpenFiles(): boolean {
    return !this.disk.syncsNameWithFile;
  }

  openLog(path: string, entry: LogEntry): LogFile | undefined {
    const { file } = entry as Observation;
    return namingPath(path, () => openLog(this.disk, path, file.stat.ino, entry.end));
  }

  modeOf(path: string): number | undefined {
    const mode = this.disk.stat(path)?.mode;
    return mode && mode & 0o7777;
  }

  removeIfEmpty(directories: readonly string[], files: readonly string[]): Steps {
    return removeIfEmpty(this.disk, directories, files);
  }

  isForeign(path: string, entry?: StoreEntry): boolean {
    if (!entry) return isForeign(this.disk, path);
    const { file } = entry as Observation;
    return file.bytes !== undefined && isForeignOwner(this.disk, file.stat);
  }

  wouldBeForeign(path: string): boolean {
    return wouldBeForeign(this.disk, path);
  }

  isObstructed(path: string): boolean {
    return isObstructed(this.disk, path);
  }

  waitFor({ key, options }: FileRequest): LockWait | undefined {
    return waitFor(this.disk, key, options.lockSuffix);
  }

  storedName(path: string): string | undefined {
    return storedName(this.disk, path);
  }

  locate(path: string): string {
    return realPath(this.disk, path);
  }

  isCurrent(path: string, entry: StoreEntry): boolean {
    try {
      if (entry.names) return isUnchanged(this.disk, entry as Scan, dirname(path));
      return isCurrent(this.disk, path, entry as Observation);
    } catch {
      // The load that follows reports it.
      return false;
    }
  }

  load(requests: readonly FileRequest[], patience: StorePatience): Steps<StoreEntry[]> {
    return load(this.disk, requests, patience);
  }

  list(requests: readonly FileRequest[], patience: StorePatience): Steps<StoreEntry[]> {
    return load(this.disk, requests, patience);
  }

  *hold(claims: readonly FileClaim[], options: HoldOptions): Steps<StoreHold> {
    const { disk } = this;
    if (!limiters.has(disk))
      limiters.set(disk, {
        working: new Limiter(MOST_COMMITS),
        writing: new Limiter(MOST_COMMITS),
      });
    const { working, writing } = limiters.get(disk)!;
    const noteRelease = yield* this.#fairness.beforeTaking(claims, options.signal);
    // A sync call may come from the body of a commit at work, whose permit cannot come free.
    const permit = options.isSync ? undefined : yield* working.acquire(options.signal);
    const giveBack = () => permit?.();
    const onBlocked = () => (giveBack(), options.onLocking?.(false));
    options.onLocking?.(true);

    // Locks that are added to an earlier hold share its token, and are validated by its commit.
    const outer = options.within as FileHold | undefined;
    const token = outer && tokenOf(outer.files);
    let held: HeldFiles | undefined;
    try {
      held = yield* holdFiles(disk, claims, { ...options, onLocking: onBlocked }, token);
    } finally {
      if (!held || options.isLong || outer) giveBack();
    }
    const { files, release } = held;
    const ownToken = token ? undefined : tokenOf(files);
    if (ownToken) grantedTokens.add(ownToken);
    if (outer) outer.files = [...outer.files, ...files];
    const hold: FileHold = {
      files,
      entries: files.map(({ entry }) => entry),
      *commit(changes) {
        const endWriting = yield* writing.acquire(undefined);
        try {
          return yield* commit(disk, hold.files, changes);
        } finally {
          endWriting?.();
        }
      },
      isValid: () => !hold.files.some((file) => conflictAt(disk, file)),
      *release() {
        if (ownToken) grantedTokens.delete(ownToken);
        yield* release();
        noteRelease();
        giveBack();
        for (const { request, lock, entry } of files)
          if (lock && 'sidecars' in entry) yield* settleDirectory(disk, request, entry);
      },
    };
    return hold;
  }

  watch(path: string, onHint: () => void, isPrefix = false): () => void {
    if (this.disk.watch) return this.disk.watch(path, onHint);
    let real = path;
    try {
      real = this.locate(path);
    } catch {
      // The real path cannot be found yet, so the path is watched as it is spelled.
    }
    return isPrefix ? watchNames(dirname(real), onHint) : watchFile(path, real, onHint);
  }
}

/** The name of the token that the locks of `files` share, if any of them is locked. */
function tokenOf(files: readonly HeldFile[]): string | undefined {
  return files.find(({ lock }) => lock)?.lock?.token.name;
}
