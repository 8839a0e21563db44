import { sep } from 'node:path';
import { nowMs } from '../../../lib/base/clock.js';
import { hasCode, usageError, warn } from '../../../lib/base/errors.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { Disk } from '../disk/disk.js';
import { syncFilesIfAble, syncNames } from '../disk/durability.js';
import * as packages from '../disk/packages.cjs';
import { sidecarPath } from '../disk/sidecar.js';
import { ignoring, MISSING, NOT_EMPTY, systemError } from '../disk/system-error.js';
import { evict } from './fence.js';
import { EMPTY_GRACE_MS, hasLapsed, type Holder, holderOf, LEASE_MS } from './holder.js';
import { Token } from './token.js';

/** How often a waiter checks whether the holder of a lock has died. */
const CHECK_HOLDER_EVERY_MS = 40;

/**
 * The lock on one file: the directory `<file>.lock`, held by whoever has the only token in it.
 *
 * proper-lockfile takes it, takes it over when it is stale, renews it and releases it. The file
 * system that we hand it adds the token, and shows a lock as stale exactly when it may be evicted.
 */
export class Lock {
  readonly directory: string;
  readonly token: Token;
  /** Who held it at the last check. */
  holder: Holder | undefined;

  #isHeld = false;
  #hasEvicted = false;
  #unlock: (() => void) | undefined;
  #renewedAt = new Date(0);
  /**
   * On the monotonic clock: when `holder` was last checked, and since when it has been the same.
   */
  #checkedAt = -Infinity;
  #unchangedSince = -Infinity;

  constructor(
    readonly disk: Disk,
    readonly path: string,
    readonly suffix: string,
    tokenName: string,
  ) {
    this.directory = sidecarPath(path, suffix);
    this.token = new Token(disk, path, this.directory, tokenName);
  }

