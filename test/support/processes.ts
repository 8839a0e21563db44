import { type ChildProcess, spawn } from 'node:child_process';
import { on, once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** The path of a child program. Those import the built package, as a user's would. */
export const program = (name) => `${ROOT}fixtures/programs/${name}.js`;

/** Starts real processes for the tests of the enclosing suite, and kills any that they leave. */
export function useProcesses() {
  const children = new Set<ChildProcess>();
  afterEach(() => children.forEach((child) => child.kill('SIGKILL')));

  function launch(command, args, options = {}) {
    const child = spawn(command, args.map(String), { cwd: ROOT, ...options });
    children.add(child);
    const lines = on(createInterface({ input: child.stdout }), 'line', { close: ['close'] });
    const output = { stdout: '', stderr: '' };
    child.stdout.on('data', (text) => (output.stdout += text));
    child.stderr.on('data', (text) => (output.stderr += text));
    const ended = once(child, 'close').then(([code, signal]) => {
      children.delete(child);
      return { code, signal, ...output };
    });
    return {
      child,
      /** How it ended, with all that it printed. */
      ended,
      /** The next line that it prints. */
      async line() {
        const { value, done } = await lines.next();
        if (done) throw new Error(`The child ended early: ${(await ended).stderr}`);
        return value[0];
      },
      /** All that it printed, once it has ended by itself with status 0. */
      async succeeded() {
        const { code, signal, stdout, stderr } = await ended;
        if (code !== 0) throw new Error(`The child ended with ${code ?? signal}: ${stderr}`);
        return stdout.trim();
      },
      async kill(signal = 'SIGKILL') {
        child.kill(signal as NodeJS.Signals);
        return await ended;
      },
    };
  }

  return {
    launch,
    /** Runs a program from fixtures/programs. */
    start: (name, ...args) => launch(process.execPath, [program(name), ...args]),
    /** Runs a module given as text, which finds its arguments in `args`. */
    evaluate(source, ...args) {
      const text = `const args = process.argv.slice(1);\n${source}`;
      return launch(process.execPath, ['--input-type=module', '--eval', text, '--', ...args]);
    },
  };
}

/** Runs a program from fixtures/programs on a worker thread. */
export function startWorker(name, ...argv) {
  return new Worker(program(name), { argv, execArgv: [], stdout: true });
}
