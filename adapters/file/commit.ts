/**
 * The commit. One file needs only a rename. Several are tied together by records: each gets one
 * beside it, and the appearance of the first file's, the decider's, commits them all.
 *
 * I1 A file's value is its record's new bytes, if that record is committed and the file still has
 *    the old ones. Otherwise it is the file.
 * I2 Every other record is durable before the decider's appears, and the decider's is durable
 *    before any file changes.
 * I3 A committed record goes only once its file is durable; the decider's, once all of them are.
 * I4 A holder that has lost any lock, even on a file that it only read, cannot reach its commit
 *    point.
 * I5 Whoever takes a lock syncs and settles what was left under it before going on.
 */
import { dirname, sep } from 'node:path';
import type { StoreChange } from '../../lib/box/store.js';
import { storeFailure } from '../../lib/box/work.js';
import { sameBytes } from '../../lib/stm/data.js';
import { hasCode, TFileError } from '../../lib/stm/errors.js';
import type { Steps } from '../../lib/stm/steps.js';
import type { Disk, Permissions } from './disk.js';
import { syncFiles, syncNames } from './durability.js';
import { AIM } from './fence.js';
import { type HeldFile, writerOf } from './hold.js';
import type { Lock } from './lock.js';
import { look, readFile } from './look.js';
import { toStoredPath } from './paths.js';
import { mountedFile, permissionsFor, withoutGroupAccess } from './permissions.js';
import { digest, encodeRecord, recordPath } from './record.js';
import { drop, patiently, put, replace, stage } from './stage.js';
import { report, unfinishedPath } from './take.js';

/** One file that the commit changes. */
interface Write extends HeldFile {
  readonly lock: Lock;
  readonly change: StoreChange;
  readonly permissions: Permissions;
  /** Its new content in the stage, unless it is being deleted. */
  stagedFile?: string;
  stagedRecord?: string;
}

/** Commits `changes` to files that are held. Gives false if it was overtaken, and changed nothing. */
export function commit(
  disk: Disk,
  files: readonly HeldFile[],
  changes: readonly StoreChange[],
): Steps<boolean> {
  return new Commit(disk, files).run(changes);
}

class Commit {
  /** In lock order, so the first is the decider. */
  #writes: Write[] = [];
  #id = '';
  /** What has been moved out of a stage, for an abort to take back. */
  readonly #placed: { lock: Lock; path: string }[] = [];
  /** The file to name if the current step fails. */
  #subject = '';

  constructor(
    private readonly disk: Disk,
    private readonly files: readonly HeldFile[],
  ) {}

