import { dirname, sep } from 'node:path';
import { hasCode, misuse } from '../../lib/stm/errors.js';
import { runSync, type Steps } from '../../lib/stm/steps.js';
import { warn } from '../../lib/stm/subscribe.js';
import { type Disk, type Permissions, STICKY } from './disk.js';
import { syncNames } from './durability.js';
import { evict, STAGE } from './fence.js';
import { EMPTY_GRACE_MS, hasLapsed, type Holder, holderOf, noteToken } from './holder.js';
import { LEASE_MS } from './holder.js';
import * as packages from './packages.cjs';
import { lockPermissions } from './permissions.js';
import { MISSING, NOT_EMPTY, systemError, unless } from './system-error.js';

/** Locks with a token on disk. `process.exit()` would otherwise leave them there. */
const planted = new Set<Lock>();

function releaseAtExit(): void {
  for (const lock of planted) {
    try {
      // A reader takes the absence of a lock to mean that the file is durable.
      runSync(syncNames(lock.disk, [lock.path]));
      lock.release();
    } catch {
      // The next writer finds this process dead, and clears up.
    }
  }
}

/**
 * The lock on one file: the directory `<file>.lock`, held by whoever has the only token in it.
 *
 * proper-lockfile takes it, takes it over when it is stale, renews it and releases it. The file
 * system that we hand it adds the token, and shows a lock as stale exactly when it may be evicted.
 */
export class Lock {
  /** The lock directory. */
  readonly directory: string;
  readonly tokenPath: string;
  readonly stagePath: string;
  /** Who had it at the last try. */
  holder: Holder | undefined;

  #permissions: { mode: number; then?: Permissions } = { mode: 0o777 };
  #hasToken = false;
  #hasEvicted = false;
  /** Whether the directory is ours to remove, rather than one that proper-lockfile may hold. */
  #ownsDirectory = false;
  #isHeld = false;
  #unlock: (() => void) | undefined;
  #renewedAt = new Date(0);
  /** On the monotonic clock: when `holder` was last looked at, and since when it has been the same. */
  #lookedAt = 0;
  #unchangedSince = 0;

  constructor(
    readonly disk: Disk,
    readonly path: string,
    suffix: string,
    readonly token: string,
  ) {
    this.directory = path + suffix;
    this.tokenPath = this.directory + sep + token;
    this.stagePath = this.tokenPath + sep + STAGE;
  }

