/**
 * The commit. One file needs only a rename. In a commit of several files, each gets a record beside
 * it. The first file is the decider, and renaming its record into place commits all of them. A file
 * that is written in place always gets a record, even if it is the only file.
 *
 * There are up to five rounds of fsyncs: for the staged content, the other records, the commit
 * point, the changed files, and the removal of the records.
 *
 * I1 A file's value is its record's new bytes, if that record is committed and the file either
 *    still has the old ones or is written in place. Otherwise it is the file.
 * I2 Every other record is durable before the decider's appears, and the decider's is durable
 *    before any file changes.
 * I3 A committed record is removed only after its file is durable. The decider's record is removed
 *    only after every file is durable.
 * I4 A holder that has lost any lock, even on a file that it only read, cannot reach its commit
 *    point.
 * I5 Whoever takes a lock syncs and settles what was left under it before going on.
 */
import { dirname, sep } from 'node:path';
import { sameBytes } from '../../../lib/base/data.js';
import { hasCode, TFileError, warn } from '../../../lib/base/errors.js';
import type { Steps } from '../../../lib/base/steps.js';
import { asStoreError } from '../../../lib/ports/store-call.js';
import type { StoreChange } from '../../../lib/ports/store.js';
import type { Disk, Permissions } from '../disk/disk.js';
import { syncFiles, syncNames } from '../disk/durability.js';
import { toStoredPath } from '../disk/paths.js';
import { lacksAcl, permissionsFor } from '../disk/permissions.js';
import { retrying } from '../disk/retry.js';
import { sidecarPath } from '../disk/sidecar.js';
import { type LockedFile, writerOf } from '../lock/acquire-all.js';
import { AIM } from '../lock/fence.js';
import type { Lock } from '../lock/lock.js';
import { observe, readFile } from '../read/observe.js';
import { cannotDeleteMount, type InPlaceReason, warnOfInPlace, writeInPlace } from './in-place.js';
import { digest, encodeRecord, hasShortenedRecord, recordPath } from './record.js';
import { reportRecovery, unfinishedPath } from './recovery.js';
import { drop, put, replace, stage } from './stage.js';

/** One file that the commit changes. */
interface Write extends LockedFile {
  readonly lock: Lock;
  readonly change: StoreChange;
  readonly permissions: Permissions;
  /** Set if it is to be overwritten, and not replaced by a rename. */
  inPlace: InPlaceReason | undefined;
  /** Its new content in the stage, unless it is being deleted or written in place. */
  stagedFile?: string;
  stagedRecord?: string;
}

/**
 * Commits `changes` to locked files. Returns false, with nothing changed, if a lock was lost or a
 * file was edited.
 */
export function* commit(
  disk: Disk,
  files: readonly LockedFile[],
  changes: readonly StoreChange[],
): Steps<boolean> {
  // Listing the mounts is slow. A commit of one file finds out in time, when its rename fails.
  try {
    return yield* new Commit(disk, files, changes.length > 1 ? disk.mountPoints() : undefined).run(
      changes,
    );
  } catch (error) {
    if (!(error instanceof FoundMount)) throw error;
    return yield* new Commit(disk, files, error.mounts).run(changes);
  }
}

/** Thrown, with nothing changed, by a commit that tried to rename over a mounted file. */
class FoundMount extends Error {
  constructor(readonly mounts: ReadonlySet<string>) {
    super('The file is a mount point.');
  }
}

class Commit {
  /** In lock order, so the first is the decider. */
  #writes: Write[] = [];
  #id = '';
  /** What has been moved out of a stage, and must be removed again if the commit aborts. */
  readonly #placed: { lock: Lock; path: string }[] = [];
  /** The file to name if the current step fails. */
  #subject = '';

  constructor(
    private readonly disk: Disk,
    private readonly files: readonly LockedFile[],
    /** The machine's mount points, if they have been listed. */
    private readonly mounts: ReadonlySet<string> | undefined,
  ) {}

