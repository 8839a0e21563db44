/** The recorder for a program in any language. It needs Linux and strace. */
import fs from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { checkLogSize, type Injection, linesOf } from '../events.js';
import type { Recorder } from '../recorder.js';
import { runToEnd } from '../run.js';
import { FILE_CALLS } from './calls.js';
import { callsIn } from './parse.js';
import { THREAD_CALLS } from './threads.js';
import { Translator } from './translate.js';

/** The most bytes of one write that strace shows. It takes four characters for each. */
const LONGEST_STRING = 2 ** 24;

/** These calls hide their data. Given this error, a program falls back to `write`. */
const REFUSED = {
  ENOSYS: ['io_uring_setup', 'io_setup', 'copy_file_range'],
  EINVAL: ['sendfile', 'splice'],
};

/** A sync is slowed, so that a program that does not wait for it does not find it finished by luck. */
const SYNC_DELAY_US = 10_000;

function findProgram(name: string): string | undefined {
  const directories = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return directories.map((each) => resolve(each, name)).find((path) => fs.existsSync(path));
}

/** The path of strace, if it is installed. */
export function findStrace(): string | undefined {
  return process.platform === 'linux' ? findProgram('strace') : undefined;
}

function flagsFor(injection: Injection | undefined): string[] {
  // With `?`, a call that this processor or this strace lacks is no error.
  const list = (names: string[]) => names.map((name) => `?${name}`).join();
  const traced = injection?.call.traced;
  const expressions = [
    'signal=none',
    `trace=${list([...FILE_CALLS, ...THREAD_CALLS, ...Object.values(REFUSED).flat()])}`,
    'raw=read,readv',
    ...Object.entries(REFUSED).map(([code, names]) => `inject=${list(names)}:error=${code}`),
    `inject=fsync,fdatasync:delay_enter=${SYNC_DELAY_US}`,
    ...(traced
      ? [
          `inject=${traced.name}:error=${injection.code}:when=${injection.isOnPath ? traced.nthOnPath : injection.call.nth}`,
        ]
      : []),
  ];
  return [
    ...['-f', '--seccomp-bpf', '-qq', '-y', '-xx', '-s', `${LONGEST_STRING}`],
    ...expressions.flatMap((each) => ['-e', each]),
    ...(traced && injection.isOnPath ? ['-P', traced.path] : []),
  ];
}

/** Runs the program under strace, and translates the trace. */
export const recordWithStrace: Recorder = async (run, { folder, log, start }, injection) => {
  const [trace, stdout] = [join(folder, 'trace'), join(folder, 'stdout')];
  // The C library would keep a program's output until it ends, and so hide when it reports success.
  const stdbuf = findProgram('stdbuf');
  const command = [
    ...(stdbuf ? [stdbuf, '-oL'] : []),
    findStrace()!,
    ...flagsFor(injection),
    '-o',
    trace,
    '--',
    ...run.command,
  ];
  fs.writeFileSync(trace, '');
  const umask = parseInt(
    /^Umask:\s*(\d+)/m.exec(fs.readFileSync('/proc/self/status', 'latin1'))?.[1] ?? '22',
    8,
  );
  const ending = await runToEnd({ ...run, command, stdout, isTracer: true });

  const translator = new Translator(run.cwd, start, umask, stdout);
  const calls = callsIn(ending.hasTimedOut && !injection ? [] : linesOf(trace, LONGEST_STRING * 5));
  const fd = fs.openSync(log, 'a');
  try {
    let size = 0;
    for (const event of injection?.isOnPath
      ? translator.failuresIn(calls)
      : translator.translate(calls)) {
      const line = `${JSON.stringify(event)}\n`;
      checkLogSize((size += line.length));
      fs.writeFileSync(fd, line);
    }
  } finally {
    fs.closeSync(fd);
    fs.rmSync(trace);
  }
  const { counts, output } = translator;
  return {
    ending,
    stdout: injection?.isOnPath ? fs.readFileSync(stdout) : Buffer.concat(output),
    // strace fails the nth call of every thread, wherever it writes. Counting only the calls on one
    // path avoids that, but hides the other calls, and misses a file whose name is random.
    waysToFail(each) {
      const { name, thread } = each.call.traced!;
      const isAlone = [...counts.get(name)!].every(
        ([other, count]) => other === thread || count < each.call.nth,
      );
      const ways = [
        ...(isAlone || name.endsWith('sync') ? [each] : []),
        { ...each, isOnPath: true },
      ];
      return ways.filter(
        ({ call, isOnPath }) => (isOnPath ? call.traced!.nthOnPath : call.nth) < 2 ** 16,
      );
    },
  };
};
