/** Opening files and waiting for their locks, as the common options say. */
import { type FormatOption, inspectFile, type LockStatus, type Recovery, type Ref, tfile, TFileError } from '../entries/index.js';
import { Failure, say } from './report.js';

const QUIET_WAIT_MS = 1000;

/** The options that several commands take. */
export interface CommonOptions {
  format?: FormatOption;
  lockSuffix?: string;
  /** In milliseconds. */
  lockTimeout?: number;
}

/** Refuses the name that an unset variable gives. */
export function checkName(file: string): void {
  if (file === '') throw new Failure('usage', "A file's name cannot be empty.");
}

/** The ref to a file. */
export function open<T = unknown>(file: string, options: CommonOptions): Ref<T | undefined> {
  checkName(file);
  const { format, lockSuffix } = options;
  const onRecovery = (recovery: Recovery) => {
    if (recovery.kind !== 'finished') say(describeRecovery(recovery));
  };
  return tfile<unknown>(file, { format, lockSuffix, onRecovery }) as Ref<T | undefined>;
}

/** Runs `action`. If it takes over a second, says who holds each of `files` that is locked. */
export async function patiently<T>(
  files: readonly string[],
  { lockSuffix, lockTimeout }: CommonOptions,
  action: (options: Pick<CommonOptions, 'lockTimeout'>) => Promise<T>,
): Promise<T> {
  const untold = new Set(files);
  const timer = setInterval(() => {
    for (const file of untold) {
      const lock = lockOf(file, lockSuffix);
      if (!lock || lock.pid === process.pid) continue;
      say(`Waiting for ${file}, which is ${describeLock(lock)}.`);
      untold.delete(file);
    }
  }, QUIET_WAIT_MS);
  try {
    return await action({ lockTimeout });
  } finally {
    clearInterval(timer);
  }
}

function lockOf(file: string, lockSuffix: string | undefined): LockStatus | undefined {
  try {
    return inspectFile(file, { lockSuffix }).lock;
  } catch (error) {
    // If the fault matters, the action meets it too.
    if (error instanceof TFileError && error.code === 'TFILE_IO') return undefined;
    throw error;
  }
}

/** Who holds a lock, as a phrase that starts with "locked" or "blocked". */
export function describeLock({ path, kind, pid, host, liveness, hasLapsed }: LockStatus): string {
  if (kind === 'stranger') return `blocked by ${path}, which is another program's`;
  const who = pid === undefined ? `a program that uses ${kind}` : `process ${pid} on ${host}`;
  const lease = hasLapsed ? 'its lease has run out' : 'its lease still runs';
  return `locked by ${who} (${liveness === 'unknown' ? `may be alive; ${lease}` : liveness})`;
}

/** What a recovery did, as a line. */
export function describeRecovery({ kind, path, savedAs }: Recovery): string {
  const what = {
    finished: 'finished a crashed commit',
    edited: 'kept an edit made by hand during a commit',
    damaged: 'replaced unreadable content',
  }[kind];
  return `${path}: ${what}${savedAs ? `; the other version is in ${savedAs}` : ''}`;
}
