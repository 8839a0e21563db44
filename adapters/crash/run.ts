/** Running the program under test once, in a real directory and under the recorder. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import { usageError } from '../../lib/base/errors.js';
import { fsExtra } from '../file/disk/packages.cjs';
import type { CrashTestProgramOptions } from './options.js';
import { recorderSource } from './recorder.js';

const DEFAULT_TIMEOUT_MS = 60_000;

/** How much of the end of a failed program's standard error is quoted. */
const QUOTED_CHARACTERS = 2000;

/** `name` inside `directory`. A name that leads out of it is refused. */
function inside(directory: string, name: string): string {
  const path = resolve(directory, name);
  const steps = relative(directory, path);
  if (steps.split(sep)[0] !== '..' && !isAbsolute(steps)) return path;
  throw usageError(
    `${JSON.stringify(name)} must be a relative path that stays inside the directory.`,
  );
}

/** Fills `directory` with the state at the start. */
export function prepare(
  directory: string,
  { from, files = {}, home }: Partial<CrashTestProgramOptions>,
): void {
  const { copySync, ensureDirSync, outputFileSync } = fsExtra();
  ensureDirSync(directory);
  if (from !== undefined) {
    if (!fs.statSync(from, { throwIfNoEntry: false })?.isDirectory())
      throw usageError(`The option "from" must name a directory, and ${from} is not one.`);
    copySync(fs.realpathSync(from), directory);
  }
  if (home !== undefined) ensureDirSync(inside(directory, home));
  for (const [name, content] of Object.entries(files))
    outputFileSync(inside(directory, name), content);
}

/** The environment of the program, and of a check that runs it again. */
export function environmentOf(
  directory: string,
  { env, home }: Partial<CrashTestProgramOptions>,
): NodeJS.ProcessEnv {
  if (home === undefined) return { ...process.env, ...env };
  const at = (name: string) => join(inside(directory, home), name);
  const places = {
    HOME: at(''),
    USERPROFILE: at(''),
    APPDATA: at('AppData/Roaming'),
    LOCALAPPDATA: at('AppData/Local'),
    XDG_CONFIG_HOME: at('.config'),
    XDG_DATA_HOME: at('.local/share'),
    XDG_STATE_HOME: at('.local/state'),
    XDG_CACHE_HOME: at('.cache'),
  };
  return { ...process.env, ...places, ...env };
}

/**
 * Runs the program in `directory`. Its log and its output go to files in `scratch`, which are
 * returned.
 */
export async function runRecorded(
  directory: string,
  scratch: string,
  options: Partial<CrashTestProgramOptions>,
): Promise<{ log: string; stdout: Buffer }> {
  const { command: [program = '', ...args] = [], timeout = DEFAULT_TIMEOUT_MS } = options;
  const [recorder, log, stdout, stderr] = ['recorder.cjs', 'log', 'stdout', 'stderr'].map((name) =>
    join(scratch, name),
  ) as [string, string, string, string];
  fs.writeFileSync(recorder, recorderSource({ root: directory, log, stdout }));
  fs.writeFileSync(log, '');
  const env = environmentOf(directory, options);
  env.NODE_OPTIONS = `--require ${JSON.stringify(recorder)} ${env.NODE_OPTIONS ?? ''}`;

  // Output goes to a file, so that the recorder can see at each operation how much there has been.
  const outputs = [stdout, stderr].map((path) => fs.openSync(path, 'a'));
  const child = spawn(program, args, {
    cwd: directory,
    env,
    stdio: ['ignore', ...outputs],
    timeout: timeout === Infinity ? 0 : Math.ceil(timeout),
    killSignal: 'SIGKILL',
  });
  for (const fd of outputs) fs.closeSync(fd);
  const [status, signal] = (await once(child, 'exit').catch((cause: Error) => {
    throw usageError(`Cannot run ${program}: ${cause.message}.`, { cause });
  })) as [number | null, string | null];
  if (status === 0) return { log, stdout: fs.readFileSync(stdout) };

  const ending = child.killed
    ? `did not end within ${timeout} ms`
    : `ended with ${signal ?? `status ${status}`}`;
  const said = fs.readFileSync(stderr, 'utf8').slice(-QUOTED_CHARACTERS).trim();
  throw usageError(
    `The program must succeed when nothing crashes, but it ${ending}.${said && `\n${said}`}`,
  );
}
