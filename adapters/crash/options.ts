/** The options of `crashTestProgram`, and what its `check` is given. */
import { isPlainObject } from '../../lib/base/data.js';
import { oneOf, type Rule, rule, type Rules } from '../../lib/base/options.js';
import { CRASH_TEST_RULES } from '../../lib/testing/crash-test.js';
import type { Crash, Fault } from '../../lib/testing/crash.js';

/** One state that a crash of the program could leave. */
export interface ProgramCrash extends Crash {
  /**
   * A real directory that holds the state, at the path where the program ran. `check` may change
   * it.
   */
  readonly directory: string;
  /** What the program had printed by then. */
  readonly stdout: string;
  /** After `ENOSPC` or `EIO`, the program's exit status. It is 128 + n if signal n ended it. */
  readonly status?: number | undefined;
  /** The environment that the program had, for a check that runs it again. */
  readonly env: Readonly<Record<string, string | undefined>>;
}

/** Which program to crash, and how to judge the result. */
export interface CrashTestProgramOptions {
  /** The program and its arguments. It runs with a fresh directory as its current one. */
  command: readonly string[];
  /**
   * Throws, or returns false, if the state is wrong. It is called once for each different state.
   */
  check: (crash: ProgramCrash) => unknown;
  /** A program and its arguments to run on each state before `check`. It is crashed too. */
  recover?: readonly string[];
  /** The files in that directory at the start, by path. */
  files?: Readonly<Record<string, string | Uint8Array>>;
  /** A directory whose content is copied there at the start, before `files`. */
  from?: string;
  /** A path inside that directory, such as `.`, for `HOME` and the XDG variables to point to. */
  home?: string;
  /** Paths whose changes are left out, such as `logs` or `*-shm`. One with no `/` matches at any depth. */
  ignore?: readonly string[];
  /** What records the calls. By default it is Node's recorder, or strace where that misses something. */
  recorder?: 'auto' | 'node' | 'strace';
  /** Variables to add to the program's environment. */
  env?: Readonly<Record<string, string | undefined>>;
  /** How many milliseconds one run of `command` or `recover` may take. 60,000 by default. */
  timeout?: number;
  /** Ends the test and its processes, with the signal's reason. */
  signal?: AbortSignal;
  /** What goes wrong. A kill and a power cut by default. */
  faults?: readonly Fault[];
  /** Tries a fault only at this step, from 1, instead of at every one. */
  step?: number;
  /** The most outcomes of one power cut to try before sampling. 64 by default. */
  limit?: number;
  /** Decides the samples. 1 by default. */
  seed?: number;
  /** Is told after each crash point how far the test has come. */
  onProgress?: (progress: { done: number; total: number; crashes: number }) => void;
}

/** What a test that has passed has covered. */
export interface CrashTestProgramResult {
  /** How many states were checked. */
  crashes: number;
  /** Whether those were only a sample of the possible states. */
  isSampled: boolean;
  /** What recorded the program. */
  recorder: 'node' | 'strace';
  /** The paths outside the directory that the program changed. Those changes were not tested. */
  outside: string[];
  /** A sentence for each other thing that was not tested, such as a process that was left running. */
  warnings: string[];
}

const isTextList = (list: unknown): list is string[] =>
  Array.isArray(list) && list.every((each) => typeof each === 'string' && !each.includes('\0'));

const COMMAND_RULE: Rule = [
  'a list of a program and its arguments',
  (list) => isTextList(list) && !!list[0],
];

/** The rule for each of the {@link CrashTestProgramOptions}. */
export const PROGRAM_RULES: Rules<CrashTestProgramOptions> = {
  command: COMMAND_RULE,
  recover: COMMAND_RULE,
  ignore: ['a list of paths', (list) => isTextList(list) && !list.includes('')],
  recorder: oneOf('auto', 'node', 'strace'),
  signal: ['an AbortSignal', (value) => value instanceof AbortSignal],
  check: rule.function,
  files: CRASH_TEST_RULES.files,
  from: rule.string,
  home: rule.string,
  env: ['an object of variables', isPlainObject],
  timeout: rule.duration,
  faults: CRASH_TEST_RULES.faults,
  step: CRASH_TEST_RULES.step,
  limit: CRASH_TEST_RULES.limit,
  seed: rule.count,
  onProgress: rule.function,
};
