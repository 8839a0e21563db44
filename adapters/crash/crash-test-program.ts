/**
 * `crashTestProgram`: records one run of a program, and checks each state that a crash could leave.
 */
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { usageError } from '../../lib/base/errors.js';
import { checkOptions } from '../../lib/base/options.js';
import { sample, seededRandom } from '../../lib/testing/choices.js';
import { CrashTestError } from '../../lib/testing/crash.js';
import { fsExtra } from '../file/disk/packages.cjs';
import { type Directory, filesOf } from '../file/disk/simulated/tree.js';
import { writeTree } from '../file/disk/simulated/write-tree.js';
import { type CrashTestProgramOptions, PROGRAM_RULES } from './options.js';
import { Replay, type Step, unaccountedFor } from './replay.js';
import { environmentOf, prepare, runRecorded } from './run.js';
import { contentsOf, fingerprintOf, powerCutsOf, unsyncedIn } from './states.js';

/**
 * A long run is sampled: it gets this many crash points, and outcomes in all, for each unit of
 * `limit`.
 */
const [POINTS_PER_LIMIT, OUTCOMES_PER_LIMIT] = [16, 64];

/** How many steps before a crash its report shows. */
const TIMELINE_STEPS = 8;

/**
 * Runs an unchanged Node program once, and calls `check` on each state that a kill or a power cut
 * could have left in its directory. Resolves to how many there were, and whether they were a
 * sample.
 */
export async function crashTestProgram(
  options: CrashTestProgramOptions,
): Promise<{ crashes: number; isSampled: boolean }> {
  const given = checkOptions(options, PROGRAM_RULES);
  if (!given.command || !given.check)
    throw usageError('crashTestProgram() needs the options "command" and "check".');
  const scratch = fs.realpathSync.native(fs.mkdtempSync(join(tmpdir(), 'tfile-crash-')));
  try {
    const [directory, recorder] = [join(scratch, 'work'), join(scratch, 'recorder')];
    fs.mkdirSync(recorder);
    prepare(directory, given);
    const [trial, replay] = [new Replay(directory), new Replay(directory)];
    const { log, stdout } = await runRecorded(directory, recorder, given);
    const stepCount = checkLog(trial, log, directory);
    return await new Explorer(
      given as CrashTestProgramOptions,
      directory,
      stdout,
      stepCount,
    ).explore(replay, log);
  } finally {
    fsExtra().removeSync(scratch);
  }
}

/**
 * Replays the whole log, refuses it unless it leads to the real directory, and counts its steps.
 */
function checkLog(replay: Replay, log: string, directory: string): number {
  let count = 0;
  for (const step of replay.stepsOf(log)) {
    step.apply();
    count++;
  }
  const [replayed, real] = [
    contentsOf(replay.disk.root),
    contentsOf(new Replay(directory).disk.root),
  ];
  const stranger = [...real.keys(), ...replayed.keys()].find(
    (path) => real.get(path) !== replayed.get(path),
  );
  if (stranger !== undefined)
    throw unaccountedFor(stranger, 'was changed in a way that was not recorded');
  if (count > 0) return count;
  throw usageError(
    'The program wrote nothing in its directory, so there is nothing to crash. Have it write below ' +
      'its current directory, or point its home directory there with the option "home".',
  );
}

/** Goes through the crash points in order, and checks each state that it has not met before. */
class Explorer {
  readonly #seen = new Set<string>();
  /** The latest steps, as lines of a report. */
  readonly #timeline: string[] = [];
  readonly #limit: number;
  readonly #seed: number;
  #isSampled = false;

  constructor(
    private readonly options: CrashTestProgramOptions,
    private readonly directory: string,
    private readonly stdout: Buffer,
    private readonly stepCount: number,
  ) {
    this.#limit = options.limit ?? 64;
    this.#seed = options.seed ?? 1;
  }

