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
 *
 * An append to a log also gets a record, which has the lines and the length that the log had.
 *
 * A1 With a committed record, a log is its file up to that length, then the whole lines that the
 *    file has after that, and then those of the record that are not among them. If the bytes before
 *    that length have changed, the log is the file. A live writer then appends to that file, and
 *    recovery saves the record's lines beside it.
 * A2 Only one line that depends on no read goes without a record. Half of it is no entry, so the
 *    write is the commit point, and no whole line is ever taken back.
 * A3 Whoever reads a log that has a lock, or evicts its holder, syncs the log first.
 * A4 Lines are added with O_APPEND. Nothing is cut off or overwritten but half a line, or lines that
 *    a committed record still has.
 */
import { dirname, sep } from 'node:path';
import { sameBytes } from '../../../lib/base/data.js';
import { hasCode, TFileError, usageError } from '../../../lib/base/errors.js';
import type { Steps } from '../../../lib/base/steps.js';
import { commitSteps } from '../../../lib/base/time-slices.js';
import { asStoreError } from '../../../lib/ports/store-call.js';
import { isLogChange, type LogChange } from '../../../lib/ports/log.js';
import type { StoreChange } from '../../../lib/ports/store.js';
import type { Disk, Permissions, Reserved } from '../disk/disk.js';
import { syncFiles, syncNames } from '../disk/durability.js';
import { toStoredPath } from '../disk/paths.js';
import { lacksAcl, permissionsFor } from '../disk/permissions.js';
import { retrying } from '../disk/retry.js';
import { sidecarPath } from '../disk/sidecar.js';
import { AIM } from '../lock/fence.js';
import type { Lock } from '../lock/lock.js';
import { type Observation, readFile } from '../read/observe.js';
import { digest, encodeRecord, hasShortenedRecord, recordPath } from '../record/record.js';
import type { FileRequest } from '../request.js';
import type { Append } from '../read/log.js';
import {
  addLines,
  appendAlone,
  asFirstLines,
  cannotTrim,
  needsNoRecord,
  prepareAppend,
  type StagedEnd,
  stageEnd,
} from './append.js';
import type { HeldFile } from './hold.js';
import { cannotDeleteMount, type InPlaceReason, warnOfInPlace, writeInPlace } from './in-place.js';
import { keepEdit } from './recovery.js';
import { reportRecovery, warnOfUnfinished } from './report.js';
import { drop, put, replace, stage } from './stage.js';
import { conflictAt } from './validate.js';

/**
 * How a commit ends, unless it throws `TFILE_IO` or `TFILE_UNCERTAIN`. Only `committed` has changed
 * anything. `foundMount` means that its one file is a mount, which cannot be renamed over.
 */
type Outcome = 'committed' | 'lostLock' | 'edited' | 'foundMount';

/** One file that the commit changes. */
interface Write {
  readonly lock: Lock;
  readonly options: FileRequest['options'];
  readonly before: Observation;
  /** For a log that exists, `bytes` are the lines to append. */
  readonly change: StoreChange & Partial<LogChange>;
  readonly permissions: Permissions;
  /** Set if it is to be overwritten, and not replaced by a rename. */
  inPlace: InPlaceReason | undefined;
  /** Its new content in the stage, unless it is being deleted or written in place. */
  stagedFile?: string;
  stagedRecord?: string;
  append?: Append;
  trimmed?: StagedEnd;
}

/**
 * Commits `changes` to locked files. Returns false, with nothing changed, if a lock was lost or a
 * file was edited.
 */
export function* commit(
  disk: Disk,
  files: readonly HeldFile[],
  changes: readonly StoreChange[],
): Steps<boolean> {
  const run = (mounts?: ReadonlySet<string>) => new Commit(disk, files, mounts).run(changes);
  // Listing the mounts is slow. A commit of one file finds out in time, when its rename fails.
  const first = yield* run(changes.length > 1 ? disk.mountPoints() : undefined);
  return (first === 'foundMount' ? yield* run(disk.mountPoints()) : first) === 'committed';
}

