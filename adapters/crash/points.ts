/** The points of a recording at which it is crashed. */
import { groupBy } from '../../lib/base/data.js';
import { type Random, sample } from '../../lib/testing/choices.js';
import { changes, type Directory } from '../file/disk/simulated/tree.js';
import { eventsIn } from './events.js';
import type { Recording } from './recording.js';
import { Replay, type Step } from './replay.js';

/** The moment just before one step of a run, or after its last. */
export interface Point {
  /** The number of that step, from 1. */
  readonly number: number;
  readonly steps: readonly Step[];
  /** The simulated disk. It changes when the next point is asked for. */
  readonly root: Directory;
  /** What the program had printed by then. */
  readonly stdout: string;
  /** The step that made the change with this number. */
  readonly stepOf: (change: number) => Step | undefined;
  /** The simulated inode number of a file that the log calls `ino`. */
  readonly numberOf: (ino: string) => number | undefined;
}

/** Replays `recording`, and stops at each point whose number is in `numbers`. */
export function* pointsOf(
  recording: Recording,
  numbers: { has(number: number): boolean },
): Generator<Point> {
  const { steps, stdout } = recording;
  const replay = new Replay(recording.start);
  /** For each step so far, the number of the last change before it. */
  const marks: number[] = [];
  const stepOf = (change: number) => steps[marks.findLastIndex((mark) => mark < change)];
  const numberOf = (ino: string) => replay.numberOf(ino);
  function* stop(printed: number): Generator<Point> {
    const number = marks.length + 1;
    if (numbers.has(number))
      yield {
        number,
        steps,
        root: replay.disk.root,
        stdout: stdout.toString('utf8', 0, printed),
        stepOf,
        numberOf,
      };
    marks.push(changes.last);
  }
  for (const event of eventsIn(recording.log))
    if (!('note' in event)) for (const { printed } of replay.stepsOf(event)) yield* stop(printed);
  yield* stop(stdout.length);
}

/** A string that is equal for steps that do the same thing, at the same line, to names that differ only in digits. */
export function likenessOf(step: Step | undefined): string {
  return step ? `${step.op} ${step.site} ${step.path.replace(/\d+/g, '0')}` : '';
}

/** The numbers of the points of a run, grouped by what comes before and after each. */
export function likePoints(steps: readonly Step[]): number[][] {
  const numbers = Array.from({ length: steps.length + 1 }, (_, i) => i + 1);
  const groups = groupBy(numbers, (number) => {
    const [previous, next] = [steps[number - 2], steps[number - 1]];
    return JSON.stringify([
      likenessOf(previous),
      likenessOf(next),
      previous?.printed === next?.printed,
    ]);
  });
  return [...groups.values()];
}

/**
 * About `budget` of the items, and at least the first and the last of each group. Only the largest
 * groups are sampled.
 */
export function sampleGroups(
  groups: readonly number[][],
  budget: number,
  random: Random,
): number[] {
  let left = budget;
  return groups
    .toSorted((a, b) => a.length - b.length)
    .flatMap((group, i) => {
      const share = Math.max(Math.floor(left / (groups.length - i)), 2);
      left -= Math.min(share, group.length);
      if (group.length <= share) return group;
      return [group[0]!, ...sample(group.slice(1, -1), share - 2, random), group.at(-1)!];
    })
    .sort((a, b) => a - b);
}
