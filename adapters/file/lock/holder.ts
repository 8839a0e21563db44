import { TFileError } from '../../../lib/base/errors.js';
import { type Disk, isA, SET_UID, type Stat, STICKY } from '../disk/disk.js';
import { type Liveness, type Owner, ownerOf, sameOwner } from '../disk/owner.js';
import { ignoring, MISSING } from '../disk/system-error.js';

/**
 * How long a lock lasts unrenewed, if its holder's death cannot be proved. As in proper-lockfile.
 */
export const LEASE_MS = 10_000;

/** How long one of our locks may stay empty before its creator is treated as dead. */
export const EMPTY_GRACE_MS = 50;

/**
 * The paths of the tokens that this thread has on disk, by their name. A token of this thread that
 * is not listed holds no lock: it could not be removed, or it came back with a restored disk. Every
 * copy of this package on the thread shares the list.
 */
const tokensInUse = ((globalThis as Record<symbol, Map<string, Set<string>> | undefined>)[
  Symbol.for('tfile-stm tokens')
] ??= new Map<string, Set<string>>());

/** Notes that this thread has put `token` at `path`, or has finished with it there. */
export function noteToken(token: string, path: string, isInUse: boolean): void {
  const paths = tokensInUse.get(token) ?? new Set();
  if (isInUse) tokensInUse.set(token, paths.add(path));
  else if (paths.delete(path) && paths.size === 0) tokensInUse.delete(token);
}

/** Whether this thread is using `token`. */
export function isInUse(token: string): boolean {
  return tokensInUse.has(token);
}

/** The tokens of this thread's transactions that have got all the locks they asked for. */
export const grantedTokens = new Set<string>();

/** Whether `holder` is a call of this thread that is still taking locks, or settling a crash. */
export function isBeingTaken(holder: Holder): boolean {
  return holder.tokens.some((token) => isInUse(token) && !grantedTokens.has(token));
}

/** What is at a lock's path. */
export interface Holder {
  /** A `stranger` is a file, or a directory with entries that are not ours. It is never removed. */
  readonly kind: 'tfile' | 'proper-lockfile' | 'stranger';
  readonly isDirectory: boolean;
  readonly tokens: readonly string[];
  /** The owner of the token most likely to be alive. */
  readonly owner: Owner | undefined;
  readonly liveness: Liveness;
  /** When the lease was last renewed. */
  readonly renewedAt: number;
}

/** Who holds the lock directory `lockPath`, apart from the token `except`. */
export function holderOf(disk: Disk, lockPath: string, except?: string): Holder | undefined {
  const stat = disk.lstat(lockPath);
  if (!stat) return undefined;
  const isDirectory = isA('directory', stat);
  const nobody = {
    isDirectory,
    tokens: [],
    owner: undefined,
    liveness: 'unknown',
    renewedAt: stat.mtimeMs,
  } as const;
  if (!isDirectory) return { ...nobody, kind: 'stranger' };

  const entries = ignoring(
    ['EACCES'],
    () => ignoring(MISSING, () => disk.list(lockPath)) ?? 'gone',
  );
  if (entries === 'gone') return undefined;
  // This is a tfile lock that we may not list, because of its creator's umask. Only its lease can
  // be checked.
  if (!entries && isMarked(stat)) return { ...nobody, kind: 'proper-lockfile' };
  const tokens = entries?.filter((entry) => entry !== except);
  if (!tokens?.every((token) => ownerOf(token))) return { ...nobody, kind: 'stranger' };
  if (tokens.length === 0) return { ...nobody, kind: isMarked(stat) ? 'tfile' : 'proper-lockfile' };

  const owners = tokens.map((token) => ({
    owner: ownerOf(token),
    liveness: livenessOf(disk, token),
  }));
  const withLiveness = (liveness: Liveness) => owners.find((each) => each.liveness === liveness);
  const mostLikelyAlive = withLiveness('alive') ?? withLiveness('unknown') ?? owners[0];
  return { ...nobody, ...mostLikelyAlive, kind: 'tfile', tokens };
}

/**
 * Whether a lock directory has a mode bit that tells it, even when empty, from proper-lockfile's.
 */
export function isMarked(stat: Stat | undefined): boolean {
  return stat !== undefined && (stat.mode & (STICKY | SET_UID)) !== 0;
}

/** What can be proved about the thread that made `token`. */
export function livenessOf(disk: Disk, token: string): Liveness {
  const owner = ownerOf(token);
  if (!owner) return 'dead';
  if (sameOwner(owner, disk.self())) return isInUse(token) ? 'alive' : 'dead';
  // No process has pid 0. It marks an abandoned token, or one from a simulated crash.
  return owner.pid === 0 ? 'dead' : disk.liveness(owner);
}

/** Whether `holder` has lost its right to the lock, having been silent for `silentMs`. */
export function hasLapsed(holder: Holder, silentMs: number): boolean {
  if (holder.kind === 'stranger' || holder.liveness === 'alive') return false;
  const isEmpty = holder.kind === 'tfile' && holder.tokens.length === 0;
  return holder.liveness === 'dead' || silentMs > (isEmpty ? EMPTY_GRACE_MS : LEASE_MS);
}

/** The error for a lock that did not come free. */
export function lockedError(
  path: string,
  lockPath: string,
  holder: Holder | undefined,
): TFileError {
  const advice = 'Try again later, or raise lockTimeout.';
  if (!holder) {
    const message = `${path}, or a file used with it, kept changing while it was being read or locked. ${advice}`;
    return new TFileError('TFILE_LOCKED', message, { path });
  }
  const { kind, owner } = holder;
  const who = owner ? `process ${owner.pid} on ${owner.host}` : `a program that uses ${kind}`;
  const message =
    kind === 'stranger'
      ? `Cannot lock ${path}: ${lockPath} belongs to another program or user. If it is there to ` +
        'stay, give the TFile another lockSuffix.'
      : `${path} is locked by ${who}. ${advice}`;
  return new TFileError('TFILE_LOCKED', message, { path });
}
