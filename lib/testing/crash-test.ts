import { nextTurn } from '../base/clock.js';
import { isPlainObject } from '../base/data.js';
import { TFileError, usageError } from '../base/errors.js';
import { checkOptions, rule, type Rules } from '../base/options.js';
import type { Stm, StmOptions } from '../instance/stm.js';
import type { Machine } from '../ports/machine.js';
import { powerCuts, type Random, sample, seededRandom } from './choices.js';
import { type Crash, CrashTestError, type Fault, FAULTS } from './crash.js';

/** What to crash, and how to judge the result. */
export interface CrashTestOptions {
  /** The disk at the start, by path. If a path starts with `~/`, that is the instance's home. */
  files?: Readonly<Record<string, string | Uint8Array>>;
  /** The work to interrupt. It runs once for each step and fault, on a fresh disk. */
  run: (stm: Stm) => unknown;
  /**
   * Throws, or returns false, if the state is wrong. It gets a fresh instance after each crash,
   * before `run` runs again.
   */
  check: (stm: Stm, crash: Crash) => unknown;
  /** What goes wrong. A kill and a power cut by default. */
  faults?: readonly Fault[];
  /** Tries only this step, from 1, instead of every one. */
  step?: number;
  /**
   * The most outcomes of one power cut to try before sampling, and of the recoveries after it. 64
   * by default.
   */
  limit?: number;
  /** Decides the samples. 1 by default. */
  seed?: number;
}

const POSITIVE = [
  'a whole number, 1 or more',
  (n: unknown) => Number.isInteger(n) && Number(n) > 0,
] as const;
const isContent = (content: unknown) =>
  typeof content === 'string' || content instanceof Uint8Array;

/** The rule for each of the {@link CrashTestOptions}. */
export const CRASH_TEST_RULES: Rules<CrashTestOptions> = {
  files: [
    'an object whose every value is a string or bytes',
    (files) => isPlainObject(files) && Object.values(files).every(isContent),
  ],
  run: rule.function,
  check: rule.function,
  faults: [
    `a list of one or more of ${FAULTS.join(', ')}`,
    (faults) =>
      Array.isArray(faults) && faults.length > 0 && faults.every((each) => FAULTS.includes(each)),
  ],
  step: POSITIVE,
  limit: POSITIVE,
  seed: rule.count,
};

/** Makes simulated machines, and STM instances that run on them. */
export interface Simulator {
  machineWith(files: Readonly<Record<string, string | Uint8Array>>): Machine;
  stmOn(machine: Machine, options?: StmOptions): Stm;
}

/** A state to check, and how it came about. */
interface State {
  readonly machine: Machine;
  readonly story: readonly string[];
}

/** `crashTest`, on the machines of `simulator`. */
export async function runCrashTest(
  simulator: Simulator,
  options: CrashTestOptions,
): Promise<{ crashes: number }> {
  const given = checkOptions(options, CRASH_TEST_RULES);
  const { files = {}, run, check, faults = ['kill', 'power-cut'], limit = 64, seed = 1 } = given;
  if (!run || !check) throw usageError('crashTest() needs the functions "run" and "check".');

  const home = Object.keys(files).some((path) => path.startsWith('~/')) ? './~' : undefined;
  const stmOn = (machine: Machine) => simulator.stmOn(machine, { home });
  const runOn = (machine: Machine) => run(stmOn(machine));
  if (given.step === undefined) await runWithoutFaults(simulator.machineWith(files), runOn);

  let crashes = 0;
  for (const fault of faults) {
    for (let step = given.step ?? 1, isLast = false; !isLast; step++) {
      const random = seededRandom(`${seed} ${fault} ${step}`);
      const stop = await interrupt(simulator.machineWith(files), runOn, fault, step);
      isLast = given.step !== undefined || !stop.wasReached;

      const states = statesAfter(stop, fault, limit, random);
      const crashOf = ({ machine, story }: State): Crash => ({
        fault,
        step,
        story,
        files: machine.files(),
        writeTo: (to) => machine.writeTo(to),
      });
      const failure = (state: State, error: unknown) =>
        new CrashTestError(crashOf(state), seed, error);
      for (const state of [...states, ...(await recoveries(states, limit, random, failure))]) {
        try {
          const verdict = await check(stmOn(state.machine.afterKill()), crashOf(state));
          if (verdict === false) throw new Error('it returned false');
        } catch (error) {
          throw failure(state, error);
        }
        crashes++;
      }
    }
  }
  return { crashes };
}

