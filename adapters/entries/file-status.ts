/**
 * `inspectFile` and `recoverFile`: the file store's status functions, with their options checked.
 */
import { checkOptions } from '../../lib/base/options.js';
import { absolutePath, FILE_RULES } from '../../lib/instance/tfile.js';
import type { Recovery } from '../../lib/ports/file-store.js';
import type { LockWait } from '../../lib/base/lock-status.js';
import { DEFAULT_SETTINGS, TRANSACTION_RULES } from '../../lib/stm/settings.js';
import { NodeDisk } from '../file/disk/real/node-disk.js';
import { exists } from '../file/disk/paths.js';
import { type FileStatus, inspect, recover } from '../file/status.js';

/** The options of `inspectFile`. */
export interface InspectOptions {
  /** As for `tfile`. */
  lockSuffix?: string;
}

/** The options of `recoverFile`. */
export interface RecoverOptions extends InspectOptions {
  /** How many milliseconds it may wait for a lock, before `TFILE_LOCKED`. 30,000 by default. */
  lockTimeout?: number;
  /** Ends that wait with the signal's reason. */
  signal?: AbortSignal;
  /** Called once, after a second of that wait. */
  onWait?: (wait: LockWait) => void;
}

const disk = new NodeDisk();
const resolve = (path: string | URL) => absolutePath(path, (each) => exists(disk, each));

/** Who holds a file's lock, and what a crash has left beside it. It never waits or writes. */
export function inspectFile(path: string | URL, options?: InspectOptions): FileStatus {
  const { lockSuffix = '.lock' } = checkOptions(options, { lockSuffix: FILE_RULES.lockSuffix });
  return inspect(disk, resolve(path), lockSuffix);
}

/**
 * Finishes or drops a file's crashed commit and clears its lapsed lock, as the next write would.
 */
export async function recoverFile(
  path: string | URL,
  options?: RecoverOptions,
): Promise<Recovery[]> {
  const {
    lockSuffix = '.lock',
    lockTimeout: timeoutMs = DEFAULT_SETTINGS.lockTimeout,
    signal,
    onWait,
  } = checkOptions(options, {
    lockSuffix: FILE_RULES.lockSuffix,
    lockTimeout: TRANSACTION_RULES.lockTimeout,
    signal: TRANSACTION_RULES.signal,
    onWait: TRANSACTION_RULES.onWait,
  });
  return await recover(disk, resolve(path), lockSuffix, { timeoutMs, signal }, onWait);
}
