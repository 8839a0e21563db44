/** `crashTestProgram`: records a program, and checks each state that a fault could leave. */
import { usageError } from '../../lib/base/errors.js';
import { checkOptions } from '../../lib/base/options.js';
import { CrashTestError } from '../../lib/testing/crash.js';
import { listOfCauses } from './causes.js';
import { Explorer } from './explorer.js';
import { Judge } from './judge.js';
import {
  type CrashTestProgramOptions,
  type CrashTestProgramResult,
  PROGRAM_RULES,
} from './options.js';
import { Program, type Recording } from './recording.js';
import { Workspace } from './workspace.js';

/** How much of the end of a failed program's standard error is quoted. */
const QUOTED_CHARACTERS = 2000;

/**
 * Runs an unchanged program, and calls `check` on each state that a fault could have left in its
 * directory. It rejects with a `CrashTestError` if any fails.
 */
export async function crashTestProgram(
  options: CrashTestProgramOptions,
): Promise<CrashTestProgramResult> {
  const given = checkOptions(options, PROGRAM_RULES) as CrashTestProgramOptions;
  if (!given.command || !given.check)
    throw usageError('crashTestProgram() needs the options "command" and "check".');
  const workspace = new Workspace(given);
  try {
    const untested = { outside: new Set<string>(), warnings: new Set<string>() };
    const program = new Program(given.command, workspace, untested);
    const judge = new Judge(
      workspace,
      given.recover && new Program(given.recover, workspace, untested),
    );
    const recording = await program.record(workspace.prepare());
    checkRun(recording, untested.outside);
    const explorer = new Explorer(given, program, recording, judge);
    await explorer.explore();

    const outside = [...untested.outside].sort();
    const causes = [...explorer.causes.values()];
    if (causes[0]) {
      const details = [...explorer.timeline, ...listOfCauses(causes)];
      const error = new CrashTestError(causes[0].crash, given.seed ?? 1, causes[0].error, details);
      throw Object.defineProperties(error, {
        causes: { value: causes },
        outside: { value: outside },
      });
    }
    if (judge.count === 0)
      throw usageError('Nothing was tested: no step that was chosen can fail with those faults.');
    const isSampled = explorer.isSampled || judge.isSampled;
    return {
      crashes: judge.count,
      isSampled,
      recorder: recording.recorder,
      outside,
      warnings: [...untested.warnings, ...explorer.warnings],
    };
  } finally {
    workspace.remove();
  }
}

/** Refuses a run that has failed, or has changed nothing. */
function checkRun({ ending, steps }: Recording, outside: ReadonlySet<string>): void {
  const said = ending.output.slice(-QUOTED_CHARACTERS);
  if (ending.status !== 0)
    throw usageError(
      `The program must succeed when nothing crashes, but it ${ending.phrase}.${said && `\n${said}`}`,
    );
  if (steps.some(({ op }) => op !== 'sync')) return;
  const elsewhere = outside.size > 0 ? ` It changed ${[...outside].slice(0, 10).join(', ')}.` : '';
  throw usageError(
    `The program wrote nothing in its directory, so there is nothing to crash.${elsewhere} Have it write below ` +
      'its current directory, or point its home directory there with the option "home".',
  );
}
