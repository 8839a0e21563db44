/** Runs a program within a time limit, and ends every process that it leaves behind. */
import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { constants } from 'node:os';
import { nowMs } from '../../lib/base/clock.js';
import { usageError } from '../../lib/base/errors.js';
import { Latch, pause } from '../../lib/base/pause.js';
import { runAsync } from '../../lib/base/steps.js';

/** The variable that marks the processes of one run. */
export const MARK = 'TFILE_CRASH_RUN';

const DEFAULT_TIMEOUT_MS = 60_000;
const POLL_MS = 50;

/** How much of the end of a program's output is kept for a message. */
const KEPT_CHARACTERS = 16_000;

/** One run of a program. */
export interface Run {
  /** A program and its arguments, or a line for the shell. */
  readonly command: readonly string[] | string;
  /** A directory that only this test uses. */
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;
  readonly timeout?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly input?: string;
  /** A file for its standard output. */
  readonly stdout?: string;
  /** How long the processes that it started may go on after it has ended. */
  readonly graceMs?: number;
  /** Set if the command is strace, which waits for all those processes too. */
  readonly isTracer?: boolean;
}

/** How a run ended. */
export interface Ending {
  readonly pid: number;
  /** Its exit status, or 128 + n if signal n ended it. */
  readonly status: number;
  readonly hasTimedOut: boolean;
  /** A phrase such as `ended with status 1`. */
  readonly phrase: string;
  /** The end of what it printed, apart from what went to a file. */
  readonly output: string;
  /** The names of the processes that had to be ended after it. */
  readonly leftRunning: readonly string[];
}

/** Runs a program. None of its processes is left when this settles. */
export async function runToEnd(run: Run): Promise<Ending> {
  const { graceMs = 0, signal } = run;
  const timeout = (run.timeout ?? DEFAULT_TIMEOUT_MS) || Infinity;
  signal?.throwIfAborted();
  const mark = randomUUID();
  const child = await start(run, mark);
  const [exited, closed] = [new Latch(), new Latch()];
  child.on('exit', () => exited.open()).on('close', () => closed.open());
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream
      ?.setEncoding('utf8')
      .on('data', (text: string) => (output = (output + text).slice(-KEPT_CHARACTERS)));
  // The program need not read its input.
  child.stdin?.on('error', () => {}).end(run.input);

  const pid = child.pid!;
  const others = () => processesOf(pid, mark, run.cwd);
  let [hasTimedOut, left] = [false, [] as Process[]];
  try {
    for (let deadline = nowMs() + timeout, hasEnded = false; ;) {
      await runAsync(
        pause({
          until: exited.isMet() ? undefined : exited,
          ms: Math.min(POLL_MS, timeout),
          signal,
        }),
      );
      left = exited.isMet() || run.isTracer ? others() : [];
      const isOnlyTracing = left.length > 0 && left.every(({ parent }) => parent !== pid);
      if (!hasEnded && (exited.isMet() || isOnlyTracing))
        [hasEnded, deadline] = [true, nowMs() + graceMs];
      if (exited.isMet() && left.length === 0) break;
      if (nowMs() < deadline) continue;
      hasTimedOut = !hasEnded;
      break;
    }
  } finally {
    if (!exited.isMet() || left.length > 0 || signal?.aborted) {
      for (let found; (found = others()).length > 0; await runAsync(pause({ ms: 1 })))
        for (const each of found) kill(each.pid);
      // strace ends by itself, with the program's status, once it has nothing left to trace.
      if (!run.isTracer || !(await runAsync(pause({ until: exited, ms: 5000 }))))
        child.kill('SIGKILL');
      await runAsync(pause({ until: exited }));
    }
    if (HAS_OWN_GROUP) kill(-pid);
    await runAsync(pause({ until: closed, ms: 1000 }));
    for (const stream of child.stdio) stream?.destroy();
  }
  const { exitCode, signalCode } = child;
  return {
    pid,
    status: hasTimedOut
      ? 128 + constants.signals.SIGKILL
      : (exitCode ?? 128 + constants.signals[signalCode!]),
    hasTimedOut,
    phrase: hasTimedOut
      ? `did not end within ${timeout} ms`
      : `ended with ${signalCode ?? `status ${exitCode}`}`,
    output: output.trim(),
    leftRunning: hasTimedOut ? [] : left.map(({ name }) => name),
  };
}

/** Linux finds a run's processes in /proc, and other Unix systems by their process group. */
const HAS_OWN_GROUP = process.platform !== 'linux' && process.platform !== 'win32';

function start({ command, cwd, env, input, stdout }: Run, mark: string): Promise<ChildProcess> {
  const [program = '', ...args] = typeof command === 'string' ? [command] : command;
  const fd = stdout === undefined ? undefined : fs.openSync(stdout, 'a');
  return new Promise<ChildProcess>((resolve, reject) => {
    const child = spawn(program, args, {
      cwd,
      env: { ...env, [MARK]: mark },
      shell: typeof command === 'string',
      detached: HAS_OWN_GROUP,
      stdio: [input === undefined ? 'ignore' : 'pipe', fd ?? 'pipe', 'pipe'],
    });
    child.on('error', (cause) =>
      reject(usageError(`Cannot run ${program}: ${cause.message}.`, { cause })),
    );
    if (fd !== undefined) fs.closeSync(fd);
    if (child.pid !== undefined) resolve(child);
  });
}

interface Process {
  readonly pid: number;
  readonly parent: number;
  readonly name: string;
}

/**
 * The living processes that `first` has started: those that it traces or is parent of, that have its
 * mark, or that have begun since in its private `directory`, with no terminal.
 */
function processesOf(first: number, mark: string, directory: string): Process[] {
  if (process.platform !== 'linux') return [];
  const read = (name: string) => {
    try {
      const path = `/proc/${name}`;
      return name.endsWith('/cwd') ? fs.readlinkSync(path) : fs.readFileSync(path, 'latin1');
    } catch {
      // The process has ended, or is another user's.
      return '';
    }
  };
  // Later processes have higher numbers, unless those have wrapped around.
  const hasWrapped = !(Number(read('loadavg').split(' ')[4]) >= first);
  const pids = fs
    .readdirSync('/proc')
    .map(Number)
    .filter((pid) => pid > (hasWrapped ? 0 : first) && pid !== first);
  const found = new Map<number, Process>();
  for (const pid of pids.sort((a, b) => a - b)) {
    const status = read(`${pid}/status`);
    const field = (name: string) => new RegExp(`^${name}:\\s*(.*)`, 'm').exec(status)?.[1] ?? '';
    const parent = Number(field('PPid'));
    const isDaemonHere = () =>
      !hasWrapped &&
      `${read(`${pid}/cwd`)}/`.startsWith(`${directory}/`) &&
      /\) \S \d+ \d+ \d+ 0 [^)]*$/.test(read(`${pid}/stat`));
    const isOurs =
      parent === first ||
      found.has(parent) ||
      Number(field('TracerPid')) === first ||
      read(`${pid}/environ`).includes(`${MARK}=${mark}`) ||
      isDaemonHere();
    const isOver = /^[ZX]/.test(field('State')) && field('Threads') === '1';
    if (isOurs && !isOver) found.set(pid, { pid, parent, name: field('Name') });
  }
  return [...found.values()].filter(({ pid }) => kill(pid, 0));
}

/** Sends a signal, and says whether there was a process that may be sent one. */
function kill(pid: number, signal: NodeJS.Signals | 0 = 'SIGKILL'): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}