  *run(changes: readonly StoreChange[]): Steps<boolean> {
    const { disk } = this;
    const paths = changes.map(({ key }) => key);
    const hasRecords = changes.length > 1;
    let isCommitted = false;
    try {
      this.#plan(changes);
      yield* this.#aim();
      yield* this.#stageFiles();
      if (hasRecords) yield* this.#stageRecords();
      yield* syncFiles(disk, this.#stagedPaths()); // Round 1: a full disk shows by now.
      yield* this.#placeRecordsAndRescues();
      yield* syncNames(
        disk,
        this.#placed.map(({ path }) => path),
      ); // Round 2 (I2).
      isCommitted = yield* patiently(() => this.#isStillValid() && this.#passCommitPoint());
    } catch (error) {
      if (hasCode(error, 'TFILE_UNCERTAIN')) throw error;
      // ENOENT means that a stage is gone: we were evicted (I4).
      if (!hasCode(error, 'ENOENT')) throw yield* this.#abort(error);
    }
    if (!isCommitted) return (yield* this.#abort(), false);

    // From here on nothing is undone, and nothing is run again.
    try {
      yield* syncNames(disk, [this.#decider.claim.key]); // Round 3 (I2).
    } catch (error) {
      throw this.#uncertain(error);
    }
    this.#reportRescues();
    try {
      if (!hasRecords) return (this.#noteAclState(this.#decider), true);
      for (const write of this.#writes) yield* this.#apply(write);
      yield* syncNames(disk, paths); // Round 4 (I3).
      for (const { lock } of this.#writes) yield* drop(lock, recordPath(lock.path));
      yield* syncNames(disk, paths); // Round 5.
    } catch {
      // Whatever failed, the commit stands by I1, and the next holder finishes it (I5).
    }
    return true;
  }

  get #decider(): Write {
    return this.#writes[0]!;
  }

  #plan(changes: readonly StoreChange[]): void {
    const byPath = new Map(changes.map((change) => [change.key, change]));
    this.#writes = this.files.flatMap(({ claim, lock, look }) => {
      const change = byPath.get(claim.key);
      if (!change || !lock) return [];
      const existing = look.file.bytes && look.file.stat;
      const permissions = permissionsFor(
        this.disk,
        (this.#subject = claim.key),
        existing,
        claim.options.mode,
      );
      return { claim, lock, look, change, permissions };
    });
  }

  /** Tells whoever evicts us from any lock which stage to remove as well (I4). */
  *#aim(): Steps {
    const deciding = this.#decider.lock;
    for (const { lock } of this.files) {
      if (!lock || lock === deciding) continue;
      this.#subject = lock.path;
      const aim = Buffer.from(toStoredPath(dirname(lock.path), deciding.token.path));
      yield* patiently(() => this.disk.write(lock.token.path + sep + AIM, aim, { mode: 0o644 }));
    }
  }

  *#stageFiles(): Steps {
    for (const write of this.#writes) {
      const { lock, change, permissions } = write;
      this.#subject = lock.path;
      if (change.bytes) write.stagedFile = yield* stage(lock, change.bytes, permissions);
    }
  }

  *#stageRecords(): Steps {
    const mounts = this.disk.mountPoints();
    const peers = this.#writes.map(({ lock: { path } }) => ({
      path,
      isMounted: mounts.has(dirname(path)),
    }));
    this.#id = process.getBuiltinModule('node:crypto').randomBytes(16).toString('hex');
    for (const write of this.#writes) {
      const { lock, claim, look, change, permissions } = write;
      this.#subject = lock.path;
      const record = encodeRecord(lock.path, {
        id: this.#id,
        decider: peers[0]!,
        others: write === this.#decider ? peers.slice(1) : [],
        aim: this.#decider.lock.token.path,
        lockSuffix: claim.options.lockSuffix,
        oldDigest: digest(look.file.bytes),
        newBytes: change.bytes,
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
  *#placeRecordsAndRescues(): Steps {
    for (const write of this.#writes) {
      const { lock, look, change, stagedRecord } = write;
      this.#subject = lock.path;
      if (change.rescueSuffix && look.bytes) {
        const path = lock.path + change.rescueSuffix;
        this.#placed.push({ lock, path });
        yield* put(lock, path, look.bytes, write.permissions);
      }
      if (stagedRecord && write !== this.#decider) {
        this.#placed.push({ lock, path: recordPath(lock.path) });
        yield* patiently(() => replace(lock, recordPath(lock.path), stagedRecord));
      }
    }
  }

  /** The last comparison, which leaves an editor only the instant before the rename. */
  #isStillValid(): boolean {
    const { disk } = this;
    return this.files.every(({ claim, lock, look: before }) => {
      this.#subject = claim.key;
      if (!lock) return !writerOf(disk, claim) && sameBytes(look(disk, claim).bytes, before.bytes);
      const file = readFile(disk, claim.key, claim.maxBytes, before.file);
      // The decider's rename tests its own lock. The others may have been removed by hand.
      return (
        sameBytes(file.bytes, before.bytes) && (lock === this.#decider.lock || lock.isIntact())
      );
    });
  }

  #passCommitPoint(): true {
    const { lock, stagedFile, stagedRecord } = this.#decider;
    const [target, staged] = stagedRecord
      ? [recordPath(lock.path), stagedRecord]
      : [lock.path, stagedFile];
    this.#subject = lock.path;
    try {
      replace(lock, target, staged);
      return true;
    } catch (error) {
      // A failing disk can report an error for a rename that it has made.
      if (hasCode(error, 'EIO') && !this.#exists(staged ?? target)) throw this.#uncertain(error);
      throw error;
    }
  }

  #exists(path: string): boolean {
    try {
      return this.disk.lstat(path) !== undefined;
    } catch {
      return false;
    }
  }

  /** Replaces one file, unless it has been edited by hand since the commit point. */
  *#apply(write: Write): Steps {
    const { lock, claim, look: before, change, stagedFile } = write;
    const { path } = lock;
    const { bytes } = readFile(this.disk, path, Infinity, before.file);
    if (sameBytes(bytes, before.bytes)) {
      yield* patiently(() => replace(lock, path, stagedFile));
      return this.#noteAclState(write);
    }
    if (sameBytes(bytes, change.bytes)) return;
    const savedAs = stagedFile && unfinishedPath(path, this.#id);
    // If we were evicted, this is the next holder's commit, and the fence stops us here.
    if (savedAs) yield* patiently(() => replace(lock, savedAs, stagedFile));
    if (lock.isIntact()) report({ kind: 'edited', path, savedAs }, claim.options.onRecovery);
  }

  /** Saves the next commit the cost of looking for an ACL on a file that was made without one. */
  #noteAclState({ lock, look, permissions: { mode, aclFrom } }: Write): void {
    if (!look.file.bytes || aclFrom || mode === withoutGroupAccess(mode!)) return;
    this.disk.acls?.noteNone(lock.path);
  }

  #reportRescues(): void {
    for (const { claim, change } of this.#writes) {
      if (!change.rescueSuffix) continue;
      const savedAs = claim.key + change.rescueSuffix;
      report({ kind: 'damaged', path: claim.key, savedAs }, claim.options.onRecovery);
    }
  }

  /** Takes back what was placed, and gives the error that `cause` should become. */
  *#abort(cause?: unknown): Steps<TFileError> {
    for (const { lock, path } of this.#placed) {
      try {
        yield* drop(lock, path);
      } catch {
        // A record without its decider's means nothing, and the next holder drops it.
      }
    }
    return hasCode(cause, 'EBUSY', 'EXDEV')
      ? mountedFile(this.#subject, cause)
      : storeFailure(this.#subject, cause);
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