  /** Tries once, evicting a holder that has lapsed. */
  *tryAcquire(): Steps<boolean> {
    // Most of a waiter's tries fail. Failing inside proper-lockfile costs two exceptions, so this
    // checks first.
    if (this.holder && this.#isSurelyTaken()) return false;
    try {
      this.#unlock = this.#lockThroughPackage();
      // The evicted holder's renames and appends may not be durable yet. Its token told readers
      // that, and it is now gone.
      if (this.#hasEvicted) {
        yield* syncNames(this.disk, [this.path]);
        yield* syncFilesIfAble(this.disk, [this.path]);
      }
      this.#hasEvicted = false;
      return this.#isHeld;
    } finally {
      if (this.#hasEvicted) this.token.abandon();
      if (this.#hasEvicted || !this.#isHeld) this.release();
    }
  }

  #isSurelyTaken(): boolean {
    const wasJustChecked = nowMs() - this.#checkedAt < CHECK_HOLDER_EVERY_MS;
    return wasJustChecked
      ? this.disk.lstat(this.directory) !== undefined
      : this.#checkHolder() === 'holds';
  }

  /**
   * proper-lockfile's `stat` of another's lock: a time long past if it has lapsed, else the
   * present.
   */
  #apparentMtime(): Date {
    const verdict = this.#checkHolder();
    if (verdict === 'gone') throw systemError('ENOENT', 'the lock has just been released');
    // The package compares this with the global `Date`, which a test may have set to any time.
    return new Date(Date.now() - (verdict === 'lapsed' ? 2 * LEASE_MS : 0));
  }

  #lockThroughPackage(): (() => void) | undefined {
    // proper-lockfile tracks one lock for each name, so we use the token's path, which is unique,
    // as the name.
    return ignoring(['ELOCKED'], () =>
      packages.properLockfile().lockSync(this.token.path, {
        lockfilePath: this.directory,
        realpath: false,
        stale: LEASE_MS,
        // The default handler would end the process. The fence already stops a holder that has lost
        // its lock.
        onCompromised: () => {},
        fs: {
          mkdirSync: () => this.#claim(),
          statSync: () => ({ mtime: this.#isHeld ? this.#renewedAt : this.#apparentMtime() }),
          rmdirSync: () => (this.#isHeld ? this.token.remove() : this.#takeOver()),
          utimesSync: (_path: string, time: Date) => this.#renew(time),
        },
      }),
    );
  }

  /**
   * proper-lockfile calls this in place of `mkdirSync`. It creates the lock directory and our token,
   * and throws `EEXIST` unless ours is the only token there.
   */
  #claim(): void {
    const { token } = this;
    if (!token.exists) token.createInNewLock();
    const tokens = ignoring(MISSING, () => this.disk.list(this.directory));
    this.#isHeld = token.ownsDirectory && tokens?.join() === token.name;
    if (!this.#isHeld) throw systemError('EEXIST', 'the lock has another holder');
  }

  #checkHolder(): 'gone' | 'holds' | 'lapsed' {
    const { token, holder: previous } = this;
    const holder = holderOf(this.disk, this.directory, token.exists ? token.name : undefined);
    this.holder = holder;
    if (!holder) return 'gone';
    if (holder.tokens.includes(token.name)) {
      const message = `${this.path} is in this transaction twice, under names that differ by case.`;
      throw usageError(`${message} Spell it one way.`, { path: this.path });
    }
    this.#checkedAt = nowMs();
    if (holder.renewedAt !== previous?.renewedAt) this.#unchangedSince = this.#checkedAt;
    // If only our own token is there, the lock was not free when it went in.
    const isOnlyOurs = token.exists && holder.tokens.length === 0;
    return !isOnlyOurs && hasLapsed(holder, this.silentMs) ? 'lapsed' : 'holds';
  }

  /**
   * How long the holder has gone without renewing. Our own measurement covers a clock that was set
   * back.
   */
  get silentMs(): number {
    const byClock = this.disk.now() - (this.holder?.renewedAt ?? Infinity);
    return Math.max(byClock, this.#checkedAt - this.#unchangedSince);
  }

  /**
   * proper-lockfile's `rmdir` of a stale lock: our token goes in beside the others before they go.
   */
  #takeOver(): void {
    const { disk, token } = this;
    const { tokens, renewedAt } = this.holder!;
    // An empty lock has no token to identify it, so its mtime is checked again just before it is
    // taken over.
    const checkedAt = nowMs();
    if (tokens.length === 0 && disk.lstat(this.directory)?.mtimeMs !== renewedAt) return;
    try {
      if (!token.exists) token.createInExistingLock();
    } catch (error) {
      if (!hasCode(error, 'EACCES') || tokens.length > 0) throw error;
      // We may not create a token in another user's empty lock, but we may remove that lock.
      return ignoring([...MISSING, ...NOT_EMPTY], () => disk.rmdir(this.directory));
    }
    if (!token.exists) return;
    // After a longer pause, another waiter may have replaced the empty lock.
    if (tokens.length === 0 && nowMs() - checkedAt < EMPTY_GRACE_MS / 2) token.ownsDirectory = true;
    for (const path of tokens.map((name) => this.directory + sep + name)) {
      if (disk.lstat(path)) this.#hasEvicted = token.ownsDirectory = true;
      evict(disk, path);
    }
  }

  /**
   * proper-lockfile's `utimes`. Its first call, before the lock is granted, only measures the
   * precision of mtimes.
   */
  #renew(time: Date): void {
    if (this.#unlock) {
      this.checkIntact();
      this.disk.touch(this.directory, new Date(this.disk.now()));
    }
    this.#renewedAt = time;
  }

  /** Whether nobody has evicted or fenced us yet. */
  isIntact(): boolean {
    return this.disk.lstat(this.token.stagePath) !== undefined;
  }

  /** Fails as a rename through our stage would, if we have been evicted or fenced. */
  checkIntact(): void {
    if (!this.isIntact()) throw systemError('ENOENT', 'the lock has been taken over');
  }

  /** Gives the lock up, with anything staged in it. It never throws. */
  release(): void {
    try {
      this.#unlock?.();
    } catch {
      // proper-lockfile has already dropped a lock that it found compromised, or removing the token
      // failed once.
    }
    this.#unlock = undefined;
    this.#isHeld = this.#hasEvicted = false;
    try {
      this.token.remove();
    } catch (error) {
      this.token.abandon();
      warn(`Could not remove the lock ${this.directory}: ${String(error)}`);
    }
  }
}