  /** Tries once, evicting a holder that has lapsed. */
  *tryTake(): Steps<boolean> {
    this.#permissions = lockPermissions(this.disk, this.path);
    try {
      this.#unlock = this.#lockThroughPackage();
      // What the evicted holder renamed may not be durable yet, and its token was the only sign.
      if (this.#hasEvicted) yield* syncNames(this.disk, [this.path]);
      this.#hasEvicted = false;
      return this.#isHeld;
    } finally {
      if (this.#hasEvicted) this.#forsake();
      else if (!this.#isHeld) this.release();
    }
  }

  #lockThroughPackage(): (() => void) | undefined {
    // The package keeps one lock for each name, so each holding goes by the name of its token.
    return unless(['ELOCKED'], () =>
      packages.properLockfile().lockSync(this.tokenPath, {
        lockfilePath: this.directory,
        realpath: false,
        stale: LEASE_MS,
        // The fence stops a holder that has lost its lock; the default would end the process.
        onCompromised: () => {},
        fs: {
          mkdirSync: () => this.#claim(),
          statSync: () => ({ mtime: this.#isHeld ? this.#renewedAt : this.#judgeHolder() }),
          rmdirSync: () => (this.#isHeld ? this.#withdraw() : this.#takeOver()),
          utimesSync: (_path: string, time: Date) => this.#renew(time),
        },
      }),
    );
  }

  /** The package's `mkdir`: succeeds if ours ends up the only token. */
  #claim(): void {
    if (!this.#hasToken) {
      const startedAt = performance.now();
      this.disk.mkdir(this.directory, this.#permissions.mode | STICKY);
      this.#ownsDirectory = true;
      this.#plantToken(startedAt);
    }
    const tokens = this.#hasToken && unless(MISSING, () => this.disk.list(this.directory));
    this.#isHeld = this.#ownsDirectory && !!tokens && tokens.join() === this.token;
    if (!this.#isHeld) throw systemError('EEXIST', 'the lock has another holder');
  }

  /** Adds our token to a directory that was ours, or had lapsed, at the time `seenAt`. */
  #plantToken(seenAt: number): void {
    const { mode, then } = this.#permissions;
    unless(MISSING, () => {
      if (then?.owner && this.#ownsDirectory)
        this.disk.setPermissions(this.directory, { owner: then.owner });
      this.disk.mkdir(this.tokenPath, mode);
      this.#hasToken = true;
      noteToken(this.token, this.tokenPath, true);
      if (planted.add(this).size === 1) process.on('exit', releaseAtExit);
      this.#ownsDirectory = this.#isStillOurs(seenAt);
      if (then) this.disk.setPermissions(this.tokenPath, then);
      this.disk.mkdir(this.stagePath, mode);
      if (then) this.disk.setPermissions(this.stagePath, then);
      // Where users share the directory, each must be able to evict the others.
      if (then?.mode && this.#ownsDirectory) this.disk.setPermissions(this.directory, then);
    });
  }

  /** After a long pause, an empty lock of ours may have been cleared and proper-lockfile's made. */
  #isStillOurs(seenAt: number): boolean {
    if (performance.now() - seenAt < EMPTY_GRACE_MS / 2) return true;
    return ((this.disk.lstat(this.directory)?.mode ?? 0) & STICKY) !== 0;
  }

  /** The package's `stat` of another's lock: a time long past if it has lapsed, else the present. */
  #judgeHolder(): Date {
    const previous = this.holder;
    const holder = (this.holder = holderOf(
      this.disk,
      this.directory,
      this.#hasToken ? this.token : undefined,
    ));
    if (!holder) throw systemError('ENOENT', 'the lock has just been released');
    if (holder.tokens.includes(this.token)) {
      const message = `${this.path} is in this transaction twice, under names that differ by case.`;
      throw misuse(`${message} Spell it one way.`, { path: this.path });
    }
    this.#lookedAt = performance.now();
    if (holder.renewedAt !== previous?.renewedAt) this.#unchangedSince = this.#lookedAt;
    return new Date(hasLapsed(holder, this.silentMs) ? 0 : Date.now());
  }

  /** How long the holder has gone without renewing. Watching it covers a clock that was set back. */
  get silentMs(): number {
    const byClock = this.disk.now() - (this.holder?.renewedAt ?? Infinity);
    return Math.max(byClock, this.#lookedAt - this.#unchangedSince);
  }

  /** The package's `rmdir` of a stale lock: our token goes in beside the others before they go. */
  #takeOver(): void {
    const { tokens } = this.holder!;
    try {
      if (!this.#hasToken) this.#plantToken(this.#lookedAt);
    } catch (error) {
      if (!hasCode(error, 'EACCES') || tokens.length > 0) throw error;
      // Another user's empty lock takes no token of ours, but it can be removed.
      return unless([...MISSING, ...NOT_EMPTY], () => this.disk.rmdir(this.directory));
    }
    if (!this.#hasToken) return;
    for (const token of tokens) {
      const path = this.directory + sep + token;
      if (this.disk.lstat(path)) this.#hasEvicted = this.#ownsDirectory = true;
      evict(this.disk, path);
    }
  }

  /** The package's `utimes`. Its first, before the lock is granted, only probes the precision. */
  #renew(time: Date): void {
    if (this.#unlock) {
      if (!this.isIntact()) throw systemError('ENOENT', 'the lock has been taken over');
      this.disk.touch(this.directory, time);
    }
    this.#renewedAt = time;
  }

  /** Whether nobody has evicted or fenced us yet. */
  isIntact(): boolean {
    return this.disk.lstat(this.stagePath) !== undefined;
  }

  /** Gives the lock up, with anything staged in it. It never throws. */
  release(): void {
    try {
      // The package lets go by itself of a lock that it has found compromised.
      unless(['ERELEASED'], () => this.#unlock?.());
      this.#withdraw();
    } catch (error) {
      this.#retryRelease(error);
    }
    this.#unlock = undefined;
  }

  /** A token left behind would lock out every other process for as long as this one lives. */
  #retryRelease(error: unknown): void {
    try {
      this.#withdraw();
    } catch {
      this.#forsake();
      warn(`Could not remove the lock ${this.directory}: ${String(error)}`);
    }
  }

  /** Leaves the token for this thread's next writer to evict, or anyone's once the thread ends. */
  #forsake(): void {
    this.#unlock = undefined;
    this.#forgetToken();
  }

  #withdraw(): void {
    const { disk } = this;
    if (this.#hasToken) {
      const { then } = this.#permissions;
      this.#clear(this.stagePath);
      if (then?.mode)
        unless(MISSING, () => disk.setPermissions(this.directory, { mode: then.mode! | STICKY }));
      const emptiedAt = performance.now();
      // If the token is gone we were evicted, and the directory is someone else's by now.
      if (!this.#clear(this.tokenPath) || !this.#isStillOurs(emptiedAt))
        this.#ownsDirectory = false;
      this.#forgetToken();
    }
    if (this.#ownsDirectory) unless([...MISSING, ...NOT_EMPTY], () => disk.rmdir(this.directory));
    this.#ownsDirectory = false;
  }

  #forgetToken(): void {
    this.#hasToken = this.#isHeld = false;
    noteToken(this.token, this.tokenPath, false);
    if (planted.delete(this) && planted.size === 0) process.off('exit', releaseAtExit);
  }

  /** Removes one of our directories and the files in it, and says whether it was there. */
  #clear(directory: string): boolean {
    const { disk } = this;
    const remove = () => (disk.rmdir(directory), true);
    return !!unless(MISSING, () => {
      if (unless(NOT_EMPTY, remove)) return true;
      for (const name of disk.list(directory))
        unless(MISSING, () => disk.unlink(directory + sep + name));
      return remove();
    });
  }

  /** The directory of the locked file, which stored paths are relative to. */
  get home(): string {
    return dirname(this.path);
  }
}