/** A write in place shows under each name of a file, where a later change would take it for a hand edit. */
function refuseSharedInodes(writes: readonly Write[]): void {
  const overwritten = new Map<string, Write>();
  for (const write of writes) {
    const { bytes, stat } = write.before.file;
    if (!bytes) continue;
    const identity = `${stat.ino} ${stat.ctimeMs} ${stat.size}`;
    const [other, { path }] = [overwritten.get(identity), write.lock];
    const isSameFile = other && sameBytes(other.before.file.bytes, bytes);
    if (isSameFile && !sameBytes(other.change.bytes, write.change.bytes))
      throw usageError(
        `${other.lock.path} and ${path} are two names of one file, which is written in place. Change it through only one of them. Nothing was committed.`,
        { path },
      );
    if (write.inPlace) overwritten.set(identity, write);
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
  #isRenaming = false;
  /** The decider's directory. It is opened before the commit point, where a failure does no harm. */
  #directory: Reserved | undefined;

  constructor(
    private readonly disk: Disk,
    private readonly files: readonly HeldFile[],
    /** The machine's mount points, if they have been listed. */
    private readonly mounts: ReadonlySet<string> | undefined,
  ) {}

  *run(changes: readonly StoreChange[]): Steps<Outcome> {
    try {
      return yield* this.#run(changes);
    } finally {
      this.#directory?.close();
    }
  }

  *#run(changes: readonly StoreChange[]): Steps<Outcome> {
    const { disk } = this;
    let outcome: Outcome;
    try {
      this.#plan(changes);
      yield* this.#pointLocksAtDecider();
      yield* this.#stageFiles();
      if (this.#isLoneAppend) return yield* this.#appendAlone();
      if (this.#hasRecords) yield* this.#stageRecords();
      yield* syncFiles(disk, this.#stagedPaths()); // Round 1: a full disk shows by now.
      yield* this.#placeRecordsAndCopies();
      const placed = this.#placed.map(({ path }) => path);
      yield* syncNames(disk, placed); // Round 2 (I2).
      outcome = yield* this.#validateAndPass();
    } catch (error) {
      if (hasCode(error, 'TFILE_UNCERTAIN')) throw error;
      // A failing disk can report an error for a rename that it has made.
      if (this.#isRenaming && hasCode(error, 'EIO') && !this.#isStillThere())
        throw yield* this.#uncertain(error);
      yield* this.#abort();
      if (!hasCode(error, 'ENOENT')) throw asStoreError(this.#subject, error);
      // Either a stage has been removed (I4), or one of the files has.
      return this.files.some(({ lock }) => lock?.isIntact() === false) ? 'lostLock' : 'edited';
    }
    if (outcome !== 'committed') return (yield* this.#abort(), outcome);

    // From here on nothing is undone, and nothing is run again.
    try {
      yield* syncNames(disk, [this.#commitPoint.target], this.#directory); // Round 3 (I2).
    } catch (error) {
      throw yield* this.#uncertain(error);
    }
    this.#reportCopies();
    if (this.#hasRecords) yield* this.#applyAll();
    return 'committed';
  }

  get #hasRecords(): boolean {
    return this.#writes.length > 1 || !!(this.#decider.inPlace ?? this.#decider.append);
  }

  get #isLoneAppend(): boolean {
    const { append, change } = this.#decider;
    return (
      this.files.length === 1 && !!append && change.log!.isBlind && needsNoRecord(change.bytes!)
    );
  }

  *#appendAlone(): Steps<Outcome> {
    const { lock, append } = this.#decider;
    const failure = yield* appendAlone(lock, append!);
    if (!failure) return 'committed';
    // A dead holder's lock makes every reader, and the next writer, sync the log again.
    lock.token.abandon();
    throw yield* this.#uncertain(failure);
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
    this.#writes = this.files.flatMap(({ request: { key, options }, lock, entry }) => {
      const [given, before] = [byPath.get(key), entry as Observation];
      if (!given) return [];
      // The first lines of a log make a file in the usual way. If they have a record, it is that of
      // an append, since another program may make the file first.
      const isFirst = isLogChange(given) && !before.file.bytes;
      const change = isFirst ? { key, bytes: asFirstLines(given.bytes!) } : given;
      const append =
        isFirst && changes.length > 1
          ? { offset: 0, oldDigest: undefined, bytes: change.bytes! }
          : undefined;
      if (!lock) throw new Error(`${key} was not locked for writing`);
      this.#subject = key;
      const existing = before.file.bytes && before.file.stat;
      const permissions = permissionsFor(this.disk, key, existing, options.mode);
      const isMount = this.mounts?.has(key);
      if (isMount && !change.bytes) throw cannotDeleteMount(key);
      const isAsked = options.inPlace && existing && change.bytes;
      const inPlace = isLogChange(change)
        ? undefined
        : isAsked
          ? 'option'
          : isMount
            ? 'mount'
            : undefined;
      return { lock, options, before, change, permissions, inPlace, append };
    });
    refuseSharedInodes(this.#writes);
  }

  /**
   * Writes the path of the decider's token into every other lock. Whoever evicts us from one of
   * them then removes the decider's stage too, so that we cannot commit (I4).
   */
  *#pointLocksAtDecider(): Steps {
    const deciding = this.#decider.lock;
    for (const { lock } of this.files) {
      if (!lock || lock === deciding) continue;
      yield* commitSteps.take();
      this.#subject = deciding.path;
      deciding.token.addStage();
      this.#subject = lock.path;
      const aim = Buffer.from(toStoredPath(dirname(lock.path), deciding.token.path));
      yield* retrying(() => this.disk.write(lock.token.path + sep + AIM, aim, { mode: 0o644 }));
    }
  }

  *#stageFiles(): Steps {
    for (const write of this.#writes) {
      const { lock, change, permissions, options } = write;
      this.#subject = lock.path;
      if (change.log?.keepFrom !== undefined) {
        if (this.mounts?.has(lock.path)) throw cannotTrim(lock.path, 'the file itself is mounted');
        write.trimmed = yield* stageEnd(lock, change.log.keepFrom, permissions, options);
        write.stagedFile = write.trimmed.path;
        if (lacksAcl(this.disk, write.stagedFile, permissions))
          throw cannotTrim(lock.path, 'its ACL cannot be copied');
      } else if (change.log) {
        write.append = yield* prepareAppend(lock, change.bytes!, options);
      } else if (change.bytes && !write.inPlace) {
        const staged = yield* stage(lock, change.bytes, permissions);
        if (lacksAcl(this.disk, staged, permissions)) write.inPlace = 'acl';
        else write.stagedFile = staged;
      }
    }
  }

  *#stageRecords(): Steps {
    const mounts = this.mounts ?? this.disk.mountPoints();
    const isBeyondVersion1 = ({ lock, inPlace }: Write) => inPlace || hasShortenedRecord(lock.path);
    const version = this.#writes.some(({ append }) => append)
      ? 3
      : this.#writes.some(isBeyondVersion1)
        ? 2
        : 1;
    const peers = this.#writes.map(({ lock: { path } }) => ({
      path,
      isMounted: mounts.has(dirname(path)),
    }));
    this.#id = process.getBuiltinModule('node:crypto').randomBytes(16).toString('hex');
    for (const write of this.#writes) {
      const { lock, options, before, change, permissions, append } = write;
      this.#subject = lock.path;
      // A file that is immutable or mounted read-only must be refused before the commit point.
      if (before.file.bytes) this.disk.checkWritable(lock.path);
      const record = encodeRecord(lock.path, {
        version,
        id: this.#id,
        decider: peers[0]!,
        others: write === this.#decider ? peers.slice(1) : [],
        aim: this.#decider.lock.token.path,
        lockSuffix: options.lockSuffix,
        oldDigest: append?.oldDigest ?? digest(before.file.bytes),
        newBytes: append?.bytes ?? change.bytes,
        inPlace: !!(write.inPlace ?? append),
        appendAt: append?.offset,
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
      const { lock, before, change, stagedRecord } = write;
      this.#subject = lock.path;
      if (change.rescueSuffix && before.bytes) {
        const path = sidecarPath(lock.path, change.rescueSuffix);
        this.#placed.push({ lock, path });
        yield* put(lock, path, before.bytes, write.permissions);
      }
      if (stagedRecord && write !== this.#decider) {
        yield* commitSteps.take();
        this.#placed.push({ lock, path: recordPath(lock.path) });
        yield* retrying(() => replace(lock, recordPath(lock.path), stagedRecord));
      }
    }
  }

  /**
   * Compares the files one last time, and commits. The first file is compared last, and only an
   * edit between that and its rename can be overwritten. The others are compared again by `#apply`.
   */
  *#validateAndPass(): Steps<Outcome> {
    const first = this.files.find(({ lock }) => lock === this.#decider.lock)!;
    // Another program's lines are no conflict for a trim, or for an append that has not read the log.
    const placeOf = ({ change, append, trimmed, before: { end } }: Write) =>
      trimmed
        ? { offset: end!.length, oldDigest: digest(end!.window) }
        : change.log?.isBlind
          ? append
          : undefined;
    const blind = new Map(this.#writes.map((write) => [write.lock, placeOf(write)]));
    const conflictOf = (file: HeldFile) =>
      conflictAt(this.disk, file, file.lock && blind.get(file.lock));
    for (const file of this.files) {
      const conflict = file !== first && (yield* commitSteps.take(), conflictOf(file));
      if (conflict) return conflict;
    }
    return yield* retrying(() => conflictOf(first) ?? this.#passCommitPoint());
  }

  #passCommitPoint(): 'committed' | 'foundMount' {
    const { lock } = this.#decider;
    const { target, staged } = this.#commitPoint;
    this.#subject = lock.path;
    this.#directory ??= this.disk.reserve?.(dirname(target));
    this.#decider.trimmed?.catchUp();
    this.#isRenaming = true;
    try {
      replace(lock, target, staged);
      this.disk.acls?.noteReplaced(target);
      return 'committed';
    } catch (error) {
      const mayBeMount = !this.mounts && hasCode(error, 'EBUSY', 'EXDEV');
      if (mayBeMount && this.disk.mountPoints().has(target)) return 'foundMount';
      throw error;
    }
  }

  /** Whether the source of the rename that commits is known to be where it was. */
  #isStillThere(): boolean {
    try {
      return this.disk.lstat(this.#commitPoint.staged ?? this.#commitPoint.target) !== undefined;
    } catch {
      return false;
    }
  }

  /**
   * Changes the files, and removes the records. Whatever fails here, the commit stands by I1, and
   * the next holder finishes it (I5). So a failure is a warning, and the other files still change.
   */
  *#applyAll(): Steps {
    const { disk } = this;
    const unsynced: string[] = [];
    let isApplied = true;
    for (const write of this.#writes) {
      yield* commitSteps.take();
      try {
        if ((yield* this.#apply(write)) !== 'overwritten') unsynced.push(write.lock.path);
      } catch (error) {
        warnOfUnfinished(disk, write.lock.path, error);
        isApplied = false;
      }
    }
    if (!isApplied) return;
    const paths = this.#writes.map(({ lock }) => lock.path);
    try {
      yield* syncNames(disk, unsynced); // Round 4 (I3).
      for (const { lock } of this.#writes)
        yield* drop(lock, recordPath((this.#subject = lock.path)));
      yield* syncNames(disk, paths); // Round 5.
    } catch (error) {
      warnOfUnfinished(disk, this.#subject, error);
    }
  }

  /** Changes one file, unless it has been edited or removed by hand since the commit point. */
  *#apply(write: Write): Steps<'replaced' | 'overwritten' | 'edited'> {
    const { lock, before, change, inPlace, append } = write;
    if (append) return yield* this.#applyAppend(write, append.bytes);
    const file = readFile(this.disk, lock.path, Infinity, before.file);
    const isUnedited = sameBytes(file.bytes, before.bytes) || sameBytes(file.bytes, change.bytes);
    if (isUnedited && !inPlace) {
      if (file.bytes ?? change.bytes)
        yield* retrying(() => replace(lock, lock.path, write.stagedFile));
      this.disk.acls?.noteReplaced(lock.path);
      return 'replaced';
    }
    try {
      if (isUnedited && inPlace) {
        warnOfInPlace(lock.path, inPlace);
        yield* writeInPlace(lock, file, change.bytes!);
        return 'overwritten';
      }
    } catch (error) {
      // Either the file has just been renamed away, or we were evicted, which stops `keepEdit` too.
      if (!hasCode(error, 'ENOENT')) throw error;
    }
    return yield* this.#keepEdit(write);
  }

  /** The lines go into the log that is there now, even if it has been rotated since the commit point. */
  *#applyAppend(write: Write, lines: Uint8Array): Steps<'replaced' | 'overwritten'> {
    const { lock, before, stagedFile, permissions, options } = write;
    const found = this.disk.stat(lock.path);
    if (found) {
      yield* addLines(lock, lines, options);
      yield* syncFiles(this.disk, [lock.path]);
    } else if (stagedFile) yield* retrying(() => replace(lock, lock.path, stagedFile));
    else yield* put(lock, lock.path, asFirstLines(lines), permissions);
    return found?.ino === before.file.stat.ino ? 'overwritten' : 'replaced';
  }

  *#keepEdit({ lock, change, permissions, options }: Write): Steps<'edited'> {
    reportRecovery(yield* keepEdit(lock, this.#id, change.bytes, permissions), options.onRecovery);
    return 'edited';
  }

  #reportCopies(): void {
    for (const { options, change } of this.#writes) {
      if (!change.rescueSuffix) continue;
      const savedAs = sidecarPath(change.key, change.rescueSuffix);
      reportRecovery({ kind: 'damaged', path: change.key, savedAs }, options.onRecovery);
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

  *#uncertain(cause: unknown): Steps<TFileError> {
    const { path, token } = this.#decider.lock;
    try {
      // Another sync proves nothing. But without one, a write of the same value would never sync.
      if (!this.#hasRecords) yield* syncNames(this.disk, [path]);
    } catch {
      // A dead holder's lock makes every reader, and the next writer, try again.
      token.abandon();
    }
    return new TFileError(
      'TFILE_UNCERTAIN',
      `The commit to ${path} may stand, but is not known to be durable (${String(cause)}). ` +
        'Do not repeat it; read the value first.',
      { path, cause },
    );
  }
}
