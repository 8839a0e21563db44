import { messageOf } from '../base/errors.js';

/** What can go wrong at a step: the process dies, the machine does, or that one operation fails. */
export type Fault = 'kill' | 'power-cut' | 'ENOSPC' | 'EIO';

/** Every `Fault`. */
export const FAULTS: readonly unknown[] = ['kill', 'power-cut', 'ENOSPC', 'EIO'] satisfies Fault[];

/** One state that a fault left on the simulated disk. */
export interface Crash {
  /** What went wrong. */
  readonly fault: Fault;
  /**
   * The operation of `run` that the fault came at, from 1. One past the last is after `run` ended.
   */
  readonly step: number;
  /** What happened, in order, such as `power cut before step 9 (fsync a)`. */
  readonly story: readonly string[];
  /** The files and records that survived, by path. */
  readonly files: ReadonlyMap<string, Uint8Array>;
  /** Writes this state, locks and all, into a real directory that is empty or missing. */
  writeTo(directory: string): void;
}

/** One distinct reason why a program fails its crash test. */
export interface CrashCause {
  /** What the program does wrong, such as `t is renamed before it is synced`. */
  readonly description: string;
  /** The line of the program that does it, if that is known. */
  readonly site: string | undefined;
  /** The first state that failed for this reason. */
  readonly crash: Crash;
  /** What the check threw on that state. */
  readonly error: unknown;
}

const LONGEST_PREVIEW = 60;
const MOST_FILES_SHOWN = 40;

/**
 * What `crashTest` or `crashTestProgram` rejects with when `check` fails. Its `cause` is what
 * `check` threw.
 */
export class CrashTestError extends Error {
  /** The name of its class. */
  override readonly name = 'CrashTestError';
  /** The state that failed. */
  declare readonly crash: Crash;
  /** From `crashTestProgram`: every distinct cause. The first is that of `crash`. */
  declare readonly causes?: readonly CrashCause[];
  /** From `crashTestProgram`: the paths outside its directory that the program changed. */
  declare readonly outside?: readonly string[];

  /** @internal */
  constructor(crash: Crash, seed: number, cause: unknown, details: readonly string[] = []) {
    const { fault, step, story, files } = crash;
    const lines = [
      `The check failed: ${messageOf(cause)}`,
      `After: ${story.join(', then ')}`,
      ...details,
      'Surviving files:',
      ...[...files]
        .slice(0, MOST_FILES_SHOWN)
        .map(([path, bytes]) => `  ${path}: ${preview(path, bytes)}`),
      ...(files.size > MOST_FILES_SHOWN ? [`  and ${files.size - MOST_FILES_SHOWN} more`] : []),
      'To keep this state as a fixture, call error.crash.writeTo(directory).',
      `To replay, add the options: faults: ['${fault}'], step: ${step}, seed: ${seed}`,
    ];
    super(lines.join('\n'), { cause });
    // The message has it all, so test runners need not print it again.
    Object.defineProperty(this, 'crash', { value: crash });
  }
}

function preview(path: string, bytes: Uint8Array): string {
  if (path.endsWith('.tfile')) return "an unfinished commit's record";
  if (bytes.length > LONGEST_PREVIEW && bytes.subarray(0, LONGEST_PREVIEW).includes(0))
    return `${bytes.length} bytes that are not text`;
  const text = Buffer.from(bytes.subarray(0, LONGEST_PREVIEW)).toString();
  return JSON.stringify(text) + (bytes.length > LONGEST_PREVIEW ? `… (${bytes.length} bytes)` : '');
}