/** Runs `run` once without faults. It refuses a `run` that would pass without being tested. */
async function runWithoutFaults(
  machine: Machine,
  run: (machine: Machine) => unknown,
): Promise<void> {
  let steps = 0;
  machine.beforeEachStep(() => steps++);
  await run(machine);
  const stepsAtEnd = steps;
  await nextTurn();
  if (steps > stepsAtEnd)
    throw usageError('"run" ended with a commit still under way. Await every call in it.');
  if (steps > 0) return;
  throw usageError(
    '"run" wrote nothing to the simulated disk. Use the instance that it is given, not the imports.',
  );
}

/** The disk at the moment that a run stopped. */
interface Stop {
  readonly machine: Machine;
  readonly when: string;
  /** False if the run ended before the step. */
  readonly wasReached: boolean;
}

/** Runs `work`, with `fault` at its `step`. */
async function interrupt(
  machine: Machine,
  work: (machine: Machine) => unknown,
  fault: Fault,
  step: number,
): Promise<Stop> {
  let count = 0;
  let when: string | undefined;
  let frozen: Machine | undefined;
  const crashed = new Promise<void>((resolve) => {
    machine.beforeEachStep((description) => {
      if (++count !== step) return;
      when = `step ${step} (${description})`;
      if (fault === 'ENOSPC' || fault === 'EIO')
        throw Object.assign(new Error(`${fault}: simulated`), { code: fault });
      frozen = machine.afterKill();
      machine.halt();
      resolve();
    });
  });
  try {
    await Promise.race([crashed, work(machine)]);
  } catch (error) {
    // An operation that was made to fail may fail the run. Any other failure is the test's own.
    if (!frozen && !(when && error instanceof TFileError)) throw error;
  }
  const stopped = frozen ?? machine.afterKill();
  machine.halt();
  // This lets the interrupted code fail and finish now, and not in the middle of a check.
  await nextTurn();
  return { machine: stopped, when: when ?? 'the end of the run', wasReached: when !== undefined };
}

/** What a fault can leave. After a failed operation, the process or the power may go too. */
function statesAfter(
  { machine, when }: Stop,
  fault: Fault,
  limit: number,
  random: Random,
): State[] {
  const cuts = (story: string[]) =>
    powerCuts(machine, limit, random).map((cut) => ({ machine: cut, story }));
  if (fault === 'kill') return [{ machine, story: [`a kill at ${when}`] }];
  if (fault === 'power-cut') return cuts([`a power cut at ${when}`]);
  const story = [`${fault} at ${when}`];
  return [{ machine, story }, ...cuts([...story, 'a power cut'])];
}

/** What recovering from `states` can leave: finished, or crashed again at any step. */
async function recoveries(
  states: readonly State[],
  limit: number,
  random: Random,
  failure: (state: State, error: unknown) => Error,
): Promise<State[]> {
  const found: State[] = [];
  for (const { machine: crashed, story } of distinct(states)) {
    const paths = crashed.unsettledFiles();
    // Whoever opens any one of the files starts the recovery, so each gets to be first.
    for (const first of sample(paths, 3, random)) {
      const machine = crashed.afterKill();
      const crashAt = (when: string) => {
        found.push({ machine: machine.afterKill(), story: [...story, `a kill ${when}`] });
        for (const cut of powerCuts(machine, 8, random))
          found.push({ machine: cut, story: [...story, `a power cut ${when}`] });
      };
      // Other steps change only locks, or leave a state that a cut at the next sync can leave too.
      machine.beforeEachStep(
        (step) => step.startsWith('fsync') && crashAt(`in recovery (${step})`),
      );
      try {
        for (const path of new Set([first, ...paths])) await machine.settle(path);
      } catch (error) {
        throw failure({ machine: crashed, story: [...story, 'a recovery that failed'] }, error);
      }
      crashAt('after recovery');
    }
  }
  return sample(distinct(found), limit, random);
}

/** One state for each different set of surviving files. */
function distinct(states: readonly State[]): State[] {
  const fingerprint = ({ machine }: State) =>
    JSON.stringify(
      [...machine.files()].map(([path, bytes]) => [path, Buffer.from(bytes).toString('latin1')]),
    );
  return [...new Map(states.map((state) => [fingerprint(state), state])).values()];
}
