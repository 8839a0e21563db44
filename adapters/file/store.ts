import { dirname } from 'node:path';
import type { Steps } from '../../lib/base/steps.js';
import type { Files } from '../../lib/ports/file-store.js';
import type { StoreEntry, StoreHold, StorePatience } from '../../lib/ports/store.js';
import { commit } from './commit/commit.js';
import type { Disk } from './disk/disk.js';
import { syncNamesIfAble } from './disk/durability.js';
import { isForeign, isForeignOwner } from './disk/foreign.js';
import { exists, realPath } from './disk/paths.js';
import { storedName } from './disk/stored-name.js';
import { lockFiles } from './lock/acquire-all.js';
import { Fairness } from './lock/fairness.js';
import { list } from './read/list.js';
import { isCurrent, type Observation } from './read/observe.js';
import { read } from './read/read.js';
import { isUnchanged, type Scan, scan } from './read/scan.js';
import type { FileClaim, FileRequest } from './request.js';
import { watchFile, watchNames } from './watch/directory-watch.js';

/** The store whose keys are absolute paths, and whose entries are plain files. */
export class FileStore implements Files {
  readonly isSync = true;
  #fairness: Fairness | undefined;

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

  wasSameAt(entry: StoreEntry, earlier: StoreEntry): boolean {
    const { path, bytes } = entry as Observation;
    return !bytes && !entry.names && (earlier as Observation).absence?.includes(path) === true;
  }

  load(requests: readonly FileRequest[], patience: StorePatience): Steps<Observation[]> {
    return read(this.disk, requests, patience);
  }

  list(requests: readonly FileRequest[], patience: StorePatience): Steps<StoreEntry[]> {
    return list(this.disk, requests, patience);
  }

  *hold(
    claims: readonly FileClaim[],
    patience: StorePatience & { isLong: boolean },
  ): Steps<StoreHold> {
    const paths = claims.map(({ key }) => key);
    const fairness = (this.#fairness ??= new Fairness());
    yield* fairness.beforeTaking(paths, patience.signal);
    const held = yield* lockFiles(this.disk, claims, patience);
    const noteRelease = fairness.taken(paths);
    const entries: StoreEntry[] = [];
    try {
      for (const { claim, lock, observation } of held.files) {
        const listing = claim.isPrefix ? scan(this.disk, claim.key, lock !== undefined) : undefined;
        if (listing?.unsynced.length) yield* syncNamesIfAble(this.disk, listing.unsynced);
        entries.push(listing ?? observation);
      }
    } catch (error) {
      held.release();
      throw error;
    }
    return {
      entries,
      commit: (changes) => commit(this.disk, held.files, changes),
      release() {
        held.release();
        noteRelease();
      },
    };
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
