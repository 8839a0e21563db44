/** `tfile crash-test`. */
import { existsSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { messageOf } from '../../entries/command.js';
import { runToEnd } from '../../entries/crash-command.js';
import { TFileError } from '../../entries/index.js';
import {
  type CrashCause,
  CrashTestError,
  crashTestProgram,
  type CrashTestProgramOptions,
  type Fault,
  type ProgramCrash,
} from '../../entries/testing.js';
import { delayingSignals, interruption } from '../interrupt.js';
import { EXIT, Failure, print, printError } from '../report.js';

/** The options of the command. */
export interface CrashOptions extends Pick<
  CrashTestProgramOptions,
  'from' | 'home' | 'ignore' | 'recorder' | 'timeout' | 'step' | 'limit' | 'seed'
> {
  check: string;
  checkTimeout?: number;
  recover?: string;
  keep?: string;
  fault?: Fault[];
  json?: boolean;
}

/** A word that may name a script by a relative path. */
const SCRIPT = /^(?:[\w./-]+\.(?:[cm]?[jt]s|sh|py|rb|pl|php)|\.\.?\/node_modules\/\.bin\/[\w.-]+)$/;

/** A first word that names a program by a relative path. */
const PROGRAM = /^[\w.-]+\/[\w./-]+$/;

/** A line that needs no shell: a program and its arguments. */
const PLAIN_LINE = /^[\w./-]+(?: +[\w./=:,@+-]+)*$/;

/** How often progress is reported where there is no terminal. */
const QUIET_MS = 60_000;

/** Crash-tests `command`, prints the verdict, and returns the exit status. */
export async function crashTest(
  command: readonly string[],
  options: CrashOptions,
): Promise<number> {
  if (command.length === 0) throw new Failure('usage', 'Give the program to test after --.');
  const { json, keep, seed = 1 } = options;
  const warnOf = (outside: readonly string[]) =>
    outside.forEach((path) =>
      printError(
        `Warning: the program changed ${path}, which is outside its directory, and was not tested.`,
      ),
    );
  try {
    const result = await delayingSignals(() => run(command, options));
    warnOf(result.outside);
    for (const warning of result.warnings) printError(`Warning: ${warning}`);
    const sample = ' They were a sample: raise --limit or change --seed to try others.';
    print(
      json
        ? JSON.stringify({ verdict: 'passed', ...result })
        : `All ${result.crashes} crash states passed the check.${result.isSampled ? sample : ''}`,
    );
    return 0;
  } catch (error) {
    if (error instanceof TFileError) {
      const message = error.message
        .replace('the option "home"', '--home .')
        .replace(/the option "(\w+)"/gi, '--$1')
        .replace(/the recorder "(\w+)"/gi, '--recorder $1');
      if (json) print(JSON.stringify({ verdict: 'refused', message }));
      throw new Failure('failed', message);
    }
    if (!(error instanceof CrashTestError)) throw error;
    const { crash, causes = [], outside = [] } = error;
    warnOf(outside);
    if (keep) crash.writeTo(keep);
    const lines = [
      ...error.message.split('\n').slice(0, -2),
      `To replay, add: --fault ${crash.fault} --step ${crash.step} --seed ${seed}`,
      keep ? `This state is in ${keep}.` : 'To keep this state as a fixture, add --keep DIRECTORY.',
    ];
    print(
      json
        ? JSON.stringify({ verdict: 'failed', causes: causes.map(asJson), seed, outside })
        : lines.join('\n'),
    );
    return EXIT.no;
  }
}

function asJson({ description, site, crash: { fault, step, story }, error }: CrashCause): object {
  return { description, site: site ?? null, fault, step, story, message: messageOf(error) };
}

async function run(command: readonly string[], options: CrashOptions) {
  const {
    from,
    home,
    ignore,
    recorder,
    timeout,
    checkTimeout = timeout,
    step,
    limit,
    seed,
  } = options;
  // The commands run in the test's directory, but their scripts are usually in the current one.
  const isLocalScript = (word: string, isProgram: boolean) =>
    (SCRIPT.test(word) || (isProgram && PROGRAM.test(word))) &&
    !isAbsolute(word) &&
    existsSync(word) &&
    !(from && existsSync(join(from, word)));
  const located = (words: readonly string[]) =>
    words.map((word, i) => (isLocalScript(word, i === 0) ? resolve(word) : word));
  const env: Record<string, string> = {};
  const locatedIn = (line: string) =>
    line.replace(/\S+/g, (word, at: number) => {
      if (!isLocalScript(word, at === 0)) return word;
      // The path reaches the shell in a variable, so that nothing in it is taken for syntax.
      const variable = `TFILE_SCRIPT_${Object.keys(env).length}`;
      env[variable] = resolve(word);
      return process.platform === 'win32' ? `"%${variable}%"` : `"$${variable}"`;
    });
  // Node's recorder cannot see into a shell, so a recovery gets one only if it needs it.
  const commandOf = (line: string) =>
    PLAIN_LINE.test(line)
      ? located(line.split(/ +/))
      : [...(process.platform === 'win32' ? ['cmd', '/c'] : ['sh', '-c']), locatedIn(line)];
  const line = locatedIn(options.check);
  const isOnTerminal = process.stderr.isTTY;
  let reportedAt = performance.now();
  return await crashTestProgram({
    ...{ from, home, ignore, recorder, timeout, step, limit, seed, env },
    command: located(command),
    recover: options.recover === undefined ? undefined : commandOf(options.recover),
    faults: options.fault,
    signal: interruption,
    check: (crash) => runCheck(line, checkTimeout, crash),
    onProgress({ done, total, crashes }) {
      const progress = `Crash point ${done} of ${total}, ${crashes} states checked`;
      if (isOnTerminal) process.stderr.write(`\r${progress}`);
      else if (performance.now() - reportedAt > QUIET_MS) {
        printError(progress);
        reportedAt = performance.now();
      }
    },
  }).finally(() => isOnTerminal && process.stderr.write('\r\x1b[K'));
}

/** Runs the check in the crashed directory, with what the program had printed on its standard input. */
async function runCheck(
  line: string,
  timeout: number | undefined,
  crash: ProgramCrash,
): Promise<void> {
  const { status, phrase, output } = await runToEnd({
    command: line,
    cwd: crash.directory,
    env: { ...crash.env, TFILE_FAULT: crash.fault, TFILE_STATUS: crash.status?.toString() },
    input: crash.stdout,
    timeout,
    signal: interruption,
  });
  if (status === 0) return;
  const lines = output.split('\n');
  const reason = lines.find((each) => /^\w*Error\b/.test(each)) ?? lines.at(-1);
  throw new Error(`it ${phrase}${reason ? `: ${reason}` : ''}`);
}
