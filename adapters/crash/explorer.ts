/** Tries each fault at each point of a recording, and gathers the distinct causes of failure. */
import { groupBy } from '../../lib/base/data.js';
import { messageOf, usageError } from '../../lib/base/errors.js';
import { seededRandom } from '../../lib/testing/choices.js';
import type { CrashCause, Fault } from '../../lib/testing/crash.js';
import {
  type Reason,
  reasonAt,
  reasonForFailure,
  reasonsFor,
  timelineOf,
  together,
} from './causes.js';
import { type Circumstances, type Failed, type Judge, storyOf } from './judge.js';
import type { CrashTestProgramOptions } from './options.js';
import { likenessOf, likePoints, type Point, pointsOf, sampleGroups } from './points.js';
import type { Program, Recording } from './recording.js';
import type { Step } from './replay.js';
import { powerCutsOf, type State, stateWith } from './states.js';

/** A long run gets about this many crash points, and outcomes in all, for each unit of `limit`. */
const [POINTS_PER_LIMIT, OUTCOMES_PER_LIMIT] = [16, 32];

/** The test ends once it has found this many causes. */
const MOST_CAUSES = 20;

/** A full disk does not stop these. */
const NEED_NO_SPACE: readonly Step['op'][] = ['remove', 'chmod'];

/** One search through the faults of one recording. */
export class Explorer {
  /** By the keys of their reasons. */
  readonly causes = new Map<string, CrashCause>();
  /** The lines that show how the first cause came about. */
  timeline: readonly string[] = [];
  isSampled: boolean;
  /** A sentence for each thing that no other `limit` or `seed` would test. */
  readonly warnings = new Set<string>();
  readonly #faults: readonly Fault[];
  readonly #limit: number;
  /** For each fault, the check's message if the last point failed although nothing was lost. */
  readonly #lastMessages = new Map<Fault, string | undefined>();
  /** For each cause that needs a power cut, the keys of the losses that it needs. */
  readonly #fatalLosses: string[][] = [];
  #isOver = false;

  constructor(
    private readonly options: CrashTestProgramOptions,
    private readonly program: Program,
    private readonly recording: Recording,
    private readonly judge: Judge,
  ) {
    this.#faults = [...new Set(options.faults ?? (['kill', 'power-cut'] as const))];
    this.#limit = options.limit ?? 64;
    this.isSampled = recording.isSampled;
  }

