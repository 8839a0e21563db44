/** Opens files and waits for their locks, according to the common options. */
import { isAbsolute, relative } from 'node:path';
import {
  type FormatOption,
  type LockStatus,
  type LockWait,
  type Recovery,
  type Ref,
  tfile,
  type TransactionOptions,
} from '../entries/index.js';
import { delayingSignals, interruption } from './interrupt.js';
import { Failure, printError } from './report.js';

/** The options that several commands take. */
export interface CommonOptions {
  format?: FormatOption;
  encoding?: string;
  inPlace?: boolean;
  lockSuffix?: string;
  /** In milliseconds. */
  lockTimeout?: number;
}

/** Rejects an empty file name, which usually comes from an unset shell variable. */
export function checkName(file: string): void {
  if (file === '') throw new Failure('usage', "A file's name cannot be empty.");
}

/** Tells the user of a recovery that has left a copy. */
export function reportRecovery(recovery: Recovery): void {
  if (recovery.kind !== 'finished') printError(describeRecovery(recovery));
}

/** The ref to a file. */
export function open<T = unknown>(file: string, options: CommonOptions): Ref<T | undefined> {
  checkName(file);
  const { format, inPlace, lockSuffix } = options;
  const encoding = format === 'bytes' ? undefined : options.encoding;
  const onRecovery = reportRecovery;
  return tfile<unknown>(file, { format, encoding, inPlace, lockSuffix, onRecovery }) as Ref<
    T | undefined
  >;
}

/** Runs `action`, which may take locks. If it waits for one for a second, says who holds it. */
export function withLockNotices<T>(
  { lockTimeout }: CommonOptions,
  action: (limits: Pick<TransactionOptions, 'lockTimeout' | 'signal' | 'onWait'>) => Promise<T>,
): Promise<T> {
  const onWait = ({ path, holder }: LockWait) =>
    printError(`Waiting for ${shortened(path)}, which is ${describeLock(holder)}.`);
  return delayingSignals(() => action({ lockTimeout, signal: interruption, onWait }));
}

/** `path` from the working directory, if it is below that. */
function shortened(path: string): string {
  const short = relative('.', path);
  return short === '' || short.startsWith('..') || isAbsolute(short) ? path : short;
}

/** Who holds a lock, as a phrase that starts with "locked" or "blocked". */
export function describeLock({ path, kind, pid, host, liveness, hasLapsed }: LockStatus): string {
  if (kind === 'stranger')
    return `blocked by ${path}, which is another program's file or directory`;
  const who = pid === undefined ? `a program that uses ${kind}` : `process ${pid} on ${host}`;
  const lease = hasLapsed ? 'the lock has expired' : 'the lock has not expired';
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
