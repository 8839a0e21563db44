import { dirname } from 'node:path';
import type { Steps } from '../../lib/base/steps.js';
import type { Files } from '../../lib/ports/file-store.js';
import type { HoldOptions, StoreEntry, StoreHold, StorePatience } from '../../lib/ports/store.js';
import { commit } from './commit/commit.js';
import { type HeldFile, holdFiles } from './commit/hold.js';
import { conflictAt } from './commit/validate.js';
import type { Disk } from './disk/disk.js';
import { isForeign, isForeignOwner } from './disk/foreign.js';
import { exists, realPath } from './disk/paths.js';
import { storedName } from './disk/stored-name.js';
import { load } from './load.js';
import { Fairness } from './lock/wait.js';
import { isCurrent, type Observation } from './read/observe.js';
import { isUnchanged, type Scan } from './read/scan.js';
import type { FileClaim, FileRequest } from './request.js';
import { watchFile, watchNames } from './watch/directory-watch.js';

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

  isForeign(path: string, entry?: StoreEntry): boolean {
    if (!entry) return isForeign(this.disk, path);
    const { file } = entry as Observation;
    return file.bytes !== undefined && isForeignOwner(this.disk, file.stat);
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
    const noteRelease = yield* this.#fairness.beforeTaking(claims, options.signal);
    // Locks that are added to an earlier hold share its token, and are validated by its commit.
    const outer = options.within as FileHold | undefined;
    const token = outer?.files.find(({ lock }) => lock)?.lock?.token.name;
    const held = yield* holdFiles(this.disk, claims, options, token);
    if (outer) outer.files = [...outer.files, ...held.files];
    const hold: FileHold = {
      files: held.files,
      entries: held.files.map(({ entry }) => entry),
      commit: (changes) => commit(this.disk, hold.files, changes),
      isValid: () => !hold.files.some((file) => conflictAt(this.disk, file)),
      release() {
        held.release();
        noteRelease();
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
