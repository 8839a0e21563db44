/**
 * Takes over calls of Node's `fs` binding, in every Node process and worker of the program.
 *
 * All forms of `node:fs` end in that binding: sync, callback, promise, FileHandle and stream. A call
 * that is taken over is carried out synchronously, under a lock that all the processes share, so
 * that the log has the real order.
 */
import type { Injection, Note, Operation } from '../events.js';
import type { Line } from './latest.js';

/** What the preloaded code is told. All paths are absolute and real. */
export interface PreloadSettings {
  /** The directory to record. */
  readonly root: string;
  readonly log: string;
  /** The file that the program's standard output goes to. */
  readonly stdout: string;
  /** The variable that marks the processes of this run. */
  readonly mark: string;
  readonly injection: Injection | undefined;
}

/** The functions with which the preloaded code takes over calls, and logs them. */
export type Interceptor = ReturnType<typeof intercept>;

/** This function is copied as text, so it can use nothing from outside itself. */
export function intercept({ log, stdout, injection }: PreloadSettings) {
  type Path = string | Buffer;
  type Call = (...args: unknown[]) => unknown;
  /** The argument through which a call in the callback form is told of its end. */
  interface Request {
    oncomplete?: (...results: unknown[]) => void;
    getAsyncId(): number;
  }

  const fs = process.getBuiltinModule('node:fs');
  const paths = process.getBuiltinModule('node:path');
  const { setImmediate, setTimeout } = process.getBuiltinModule('node:timers');
  const binding = (process as unknown as { binding(name: 'fs'): Record<string, unknown> }).binding(
    'fs',
  );
  /** Set while the recorder makes calls of its own, which go straight to the binding. */
  let isBusy = false;
  let printed = 0;
  /** The number of the current call, among those of all the processes. */
  let nth = 0;
  /** Set while a call is carried out whose caller is told of its end only later. */
  let isAsync = false;
  const thread = `${process.pid} ${process.getBuiltinModule('node:worker_threads').threadId}`;
  /**
   * The async ids of the calls on files and the immediates that have not ended. `getActiveResourcesInfo`
   * lists them too, but crashes Node if a request that was answered here is collected meanwhile.
   */
  const unfinished = new Set<number>();
  process
    .getBuiltinModule('node:async_hooks')
    .createHook({
      init: (id, type) =>
        void (/^(FSREQ|FILEHANDLECLOSEREQ|Immediate)/.test(type) && unfinished.add(id)),
      before: (id) => void unfinished.delete(id),
    })
    .enable();

  function attempt<T>(action: () => T): T | undefined {
    try {
      return action();
    } catch {
      // The program's own call meets the same error, and reports it.
      return undefined;
    }
  }

  /** Runs `action`, whose calls go straight to the binding. */
  function unwrapped<T>(action: () => T): T {
    const wasBusy = isBusy;
    isBusy = true;
    try {
      return action();
    } finally {
      isBusy = wasBusy;
    }
  }

  /** The line that led to the current call: the program's own if possible, and else a package's. */
  function callSite(): string | undefined {
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 50;
    const frames = String(new Error().stack).split('\n');
    Error.stackTraceLimit = stackTraceLimit;
    const places = frames.flatMap(
      (frame) => /(?:\(|at (?:async )?)([^()]+:\d+):\d+\)?$/.exec(frame)?.[1] ?? [],
    );
    const outside = places.filter(
      (place) => !place.startsWith('node:') && !place.includes(paths.dirname(log)),
    );
    return (outside.find((place) => !place.includes('node_modules')) ?? outside[0])?.replace(
      'file://',
      '',
    );
  }

  function note(event: Operation | Note, site = callSite(), call = nth): void {
    const line: Line = { ...event, printed, site, call: { nth: call }, thread, isAsync };
    fs.appendFileSync(log, `${JSON.stringify(line)}\n`);
  }

  /** Logs that the program is being told of the end of the call with this number. */
  function noteTold(told: number): void {
    const line: Line = { told, printed: fs.statSync(stdout).size, thread };
    fs.appendFileSync(log, `${JSON.stringify(line)}\n`);
  }

  /** Counts a call that is about to change or sync something. It throws if this one is to fail. */
  function count(syscall: string, path: Path, ino?: string): void {
    fs.appendFileSync(`${log}.count`, '.');
    nth = fs.statSync(`${log}.count`).size;
    if (nth !== injection?.call.nth) return;
    const { code } = injection;
    note({ note: 'failed', path: String(path), ino });
    const errors = [...process.getBuiltinModule('node:util').getSystemErrorMap()];
    const [errno, [, text]] = errors.find(([, [name]]) => name === code)!;
    throw Object.assign(new Error(`${code}: ${text}, ${syscall}`), { errno, code, syscall });
  }

  /**
   * Calls `action` when the program has no other call on files under way. A real sync is slower than
   * those, so a program that does not wait for it must not find it finished by luck.
   */
  function whenIdle(action: () => void, triesLeft = 50): void {
    setTimeout(
      () => (unfinished.size > 0 && triesLeft > 0 ? whenIdle(action, triesLeft - 1) : action()),
      1,
    );
  }

  /** Runs `action` while no other process or thread is running one. */
  function alone<T>(action: () => T): T {
    const lock = `${log}.lock`;
    // A holder that has been killed never releases the lock.
    for (let tries = 0; !attempt(() => (fs.mkdirSync(lock), true)); tries++) {
      if (tries > 100) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      if (tries % 5000 === 4999) attempt(() => fs.rmdirSync(lock));
    }
    try {
      printed = fs.statSync(stdout).size;
      return action();
    } finally {
      attempt(() => fs.rmdirSync(lock));
    }
  }

  /**
   * Wraps a function of the binding. `plan` gets its arguments, and gives the action that carries
   * out and logs the call, or nothing if the call is of no interest. The action's result goes back
   * in the way that the caller asked for: by a callback, by a promise, or directly. A result
   * that is a function is the end of a sync, and is run just before the caller is told.
   */
  function wrap(
    name: string,
    plan: (...args: never[]) => (() => unknown) | undefined | false,
  ): void {
    const original = binding[name] as Call | undefined;
    if (!original) return;
    binding[name] = (...args: never[]) => {
      if (isBusy) return original.apply(binding, args);
      let outcome: { value: unknown } | { error: unknown } | undefined;
      const last = args.at(-1) as Request | undefined;
      const previous = nth;
      isAsync = last === binding.kUsePromises || !!last?.oncomplete;
      try {
        const action = unwrapped(() => plan(...args));
        if (action) outcome = { value: unwrapped(() => alone(action)) };
      } catch (error) {
        outcome = { error };
      }
      if (!outcome) return original.apply(binding, args);
      const settled = outcome;
      const untold = isAsync && nth !== previous ? nth : undefined;
      const endSync =
        'value' in settled && typeof settled.value === 'function' && (settled.value as () => void);
      const result = () => {
        if ('error' in settled) throw settled.error;
        if (!endSync && untold === undefined) return settled.value;
        return unwrapped(() => (endSync ? alone(endSync) : (noteTold(untold!), settled.value)));
      };
      const later: (action: () => void) => unknown = endSync ? whenIdle : setImmediate;
      if (last === binding.kUsePromises)
        return new Promise<void>((resolve) => later(resolve)).then(result);
      if (!last?.oncomplete) return result();
      unfinished.delete(last.getAsyncId());
      return void later(() => {
        if ('error' in settled) return last.oncomplete!(settled.error);
        const value = result();
        last.oncomplete!(...(value === undefined ? [null] : [null, value]));
      });
    };
  }

  return {
    binding,
    wrap,
    unwrapped,
    attempt,
    callSite,
    count,
    currentCall: () => nth,
    note,
  };
}
