/** Runs another program in the foreground. */
import type { ChildProcess, StdioOptions } from 'node:child_process';
import { interruption } from './interrupt.js';
import { Failure } from './report.js';

const SIGNALS = ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGUSR1', 'SIGUSR2'] as const;

interface RunOptions {
  /** Whether the command is a line for the system's shell. */
  readonly shell?: boolean;
  /** The descriptors above 2 that the program gets, under the same numbers. */
  readonly descriptors?: readonly number[];
}

/** Runs a program, and gives its status as a shell would: 128 + n if signal n ended it. */
export type Run = (
  command: string,
  args: readonly string[],
  options?: RunOptions,
) => Promise<number>;

/** Calls `action`. Once it has started a program, signals are forwarded to that program. */
export async function withChild<T>(action: (run: Run) => Promise<T>): Promise<T> {
  let child: ChildProcess | undefined;
  const forward = (signal: NodeJS.Signals) => child?.kill(signal);
  try {
    return await action(async (command, args, { shell = false, descriptors = [] } = {}) => {
      interruption.throwIfAborted();
      for (const signal of SIGNALS) process.on(signal, forward);
      const { spawn } = process.getBuiltinModule('node:child_process');
      try {
        child = spawn(command, args, { stdio: stdioWith(descriptors), shell });
        return await statusOf(child);
      } catch (error) {
        const { code, message } = error as NodeJS.ErrnoException;
        const reason = code === 'ENOENT' ? 'there is no such command' : message;
        throw new Failure('failed', `Cannot run ${command}: ${reason}.`);
      }
    });
  } finally {
    for (const signal of SIGNALS) process.off(signal, forward);
  }
}

function stdioWith(descriptors: readonly number[]): StdioOptions {
  const passed = new Set([0, 1, 2, ...descriptors]);
  const length = Math.max(...passed) + 1;
  return Array.from({ length }, (_, fd) => (passed.has(fd) ? 'inherit' : 'ignore'));
}

function statusOf(child: ChildProcess): Promise<number> {
  const { signals } = process.getBuiltinModule('node:os').constants;
  return new Promise((resolve, reject) => {
    child.on('exit', (code, signal) => resolve(code ?? 128 + signals[signal!]));
    // A failure to send a signal also raises 'error', but then the child is still running.
    child.on('error', (error) => child.pid === undefined && reject(error));
  });
}