  async explore(replay: Replay, log: string): Promise<{ crashes: number; isSampled: boolean }> {
    const { step: only, onProgress } = this.options;
    const end = this.stepCount + 1;
    const all = Array.from({ length: this.stepCount }, (_, i) => i + 1);
    const chosen = [
      ...sample(all, this.#limit * POINTS_PER_LIMIT, seededRandom(`${this.#seed}`)),
      end,
    ];
    const points = new Set(only === undefined ? chosen : [Math.min(only, end)]);
    this.#isSampled = only === undefined && chosen.length < end;
    const outcomeLimit = Math.min(
      this.#limit,
      Math.ceil((this.#limit * OUTCOMES_PER_LIMIT) / chosen.length),
    );

    let [number, done] = [0, 0];
    const visit = async (next: Step | undefined) => {
      if (!points.has(++number)) return;
      await this.#crashAt(number, next, replay.disk.root, outcomeLimit);
      onProgress?.({ done: ++done, total: points.size, crashes: this.#seen.size });
    };
    for (const step of replay.stepsOf(log)) {
      await visit(step);
      step.apply();
      if (this.#timeline.push(lineOf(number, step)) > TIMELINE_STEPS) this.#timeline.shift();
    }
    await visit(undefined);
    return { crashes: this.#seen.size, isSampled: this.#isSampled };
  }

  /** Checks what a crash just before `next` can leave. Without `next`, the program has ended. */
  async #crashAt(
    step: number,
    next: Step | undefined,
    root: Directory,
    outcomeLimit: number,
  ): Promise<void> {
    const { options, directory } = this;
    const { faults = ['kill', 'power-cut'] } = options;
    const printed = next?.printed ?? this.stdout.length;
    for (const fault of faults) {
      const random = seededRandom(`${this.#seed} ${step}`);
      const { states, isSampled } =
        fault === 'kill'
          ? { states: [root], isSampled: false }
          : powerCutsOf(root, outcomeLimit, random);
      this.#isSampled ||= isSampled;
      for (const state of states) {
        const id = `${printed} ${fingerprintOf(state)}`;
        if (this.#seen.has(id)) continue;
        this.#seen.add(id);
        const when = next
          ? `before step ${step} (${next.description})`
          : 'after the program had ended';
        const story = [`a ${fault === 'kill' ? 'kill' : 'power cut'} ${when}`];
        const crash = {
          fault,
          step,
          story,
          files: filesOf(state),
          writeTo: (to: string) => writeTree(state, to),
        };
        fsExtra().removeSync(directory);
        writeTree(state, directory);
        const stdout = this.stdout.toString('utf8', 0, printed);
        try {
          const verdict = await options.check({
            ...crash,
            directory,
            stdout,
            env: environmentOf(directory, options),
          });
          if (verdict === false) throw new Error('it returned false');
        } catch (error) {
          throw new CrashTestError(
            crash,
            this.#seed,
            error,
            this.#report(fault, step, next, root, stdout),
          );
        }
      }
    }
  }

  #report(
    fault: string,
    step: number,
    next: Step | undefined,
    root: Directory,
    stdout: string,
  ): string[] {
    const unsynced = fault === 'kill' ? [] : unsyncedIn(root);
    const more =
      unsynced.length > TIMELINE_STEPS ? `, and ${unsynced.length - TIMELINE_STEPS} more` : '';
    return [
      ...(step === 1
        ? ['Nothing had been written yet, so the check itself or the starting files may be wrong.']
        : []),
      'Timeline:',
      ...this.#timeline,
      `  ----- ${fault === 'kill' ? 'killed' : 'the power fails'} here -----`,
      ...(next ? [lineOf(step, next)] : []),
      ...(unsynced.length > 0
        ? [`Not yet synced: ${unsynced.slice(0, TIMELINE_STEPS).join(', ')}${more}`]
        : []),
      ...(stdout
        ? [
            `Printed by then, last line: ${JSON.stringify(stdout.trimEnd().split('\n').at(-1)!.slice(0, 200))}`,
          ]
        : []),
    ];
  }
}

function lineOf(number: number, { description, site }: Step): string {
  return `  ${String(number).padStart(3)}  ${description}${site ? `  (${site})` : ''}`;
}
