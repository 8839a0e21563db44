/** Says why a state fails, in terms of the program's own steps. */
import { posix } from 'node:path';
import { messageOf } from '../../lib/base/errors.js';
import type { CrashCause } from '../../lib/testing/crash.js';
import type { Directory } from '../file/disk/simulated/tree.js';
import type { Point } from './points.js';
import type { Step } from './replay.js';
import { lastNaming, type Loss, type State, unsyncedIn } from './states.js';

/** How many steps before a crash its report shows. */
const TIMELINE_STEPS = 8;

/** One thing that a program does wrong. */
export interface Reason extends Pick<CrashCause, 'description' | 'site'> {
  /** It is equal for the same mistake at the same line. */
  readonly key: string;
}

function reason(kind: string, step: Step | undefined, description: string): Reason {
  const site = step?.site;
  // Without a line, steps are told apart by their paths.
  return { description, site, key: `${kind} ${site ?? step?.path.replace(/\d+/g, '0')}` };
}

/** The missing calls that let a power cut leave `state`, each with the losses that it allows. */
export function reasonsFor(
  { tree, losses }: State,
  stepOf: Point['stepOf'],
): (Reason & { losses: Loss[] })[] {
  const reasons = new Map<string, Reason & { losses: Loss[] }>();
  for (const loss of losses) {
    const found = reasonForLoss(loss, tree, stepOf);
    if (!reasons.get(found.key)?.losses.push(loss))
      reasons.set(found.key, { ...found, losses: [loss] });
  }
  return [...reasons.values()];
}

function reasonForLoss(
  { kind, path, change, owner }: Loss,
  tree: Directory,
  stepOf: Point['stepOf'],
): Reason {
  const step = stepOf(change);
  if (kind === 'name') {
    const directory = `the directory ${posix.dirname(path)}`;
    const after = step ? `after "${step.description}"` : `after ${path} was changed`;
    return reason(`name ${step?.op}`, step, `${directory} is not synced ${after}`);
  }
  if (kind === 'mode') return reason(kind, step, `${path} is not synced after its mode is changed`);
  const namedAt = lastNaming(tree, owner.ino);
  const naming = namedAt > change ? stepOf(namedAt) : undefined;
  if (naming?.from === undefined)
    return reason(kind, step, `${path} is not synced after it is written`);
  return reason(
    'early',
    naming,
    `${naming.from} is ${naming.op === 'link' ? 'linked' : 'renamed'} before it is synced`,
  );
}

/** Why the state at `point` fails although nothing has been lost. */
export function reasonAt({ number, steps, stdout }: Point): Reason {
  const [previous, next] = [steps[number - 2], steps[number - 1]];
  if (!previous) {
    const said = stdout
      ? 'the program prints its output before it has written anything'
      : 'the check fails before anything is written';
    return reason('start', next, said);
  }
  if (!next)
    return reason(
      'end',
      previous,
      'the check fails after the program has ended, with nothing lost',
    );
  const isWrite = ({ op }: Step) => op === 'write' || op === 'append';
  if (
    (isWrite(previous) || previous.op === 'truncate') &&
    isWrite(next) &&
    previous.path === next.path
  )
    return reason(
      'in place',
      previous,
      `${next.path} is written in place, so a crash can leave only part of the change`,
    );
  if (previous.printed < next.printed)
    return reason('print', next, `the program prints its output before "${next.description}"`);
  return reason(
    'between',
    previous,
    `a crash can come between "${previous.description}" and "${next.description}"`,
  );
}

/** Why the state fails that a program leaves when `step` has failed with `code`. */
export function reasonForFailure(step: Step, code: string, ending: string): Reason {
  return reason(
    `failed ${step.op}`,
    step,
    `"${step.description}" fails with ${code}, and the program then ${ending}`,
  );
}

/** `reasons` as one, which is that they all hold. */
export function together(reasons: readonly Reason[]): Reason {
  const description = reasons.map((each) => each.description).join(', and ');
  return {
    description,
    site: reasons[0]?.site,
    key: reasons
      .map(({ key }) => key)
      .sort()
      .join('\n'),
  };
}

/** The lines of a report that show the steps around `point`. `event` is what happens there. */
export function timelineOf(
  { number, steps, root, stdout }: Point,
  event: string,
  isPowerCut: boolean,
): string[] {
  const lineOf = ({ description, site }: Step, i: number) =>
    `  ${String(i + 1).padStart(3)}  ${description}${site ? `  (${site})` : ''}`;
  const first = Math.max(number - 1 - TIMELINE_STEPS, 0);
  const lines = steps.slice(first, number).map((step, i) => lineOf(step, first + i));
  const unsynced = isPowerCut ? unsyncedIn(root) : [];
  const more =
    unsynced.length > TIMELINE_STEPS ? `, and ${unsynced.length - TIMELINE_STEPS} more` : '';
  const lastLine = JSON.stringify(stdout.trimEnd().split('\n').at(-1)!.slice(0, 200));
  return [
    ...(number === 1
      ? ['Nothing had been written yet, so the check itself or the starting files may be wrong.']
      : []),
    'Timeline:',
    ...lines.toSpliced(number - 1 - first, 0, `  ----- ${event} here -----`),
    ...(unsynced.length > 0
      ? [`Not yet synced: ${unsynced.slice(0, TIMELINE_STEPS).join(', ')}${more}`]
      : []),
    ...(stdout ? [`Printed by then, last line: ${lastLine}`] : []),
  ];
}

/** The lines of a report that list the causes, under the line of the program that each has. */
export function listOfCauses(causes: readonly CrashCause[]): string[] {
  const sites = [...new Set(causes.map(({ site }) => site))].sort(
    (a, b) => Number(!!a) - Number(!!b),
  );
  return [
    causes.length === 1 ? 'Cause:' : `${causes.length} causes:`,
    ...sites.flatMap((site) => [
      ...(site ? [`  ${site}`] : []),
      ...causes
        .filter((cause) => cause.site === site)
        .map(
          ({ description, crash, error }) =>
            `  - ${description} (${crash.fault}, step ${crash.step}: ${messageOf(error).split('\n')[0]})`,
        ),
    ]),
  ];
}