  *run(changes: readonly StoreChange[]): Steps<boolean> {
    const { disk } = this;
    let isCommitted = false;
    try {
      this.#plan(changes);
      yield* this.#pointLocksAtDecider();
      yield* this.#stageFiles();
      if (this.#hasRecords) yield* this.#stageRecords();
      yield* syncFiles(disk, this.#stagedPaths()); // Round 1: a full disk shows by now.
      yield* this.#placeRecordsAndCopies();
      yield* syncNames(
        disk,
        this.#placed.map(({ path }) => path),
      ); // Round 2 (I2).
      isCommitted = yield* retrying(() => this.#isStillValid() && this.#passCommitPoint());
    } catch (error) {
      if (hasCode(error, 'TFILE_UNCERTAIN')) throw error;
      // ENOENT means that a stage is gone: we were evicted (I4).
      if (!hasCode(error, 'ENOENT')) {
        yield* this.#abort();
        throw error instanceof FoundMount ? error : asStoreError(this.#subject, error);
      }
    }
    if (!isCommitted) return (yield* this.#abort(), false);

    // From here on nothing is undone, and nothing is run again.
    try {
      yield* syncNames(disk, [this.#commitPoint.target]); // Round 3 (I2).
    } catch (error) {
      throw this.#uncertain(error);
    }
    this.#reportCopies();
    try {
      if (this.#hasRecords) yield* this.#applyAll();
    } catch {
      // Whatever failed, the commit stands by I1, and the next holder finishes it (I5).
    }
    return true;
  }

  get #hasRecords(): boolean {
    return this.#writes.length > 1 || this.#decider.inPlace !== undefined;
  }

  /** The rename that commits. Without a `staged` file, it moves `target` away. */
  get #commitPoint(): { target: string; staged: string | undefined } {
    const { lock, stagedFile, stagedRecord } = this.#decider;
    return stagedRecord
      ? { target: recordPath(lock.path), staged: stagedRecord }
      : { target: lock.path, staged: stagedFile };
  }

  get #decider(): Write {
    return this.#writes[0]!;
  }

  #plan(changes: readonly StoreChange[]): void {
    const byPath = new Map(changes.map((change) => [change.key, change]));
    this.#writes = this.files.flatMap(({ claim, lock, observation }) => {
      const change = byPath.get(claim.key);
      if (!change || !lock) return [];
      const existing = observation.file.bytes && observation.file.stat;
      const permissions = permissionsFor(
        this.disk,
        (this.#subject = claim.key),
        existing,
        claim.options.mode,
      );
      const isMount = this.mounts?.has(claim.key);
      if (isMount && !change.bytes) throw cannotDeleteMount(claim.key);
      const isAsked = claim.options.inPlace && existing && change.bytes;
      const inPlace = isAsked ? 'option' : isMount ? 'mount' : undefined;
      return { claim, lock, observation, change, permissions, inPlace };
    });
  }

  /**
   * Writes the path of the decider's token into every other lock. Whoever evicts us from one of
   * them then removes the decider's stage too, so that we cannot commit (I4).
   */
  *#pointLocksAtDecider(): Steps {
    const deciding = this.#decider.lock;
    for (const { lock } of this.files) {
      if (!lock || lock === deciding) continue;
      this.#subject = deciding.path;
      deciding.token.addStage();
      this.#subject = lock.path;
      const aim = Buffer.from(toStoredPath(dirname(lock.path), deciding.token.path));
      yield* retrying(() => this.disk.write(lock.token.path + sep + AIM, aim, { mode: 0o644 }));
    }
  }

  *#stageFiles(): Steps {
    for (const write of this.#writes) {
      const { lock, change, permissions } = write;
      this.#subject = lock.path;
      if (change.bytes && !write.inPlace) {
        const staged = yield* stage(lock, change.bytes, permissions);
        if (lacksAcl(this.disk, staged, permissions)) write.inPlace = 'acl';
        else write.stagedFile = staged;
      }
      // A read-only mount must be refused now. After the commit point it would be too late.
      if (write.inPlace) this.disk.checkWritable(lock.path);
    }
  }

  *#stageRecords(): Steps {
    const mounts = this.mounts ?? this.disk.mountPoints();
    const isBeyondVersion1 = ({ lock, inPlace }: Write) => inPlace || hasShortenedRecord(lock.path);
    const version = this.#writes.some(isBeyondVersion1) ? 2 : 1;
    const peers = this.#writes.map(({ lock: { path } }) => ({
      path,
      isMounted: mounts.has(dirname(path)),
    }));
    this.#id = process.getBuiltinModule('node:crypto').randomBytes(16).toString('hex');
    for (const write of this.#writes) {
      const { lock, claim, observation, change, permissions } = write;
      this.#subject = lock.path;
      const record = encodeRecord(lock.path, {
        version,
        id: this.#id,
        decider: peers[0]!,
        others: write === this.#decider ? peers.slice(1) : [],
        aim: this.#decider.lock.token.path,
        lockSuffix: claim.options.lockSuffix,
        oldDigest: digest(observation.file.bytes),
        newBytes: change.bytes,
        inPlace: write.inPlace !== undefined,
      });
      write.stagedRecord = yield* stage(lock, record, permissions);
    }
  }

  #stagedPaths(): string[] {
    return this.#writes.flatMap(({ stagedFile, stagedRecord }) =>
      [stagedFile ?? [], stagedRecord ?? []].flat(),
    );
  }

  /** Puts in place all that must be durable before the commit point. */
  *#placeRecordsAndCopies(): Steps {
    for (const write of this.#writes) {
      const { lock, observation, change, stagedRecord } = write;
      this.#subject = lock.path;
      if (change.rescueSuffix && observation.bytes) {
        const path = sidecarPath(lock.path, change.rescueSuffix);
        this.#placed.push({ lock, path });
        yield* put(lock, path, observation.bytes, write.permissions);
      }
      if (stagedRecord && write !== this.#decider) {
        this.#placed.push({ lock, path: recordPath(lock.path) });
        yield* retrying(() => replace(lock, recordPath(lock.path), stagedRecord));
      }
    }
  }

  /**
   * Compares the files one last time. Only an edit between this and the rename can be overwritten.
   */
  #isStillValid(): boolean {
    const { disk } = this;
    return this.files.every(({ claim, lock, observation: before }) => {
      this.#subject = claim.key;
      if (!lock)
        return !writerOf(disk, claim) && sameBytes(observe(disk, claim).bytes, before.bytes);
      const file = readFile(disk, claim.key, claim.maxBytes, before.file);
      // The decider's rename tests its own lock. The others may have been removed by hand.
      return (
        sameBytes(file.bytes, before.bytes) && (lock === this.#decider.lock || lock.isIntact())
      );
    });
  }

  #passCommitPoint(): true {
    const { lock } = this.#decider;
    const { target, staged } = this.#commitPoint;
    this.#subject = lock.path;
    try {
      replace(lock, target, staged);
      this.disk.acls?.noteReplaced(target);
      return true;
    } catch (error) {
      // A failing disk can report an error for a rename that it has made.
      if (hasCode(error, 'EIO') && !this.#exists(staged ?? target)) throw this.#uncertain(error);
      const mounts = hasCode(error, 'EBUSY', 'EXDEV') ? this.disk.mountPoints() : undefined;
      throw !this.mounts && mounts?.has(target) ? new FoundMount(mounts) : error;
    }
  }

  #exists(path: string): boolean {
    try {
      return this.disk.lstat(path) !== undefined;
    } catch {
      return false;
    }
  }

  *#applyAll(): Steps {
    const pathsOf = (writes: Write[]) => writes.map(({ lock }) => lock.path);
    const renamed = this.#writes.filter(({ inPlace }) => !inPlace);
    for (const write of renamed) yield* this.#replace(write);
    for (const write of this.#writes)
      if (write.inPlace) yield* this.#overwrite(write, write.inPlace);
    yield* syncNames(this.disk, pathsOf(renamed)); // Round 4 (I3).
    for (const { lock } of this.#writes) yield* drop(lock, recordPath(lock.path));
    yield* syncNames(this.disk, pathsOf(this.#writes)); // Round 5.
  }

  *#overwrite(write: Write, reason: InPlaceReason): Steps {
    const { lock, claim, observation, change } = write;
    warnOfInPlace(lock.path, reason);
    try {
      const recovery = yield* writeInPlace(lock, digest(observation.file.bytes), change.bytes!);
      if (recovery?.savedAs) reportRecovery(recovery, claim.options.onRecovery);
    } catch (error) {
      // ENOENT means that we were evicted, and that the next holder is finishing the commit. A
      // simulated disk fails only because a crash test has told it to.
      if (!hasCode(error, 'ENOENT') && !this.disk.isLocal) {
        warn(
          `The commit to ${lock.path} is saved in ${recordPath(lock.path)}, but could not be ` +
            `written to the file itself (${String(error)}). The next write finishes it.`,
        );
      }
      throw error;
    }
  }

  /** Replaces one file, unless it has been edited by hand since the commit point. */
  *#replace(write: Write): Steps {
    const { lock, claim, observation: before, change, stagedFile } = write;
    const { path } = lock;
    const { bytes } = readFile(this.disk, path, Infinity, before.file);
    if (sameBytes(bytes, before.bytes)) {
      yield* retrying(() => replace(lock, path, stagedFile));
      return this.disk.acls?.noteReplaced(path);
    }
    if (sameBytes(bytes, change.bytes)) return;
    const savedAs = stagedFile && unfinishedPath(path, this.#id);
    // If we were evicted, this is the next holder's commit, and the fence stops us here.
    if (savedAs) yield* retrying(() => replace(lock, savedAs, stagedFile));
    if (lock.isIntact())
      reportRecovery({ kind: 'edited', path, savedAs }, claim.options.onRecovery);
  }

  #reportCopies(): void {
    for (const { claim, change } of this.#writes) {
      if (!change.rescueSuffix) continue;
      const savedAs = sidecarPath(claim.key, change.rescueSuffix);
      reportRecovery({ kind: 'damaged', path: claim.key, savedAs }, claim.options.onRecovery);
    }
  }

  /** Removes the records and copies that were placed. */
  *#abort(): Steps {
    for (const { lock, path } of this.#placed) {
      try {
        yield* drop(lock, path);
      } catch {
        // A record without its decider's means nothing, and the next holder drops it.
      }
    }
  }

  #uncertain(cause: unknown): TFileError {
    const path = this.#decider.claim.key;
    return new TFileError(
      'TFILE_UNCERTAIN',
      `The disk failed while committing to ${path}, so the commit may stand but is not known to ` +
        'be durable. Do not repeat it; read the value first.',
      { path, cause },
    );
  }
}