  async explore(): Promise<void> {
    const { recording, options } = this;
    const crashes = this.#faults.filter((fault) => fault === 'kill' || fault === 'power-cut');
    const limits = crashes.length > 0 ? this.#chooseCrashPoints() : new Map<number, number>();
    const failing = this.#faults
      .filter((fault) => fault === 'ENOSPC' || fault === 'EIO')
      .map((code) => ({ code, numbers: this.#chooseFailingSteps(code) }));
    const total = failing.reduce((sum, { numbers }) => sum + numbers.size, limits.size);
    let done = 0;
    const isOver = () => {
      options.onProgress?.({ done: ++done, total, crashes: this.judge.count });
      return this.#isOver;
    };
    for (const point of pointsOf(recording, limits)) {
      for (const fault of crashes)
        if (!this.#isOver) await this.#crashAt(point, fault, limits.get(point.number)!);
      if (isOver()) return;
    }
    for (const { code, numbers } of failing)
      for (const point of pointsOf(recording, numbers)) {
        await this.#failAt(point, code);
        if (isOver()) return;
      }
  }

  #random(purpose: string | number) {
    return seededRandom(`${this.options.seed ?? 1} ${purpose}`);
  }

  /** The points to crash at, each with how many outcomes of a power cut it gets. */
  #chooseCrashPoints(): Map<number, number> {
    const [{ steps }, limit, { step: only }] = [this.recording, this.#limit, this.options];
    const groups = likePoints(steps);
    const numbers = sampleGroups(groups, limit * POINTS_PER_LIMIT, this.#random('points'));
    this.isSampled ||= only === undefined && numbers.length <= steps.length;
    // The first and the last of like points get more outcomes than those between them.
    const ends = new Set(groups.flatMap((group) => [group[0]!, group.at(-1)!]));
    const shareOf = (number: number) =>
      Math.ceil((limit * OUTCOMES_PER_LIMIT) / (ends.has(number) ? ends.size : numbers.length));
    const chosen = only === undefined ? numbers : [Math.min(only, steps.length + 1)];
    return new Map(chosen.map((number) => [number, Math.min(limit, Math.max(shareOf(number), 4))]));
  }

  /** The steps whose calls are made to fail. Each needs a run of the program. */
  #chooseFailingSteps(code: 'ENOSPC' | 'EIO'): Set<number> {
    const [{ steps }, { step: only }] = [this.recording, this.options];
    const all = steps.flatMap(({ op, call }, i) =>
      !call || (code === 'ENOSPC' && NEED_NO_SPACE.includes(op)) ? [] : i + 1,
    );
    if (only !== undefined) return new Set(all.filter((number) => number === only));
    const numbers = sampleGroups(
      [...groupBy(all, (number) => likenessOf(steps[number - 1])).values()],
      this.#limit,
      this.#random(code),
    );
    this.isSampled ||= numbers.length < all.length;
    return new Set(numbers);
  }

  async #crashAt(point: Point, fault: 'kill' | 'power-cut', limit: number): Promise<void> {
    const { number: step, root, stdout, stepOf } = point;
    const how = { fault, step, stdout, stepOf, story: [storyOf(fault, point)] };
    const timeline = () =>
      timelineOf(point, fault === 'kill' ? 'killed' : 'the power fails', fault !== 'kill');
    const failed = await this.judge.judge(root, how);
    // A state that stays wrong over several steps has one cause.
    const message = failed && messageOf(failed.error);
    if (failed && message !== this.#lastMessages.get(fault))
      this.#add(failed, reasonAt(point), how, timeline);
    this.#lastMessages.set(fault, message);
    this.#isOver ||= !!failed && step === 1 && stdout === '';
    if (failed || fault === 'kill') return;

    const { states, isSampled } = powerCutsOf(root, limit, this.#random(step));
    this.isSampled ||= isSampled;
    for (const state of states) {
      if (this.#isOver || this.#hasKnownCause(state, point)) continue;
      const failed = await this.judge.judge(state.tree, how);
      if (!failed) continue;
      const [least, verdict] = await this.#leastThatFails(state, failed, point, how);
      const reasons = reasonsFor(least, stepOf);
      if (!verdict.reason) this.#fatalLosses.push(reasons.map(({ key }) => key));
      this.#add(verdict, together(reasons), how, timeline);
    }
  }

  #hasKnownCause(state: State, point: Point): boolean {
    if (this.#fatalLosses.length === 0) return false;
    const keys = new Set(reasonsFor(state, point.stepOf).map(({ key }) => key));
    return this.#fatalLosses.some((needed) => needed.every((key) => keys.has(key)));
  }

  /** Takes back each loss without which the state still fails. */
  async #leastThatFails(
    state: State,
    failed: Failed,
    point: Point,
    how: Circumstances,
  ): Promise<[State, Failed]> {
    for (const { losses } of reasonsFor(state, point.stepOf)) {
      const undone = new Set(losses.map(({ of }) => of));
      const smaller = stateWith(
        point.root,
        state.losses.filter(({ of }) => !undone.has(of)),
      );
      const verdict = smaller && (await this.judge.judge(smaller.tree, how));
      if (verdict) [state, failed] = [smaller, verdict];
    }
    return [state, failed];
  }

  /** Runs the program again, and makes the call at `point` fail. */
  async #failAt(point: Point, code: 'ENOSPC' | 'EIO'): Promise<void> {
    const step = point.steps[point.number - 1]!;
    const [rerun, isPartial] = await this.#rerun(step, code);
    try {
      const { ending, failures, stdout } = rerun;
      const { after, ino } = failures[0]!;
      // A program that takes another course in each run may have had another call fail.
      const isUntested = isPartial
        ? this.#faults.includes('power-cut') || step.op === 'sync'
        : after !== point.number - 1;
      this.isSampled ||= isUntested;
      if (isUntested && this.recording.recorder === 'strace')
        this.warnings.add(
          'strace could not make each call fail by itself and still record the rest, so some failed calls, or a power cut after them, were not tested.',
        );
      const story = [
        `${code} at step ${point.number} (${step.description})`,
        `the program ${ending.phrase}`,
      ];
      const how = {
        fault: code,
        step: point.number,
        story,
        stdout: String(stdout),
        status: ending.status,
      };
      const timeline = () =>
        timelineOf({ ...point, stdout: how.stdout }, code, false).filter(
          (line) => !line.startsWith('Nothing'),
        );
      const add = (failed: Failed, when: Circumstances) =>
        this.#add(failed, reasonForFailure(step, code, ending.phrase), when, timeline);
      const failed = await this.judge.judge(rerun.end, how);
      if (failed) return add(failed, how);

      // What a failed sync was to save may be lost, even if no power cut was asked for.
      const losesAny = this.#faults.includes('power-cut');
      if (isPartial || (!losesAny && ino === undefined)) return;
      const [end] = pointsOf(rerun, new Set([rerun.steps.length + 1]));
      const { states, isSampled } = powerCutsOf(end!.root, this.#limit, this.#random(point.number));
      this.isSampled ||= isSampled;
      for (const { losses } of states) {
        const state = stateWith(
          end!.root,
          losses.filter(({ owner }) => losesAny || owner.ino === end!.numberOf(ino!)),
        );
        if (!state || this.#hasKnownCause(state, end!)) continue;
        const afterCut = { ...how, story: [...story, 'a power cut'] };
        const failed = await this.judge.judge(state.tree, afterCut);
        if (failed) return add(failed, afterCut);
      }
    } finally {
      rerun.discard();
    }
  }

  /** Gives a run in which the call of `step` failed, and whether its other calls went unrecorded. */
  async #rerun(step: Step, code: 'ENOSPC' | 'EIO'): Promise<[Recording, boolean]> {
    for (const injection of this.recording.waysToFail({ call: step.call!, code })) {
      const rerun = await this.program.record(this.recording.start.tree, injection);
      const { failures } = rerun;
      if (failures.length > 0 && failures.every(({ path }) => path !== undefined))
        return [rerun, !!injection.isOnPath];
      rerun.discard();
    }
    const call = step.call!.traced ? `the ${step.call!.traced.name} call` : 'the call';
    throw usageError(
      `Cannot try ${code} on this program: ${call} of "${step.description}" could not be made to fail by itself. ` +
        'That happens if its calls differ from run to run, or if it is one of several processes or threads and its files have random names.',
    );
  }

  #add(
    { crash, error, reason }: Failed,
    why: Reason,
    { step, story }: Circumstances,
    timeline: () => string[],
  ): void {
    const { key, description, site } = reason ?? why;
    if (this.causes.has(key)) return;
    if (this.causes.size === 0) this.timeline = timeline();
    // The verdict may be one that was given at an earlier point.
    this.causes.set(key, {
      description,
      site,
      crash: reason ? crash : { ...crash, step, story },
      error,
    });
    this.#isOver ||= this.causes.size >= MOST_CAUSES;
  }
}
