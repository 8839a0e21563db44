import { sep } from 'node:path';
import { nowMs } from '../../../lib/base/clock.js';
import { hasCode, usageError, warn } from '../../../lib/base/errors.js';
import type { Steps } from '../../../lib/base/steps.js';
import type { Disk } from '../disk/disk.js';
import { syncNames } from '../disk/durability.js';
import * as packages from '../disk/packages.cjs';
import { sidecarPath } from '../disk/sidecar.js';
import { ignoring, MISSING, NOT_EMPTY, systemError } from '../disk/system-error.js';
import { evict } from './fence.js';
import { hasLapsed, type Holder, holderOf, LEASE_MS } from './holder.js';
import { isMoments, Token } from './token.js';

/** How often a waiter looks into a lock that is still there, to see if its holder has died. */
const JUDGE_EVERY_MS = 40;

/**
 * The lock on one file: the directory `<file>.lock`, held by whoever has the only token in it.
 *
 * proper-lockfile takes it, takes it over when it is stale, renews it and releases it. The file
 * system that we hand it adds the token, and shows a lock as stale exactly when it may be evicted.
 */
export class Lock {
  readonly directory: string;
  readonly token: Token;
  /** Who had it at the last look. */
  holder: Holder | undefined;

  #isHeld = false;
  #hasEvicted = false;
  #unlock: (() => void) | undefined;
  #renewedAt = new Date(0);
  /** On the monotonic clock: when `holder` was last looked at, and since when it has been the same. */
  #lookedAt = -Infinity;
  #unchangedSince = -Infinity;

  constructor(
    readonly disk: Disk,
    readonly path: string,
    suffix: string,
    tokenName: string,
  ) {
    this.directory = sidecarPath(path, suffix);
    this.token = new Token(disk, path, this.directory, tokenName);
  }

  /** Tries once, evicting a holder that has lapsed. */
  *tryTake(): Steps<boolean> {
    // Most tries of a waiter fail, and failing through the package costs two exceptions.
    if (this.holder && this.#isSurelyTaken()) return false;
    try {
      this.#unlock = this.#lockThroughPackage();
      // What the evicted holder renamed may not be durable yet, and its token was the only sign.
      if (this.#hasEvicted) yield* syncNames(this.disk, [this.path]);
      this.#hasEvicted = false;
      return this.#isHeld;
    } finally {
      if (this.#hasEvicted) this.token.abandon();
      if (this.#hasEvicted || !this.#isHeld) this.release();
    }
  }

  #isSurelyTaken(): boolean {
    const wasJustJudged = nowMs() - this.#lookedAt < JUDGE_EVERY_MS;
    return wasJustJudged
      ? this.disk.lstat(this.directory) !== undefined
      : this.#judgeHolder() === 'holds';
  }

  /** The package's `stat` of another's lock: a time long past if it has lapsed, else the present. */
  #apparentMtime(): Date {
    const verdict = this.#judgeHolder();
    if (verdict === 'gone') throw systemError('ENOENT', 'the lock has just been released');
    // The package compares this with the global `Date`, which a test may have set to any time.
    return new Date(Date.now() - (verdict === 'lapsed' ? 2 * LEASE_MS : 0));
  }

  #lockThroughPackage(): (() => void) | undefined {
    // The package keeps one lock for each name, so each holding goes by the path of its token.
    return ignoring(['ELOCKED'], () =>
      packages.properLockfile().lockSync(this.token.path, {
        lockfilePath: this.directory,
        realpath: false,
        stale: LEASE_MS,
        // The fence stops a holder that has lost its lock; the default would end the process.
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

  /** The package's `mkdir`: succeeds if ours ends up the only token. */
  #claim(): void {
    const { token } = this;
    if (!token.exists) token.createInNewLock();
    const tokens = ignoring(MISSING, () => this.disk.list(this.directory));
    this.#isHeld = token.ownsDirectory && tokens?.join() === token.name;
    if (!this.#isHeld) throw systemError('EEXIST', 'the lock has another holder');
  }

  #judgeHolder(): 'gone' | 'holds' | 'lapsed' {
    const { token, holder: previous } = this;
    const holder = holderOf(this.disk, this.directory, token.exists ? token.name : undefined);
    this.holder = holder;
    if (!holder) return 'gone';
    if (holder.tokens.includes(token.name)) {
      const message = `${this.path} is in this transaction twice, under names that differ by case.`;
      throw usageError(`${message} Spell it one way.`, { path: this.path });
    }
    this.#lookedAt = nowMs();
    if (holder.renewedAt !== previous?.renewedAt) this.#unchangedSince = this.#lookedAt;
    // If only our own token is there, the lock was not free when it went in.
    const isOnlyOurs = token.exists && holder.tokens.length === 0;
    return !isOnlyOurs && hasLapsed(holder, this.silentMs) ? 'lapsed' : 'holds';
  }

  /** How long the holder has gone without renewing. Watching it covers a clock that was set back. */
  get silentMs(): number {
    const byClock = this.disk.now() - (this.holder?.renewedAt ?? Infinity);
    return Math.max(byClock, this.#lookedAt - this.#unchangedSince);
  }

  /** The package's `rmdir` of a stale lock: our token goes in beside the others before they go. */
  #takeOver(): void {
    const { disk, token } = this;
    const { tokens, renewedAt } = this.holder!;
    // An empty lock has no token to tell it from the next, so it must be the same a moment before.
    const checkedAt = nowMs();
    if (tokens.length === 0 && disk.lstat(this.directory)?.mtimeMs !== renewedAt) return;
    try {
      if (!token.exists) token.createInExistingLock();
    } catch (error) {
      if (!hasCode(error, 'EACCES') || tokens.length > 0) throw error;
      // Another user's empty lock takes no token of ours, but it can be removed.
      return ignoring([...MISSING, ...NOT_EMPTY], () => disk.rmdir(this.directory));
    }
    if (!token.exists) return;
    if (tokens.length === 0 && isMoments(checkedAt)) token.ownsDirectory = true;
    for (const path of tokens.map((name) => this.directory + sep + name)) {
      if (disk.lstat(path)) this.#hasEvicted = token.ownsDirectory = true;
      evict(disk, path);
    }
  }

  /** The package's `utimes`. Its first, before the lock is granted, only probes the precision. */
  #renew(time: Date): void {
    if (this.#unlock) {
      if (!this.isIntact()) throw systemError('ENOENT', 'the lock has been taken over');
      this.disk.touch(this.directory, new Date(this.disk.now()));
    }
    this.#renewedAt = time;
  }

  /** Whether nobody has evicted or fenced us yet. */
  isIntact(): boolean {
    return this.disk.lstat(this.token.stagePath) !== undefined;
  }

  /** Gives the lock up, with anything staged in it. It never throws. */
  release(): void {
    try {
      this.#unlock?.();
    } catch {
      // The package has let go of a lock that it found compromised, or the first try failed.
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
