/** `tfile crash-test`. */
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { TFileError } from '../../entries/index.js';
import { CrashTestError, crashTestProgram, type ProgramCrash } from '../../entries/testing.js';
import { EXIT, Failure, print } from '../report.js';

/** The options of the command. */
export interface CrashOptions {
  check: string;
  from?: string;
  home?: string;
  keep?: string;
  fault?: 'kill' | 'power-cut';
  step?: number;
  limit?: number;
  seed?: number;
}

/** A word that may name a script or a program by a relative path. */
const SCRIPT = /^(?:[\w./-]+\.(?:[cm]?[jt]s|sh|py)|\.\.?\/node_modules\/\.bin\/[\w.-]+)$/;

/** Crash-tests `command`, prints the verdict, and returns the exit status. */
export async function crashTest(
  command: readonly string[],
  options: CrashOptions,
): Promise<number> {
  if (command.length === 0) throw new Failure('usage', 'Give the program to test after --.');
  const { from, home, keep, fault, step, limit, seed } = options;
  // Both commands run in the test's directory, but their scripts are usually in the current one.
  const isLocalScript = (word: string) =>
    SCRIPT.test(word) &&
    !isAbsolute(word) &&
    existsSync(word) &&
    !(from && existsSync(join(from, word)));
  const scripts: Record<string, string> = {};
  const line = options.check.replace(/\S+/g, (word) => {
    if (!isLocalScript(word)) return word;
    // The path reaches the shell in a variable, so that nothing in it is taken for syntax.
    const variable = `TFILE_SCRIPT_${Object.keys(scripts).length}`;
    scripts[variable] = resolve(word);
    return process.platform === 'win32' ? `"%${variable}%"` : `"$${variable}"`;
  });
  const isOnTerminal = process.stderr.isTTY;
  try {
    const { crashes, isSampled } = await crashTestProgram({
      ...{ from, home, step, limit, seed, faults: fault && [fault] },
      command: command.map((word) => (isLocalScript(word) ? resolve(word) : word)),
      check: (crash) => runCheck(line, scripts, crash),
      onProgress({ done, total, crashes }) {
        if (isOnTerminal)
          process.stderr.write(`\rCrash point ${done} of ${total}, ${crashes} states checked`);
      },
    }).finally(() => isOnTerminal && process.stderr.write('\r\x1b[K'));
    const sample = ' They were a sample: raise --limit or change --seed to try others.';
    print(`All ${crashes} crash states passed the check.${isSampled ? sample : ''}`);
    return 0;
  } catch (error) {
    if (error instanceof TFileError && error.code === 'TFILE_USAGE')
      throw new Failure(
        'failed',
        error.message
          .replace('the option "home"', '--home .')
          .replace('The option "from"', '--from'),
      );
    if (!(error instanceof CrashTestError)) throw error;
    if (keep) error.crash.writeTo(keep);
    const flags = `--fault ${error.crash.fault} --step ${error.crash.step} --seed ${seed ?? 1}`;
    const kept = keep
      ? `This state is in ${keep}.`
      : 'To keep this state as a fixture, add --keep DIRECTORY.';
    print([...error.message.split('\n').slice(0, -2), `To replay, add: ${flags}`, kept].join('\n'));
    return EXIT.no;
  }
}

/**
 * Runs the check in the crashed directory, with what the program had printed on its standard input.
 */
function runCheck(line: string, scripts: Record<string, string>, crash: ProgramCrash): void {
  const env = { ...crash.env, ...scripts, TFILE_FAULT: crash.fault };
  const { status, signal, stdout, stderr } = spawnSync(line, {
    shell: true,
    cwd: crash.directory,
    env,
    input: crash.stdout,
    encoding: 'utf8',
  });
  if (status === 0) return;
  const lines = `${stdout}${stderr}`.trim().split('\n');
  const reason = lines.find((each) => /^\w*Error\b/.test(each)) ?? lines.at(-1);
  throw new Error(`it ended with ${signal ?? `status ${status}`}${reason ? `: ${reason}` : ''}`);
}
