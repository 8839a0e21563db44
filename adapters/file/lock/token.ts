import { sep } from 'node:path';
import { nowMs } from '../../../lib/base/clock.js';
import { runSync } from '../../../lib/base/steps.js';
import { type Disk, STICKY } from '../disk/disk.js';
import { syncFilesIfAble, syncNames } from '../disk/durability.js';
import { newToken } from '../disk/owner.js';
import { type LockPermissions, lockPermissions } from '../disk/permissions.js';
import { retryingSync } from '../disk/retry.js';
import { ignoring, MISSING, NOT_EMPTY } from '../disk/system-error.js';
import { STAGE } from './fence.js';
import { EMPTY_GRACE_MS, isMarked, noteToken } from './holder.js';

/** The least age at which any user of proper-lockfile can take a lock for stale. */
const SHORTEST_STALE_MS = 2000;

/** The tokens that are on disk. `process.exit()` would otherwise leave them there. */
const existingTokens = new Set<Token>();

function removeAtExit(): void {
  for (const token of existingTokens) {
    try {
      // A reader takes the absence of a lock to mean that the file is durable.
      runSync(syncNames(token.disk, [token.file]));
      runSync(syncFilesIfAble(token.disk, [token.file]));
      token.remove();
    } catch {
      // The next writer finds this process dead, and removes the lock.
    }
  }
}

/** The directory `<lock>/<name>` that names us as a lock's holder. */
export class Token {
  readonly path: string;
  /** The directory that all our changes pass through: the token itself, until `addStage`. */
  stagePath: string;
  /** Whether the lock directory is one of ours, rather than one that proper-lockfile may hold. */
  ownsDirectory = false;
  /** Whether that directory has our mark, so that others clear it soon once it is empty. */
  #isMarked = false;

  constructor(
    readonly disk: Disk,
    readonly file: string,
    private readonly directory: string,
    readonly name: string,
  ) {
    this.path = this.stagePath = directory + sep + name;
  }

  get exists(): boolean {
    return existingTokens.has(this);
  }

  /**
   * Makes the lock directory, marked as ours, and the token in it. Fails with `EEXIST` if the lock
   * exists.
   */
  createInNewLock(): void {
    const permissions = lockPermissions(this.disk, this.file);
    const startedAt = nowMs();
    this.disk.mkdir(this.directory, permissions.mode | STICKY);
    this.ownsDirectory = true;
    this.#isMarked = this.disk.keepsStickyBit === true;
    ignoring(MISSING, () => {
      const { forLock } = permissions;
      if (forLock && this.#isStillOurs(startedAt))
        this.disk.setPermissions(this.directory, forLock);
      this.#create(permissions);
    });
    this.ownsDirectory = this.#isStillOurs(startedAt);
  }

  /** Makes the token beside that of a holder whose lock has lapsed. */
  createInExistingLock(): void {
    ignoring(MISSING, () => this.#create(lockPermissions(this.disk, this.file)));
    this.ownsDirectory = this.#isMarked = this.exists && isMarked(this.disk.lstat(this.directory));
  }

  #create({ mode, forInside }: LockPermissions): void {
    this.disk.mkdir(this.path, mode);
    this.#note(true);
    if (forInside) this.disk.setPermissions(this.path, forInside);
  }

  /**
   * Gives the token a stage of its own, which the evictor of another of our locks can remove. It is
   * made only once, so that a stage which has been removed stays removed.
   */
  addStage(): void {
    if (this.stagePath !== this.path) return;
    const { mode, forInside } = lockPermissions(this.disk, this.file);
    this.disk.mkdir(this.path + sep + STAGE, mode);
    this.stagePath = this.path + sep + STAGE;
    if (forInside) this.disk.setPermissions(this.stagePath, forInside);
  }

  /**
   * Whether the lock directory is still ours. During a long pause, it may have been cleared, and
   * plain proper-lockfile may have made another. That one has no mark, and is newer.
   */
  #isStillOurs(emptySince: number): boolean {
    const safeMs = (this.#isMarked ? EMPTY_GRACE_MS : SHORTEST_STALE_MS) / 2;
    if (nowMs() - emptySince < safeMs) return true;
    const stat = this.disk.lstat(this.directory);
    const changedAt = stat ? nowMs() - (this.disk.now() - stat.mtimeMs) : Infinity;
    return isMarked(stat) || Math.abs(changedAt - emptySince) < safeMs;
  }

  /** Removes the token with anything staged in it, and the lock directory if that empties it. */
  remove(): void {
    if (this.exists) {
      if (this.stagePath !== this.path) this.#clear(this.stagePath);
      this.stagePath = this.path;
      const emptiedAt = nowMs();
      // If the token is gone we were evicted, and the directory is someone else's by now.
      if (!this.#clear(this.path) || !this.#isStillOurs(emptiedAt)) this.ownsDirectory = false;
      this.#note(false);
    }
    if (this.ownsDirectory)
      ignoring([...MISSING, ...NOT_EMPTY], () =>
        retryingSync(() => this.disk.rmdir(this.directory)),
      );
    this.ownsDirectory = false;
  }

  /**
   * Leaves the token for the next holder to evict, renamed so that every process treats its holder
   * as dead.
   */
  abandon(): void {
    this.#note(false);
    this.ownsDirectory = false;
    try {
      this.disk.rename(this.path, this.directory + sep + newToken({ ...this.disk.self(), pid: 0 }));
    } catch {
      // The token keeps its name. Other threads then treat the lock as held until this thread ends.
    }
  }

  #note(exists: boolean): void {
    noteToken(this.name, this.path, exists);
    if (exists && existingTokens.add(this).size === 1) process.on('exit', removeAtExit);
    if (!exists && existingTokens.delete(this) && existingTokens.size === 0)
      process.off('exit', removeAtExit);
  }

  /** Removes one of our directories and the files in it, and says whether it was there. */
  #clear(directory: string): boolean {
    const { disk } = this;
    const remove = () => (retryingSync(() => disk.rmdir(directory)), true);
    return !!ignoring(MISSING, () => {
      if (ignoring(NOT_EMPTY, remove)) return true;
      for (const name of disk.list(directory))
        ignoring(MISSING, () => retryingSync(() => disk.unlink(directory + sep + name)));
      return remove();
    });
  }
}
