/** The options of `crashTestProgram`, and what its `check` is given. */
import { isPlainObject } from '../../lib/base/data.js';
import { rule, type Rules } from '../../lib/base/options.js';
import { CRASH_TEST_RULES } from '../../lib/testing/crash-test.js';
import type { Crash } from '../../lib/testing/crash.js';

/** One state that a crash of the program could leave. */
export interface ProgramCrash extends Crash {
  /**
   * A real directory that holds the state, at the path where the program ran. `check` may change
   * it.
   */
  readonly directory: string;
  /** What the program had printed by then. */
  readonly stdout: string;
  /** The environment that the program had, for a check that runs it again. */
  readonly env: Readonly<Record<string, string | undefined>>;
}

/** Which program to crash, and how to judge the result. */
export interface CrashTestProgramOptions {
  /** The program and its arguments. It runs once, with a fresh directory as its current one. */
  command: readonly string[];
  /**
   * Throws, or returns false, if the state is wrong. It is called once for each different state.
   */
  check: (crash: ProgramCrash) => unknown;
  /** The files in that directory at the start, by path. */
  files?: Readonly<Record<string, string | Uint8Array>>;
  /** A directory whose content is copied there at the start, before `files`. */
  from?: string;
  /** A path inside that directory, such as `.`, for `HOME` and the XDG variables to point to. */
  home?: string;
  /** Variables to add to the program's environment. */
  env?: Readonly<Record<string, string | undefined>>;
  /** How many milliseconds the program may run. 60,000 by default. */
  timeout?: number;
  /** What goes wrong. Both by default. */
  faults?: readonly ('kill' | 'power-cut')[];
  /** Tries only a crash before this step, from 1, instead of before every one. */
  step?: number;
  /** The most outcomes of one power cut to try before sampling. 64 by default. */
  limit?: number;
  /** Decides the samples. 1 by default. */
  seed?: number;
  /** Is told after each crash point how far the test has come. */
  onProgress?: (progress: { done: number; total: number; crashes: number }) => void;
}

const isListOf = (list: unknown, isItem: (item: unknown) => boolean) =>
  Array.isArray(list) && list.length > 0 && list.every(isItem);

/** The rule for each of the {@link CrashTestProgramOptions}. */
export const PROGRAM_RULES: Rules<CrashTestProgramOptions> = {
  command: [
    'a list of a program and its arguments',
    (list) => isListOf(list, (each) => typeof each === 'string'),
  ],
  check: rule.function,
  files: CRASH_TEST_RULES.files,
  from: rule.string,
  home: rule.string,
  env: ['an object of variables', isPlainObject],
  timeout: rule.duration,
  faults: [
    'a list of kill, power-cut or both',
    (list) => isListOf(list, (each) => each === 'kill' || each === 'power-cut'),
  ],
  step: CRASH_TEST_RULES.step,
  limit: CRASH_TEST_RULES.limit,
  seed: rule.count,
  onProgress: rule.function,
};
