/** Judges one state: runs the recovery on it, crashes that too, and calls the check. */
import { seededRandom } from '../../lib/testing/choices.js';
import type { Crash, Fault } from '../../lib/testing/crash.js';
import { copyTree, type Directory, filesOf } from '../file/disk/simulated/tree.js';
import { writeTree } from '../file/disk/simulated/write-tree.js';
import { type Reason, reasonAt, reasonsFor, together } from './causes.js';
import { likePoints, type Point, pointsOf, sampleGroups } from './points.js';
import type { Program } from './recording.js';
import { type Ending, runToEnd } from './run.js';
import { fingerprintOf, powerCutsOf, unsyncedIn } from './states.js';
import type { Workspace } from './workspace.js';

/** A recovery runs on every state, so each gets only this many outcomes of a power cut. */
const RECOVERY_OUTCOMES = 8;

/** How a state came about. */
export interface Circumstances {
  readonly fault: Fault;
  readonly step: number;
  readonly story: readonly string[];
  readonly stdout: string;
  readonly status?: number;
  readonly stepOf?: Point['stepOf'];
}

/** A state that has failed. It has a `reason` if the recovery is at fault. */
export interface Failed {
  readonly crash: Crash;
  readonly error: unknown;
  readonly reason?: Reason;
}

/** The sentence for a crash at `point`. */
export function storyOf(
  fault: 'kill' | 'power-cut',
  { number, steps }: Point,
  who = 'the program',
): string {
  const next = steps[number - 1];
  const step = who === 'the program' ? `step ${number}` : `step ${number} of ${who}`;
  const when = next ? `before ${step} (${next.description})` : `after ${who} had ended`;
  return `a ${fault === 'kill' ? 'kill' : 'power cut'} ${when}`;
}

/** Judges each state once for each fault that can leave it. */
export class Judge {
  /** How often the check has been called. */
  count = 0;
  /** Set once a crash of the recovery has been left out. */
  isSampled = false;
  readonly #verdicts = new Map<string, Failed | undefined>();
  /** The states that a crashed recovery has left, and that have passed. */
  readonly #recovered = new Set<string>();

  constructor(
    private readonly workspace: Workspace,
    private readonly recovery: Program | undefined,
  ) {}

  /** Gives nothing if the state passes. */
  async judge(tree: Directory, how: Circumstances): Promise<Failed | undefined> {
    const id = idOf(tree, how);
    if (this.#verdicts.has(id)) return this.#verdicts.get(id);
    this.#recovered.add(id);
    if (!this.recovery) this.workspace.write(tree);
    const verdict = await (this.recovery
      ? this.#crashRecovery(this.recovery, tree, how)
      : this.#check(tree, how));
    this.#verdicts.set(id, verdict);
    return verdict;
  }

  /** Calls the check on the directory. That holds `tree`, or what a recovery has made of it. */
  async #check(
    tree: Directory,
    how: Circumstances,
    recovery?: Ending,
  ): Promise<Failed | undefined> {
    const { workspace } = this;
    const { stdout, status } = how;
    workspace.options.signal?.throwIfAborted();
    try {
      if (recovery && recovery.status !== 0)
        throw new Error(
          `the recovery ${recovery.phrase}${recovery.output && `: ${recovery.output.split('\n').at(-1)}`}`,
        );
      this.count++;
      const crash = crashOf(recovery ? workspace.read(workspace.isIgnored) : tree, how);
      const env = workspace.environment();
      const verdict = await workspace.options.check({
        ...crash,
        directory: workspace.directory,
        stdout,
        status,
        env,
      });
      if (verdict === false) throw new Error('it returned false');
      return undefined;
    } catch (error) {
      workspace.options.signal?.throwIfAborted();
      return { crash: crashOf(copyTree(tree), how), error };
    }
  }

  async #crashRecovery(
    recovery: Program,
    tree: Directory,
    how: Circumstances,
  ): Promise<Failed | undefined> {
    const { limit = 64, seed = 1 } = this.workspace.options;
    const recording = await recovery.record(tree);
    try {
      const failed = await this.#check(tree, how, recording.ending);
      if (failed) return failed;
      const random = seededRandom(`${seed} recovery ${how.step}`);
      const numbers = new Set(sampleGroups(likePoints(recording.steps), limit, random));
      this.isSampled ||= recording.isSampled || numbers.size <= recording.steps.length;
      const fault = how.fault === 'power-cut' ? 'power-cut' : 'kill';
      // A state that still has unsynced changes is one that a kill leaves.
      const before = how.story.map((line) =>
        unsyncedIn(tree).length > 0 ? line.replace(/^a power cut/, 'a kill') : line,
      );
      for (const point of pointsOf(recording, numbers)) {
        const { states, isSampled } =
          fault === 'kill'
            ? { states: [{ tree: point.root, losses: [] }], isSampled: false }
            : powerCutsOf(point.root, Math.min(limit, RECOVERY_OUTCOMES), random);
        this.isSampled ||= isSampled;
        for (const state of states) {
          const left = state.tree;
          const id = idOf(left, how);
          if (this.#recovered.has(id)) continue;
          this.workspace.write(left);
          const story = [...before, storyOf(fault, point, 'the recovery')];
          const failed = await this.#check(left, { ...how, story }, await runToEnd(recovery.run));
          if (failed) {
            const reasons = reasonsFor(
              state,
              (change) => point.stepOf(change) ?? how.stepOf?.(change),
            );
            const why = reasons.length > 0 ? together(reasons) : reasonAt(point);
            return {
              ...failed,
              reason: { ...why, description: `in the recovery, ${why.description}` },
            };
          }
          this.#recovered.add(id);
        }
      }
      return undefined;
    } finally {
      recording.discard();
    }
  }
}

function idOf(tree: Directory, { fault, status, stdout }: Circumstances): string {
  // A crashed run's output is the start of the whole run's, so its length tells it apart.
  return `${fault} ${status === undefined ? stdout.length : `${status} ${stdout}`} ${fingerprintOf(tree)}`;
}

function crashOf(tree: Directory, { fault, step, story }: Circumstances): Crash {
  return { fault, step, story, files: filesOf(tree), writeTo: (to) => writeTree(tree, to) };
}
