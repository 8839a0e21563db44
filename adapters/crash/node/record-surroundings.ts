/**
 * Notes what a Node process does that cannot be replayed: starting another program, loading a native
 * addon, and changing a path outside the directory. It is preloaded beside `recordFiles`.
 */
import type { Note } from '../events.js';
import type { PreloadSettings } from './intercept.js';

/** This function is copied as text, so it can use nothing from outside itself. */
export function recordSurroundings({ root, log, mark }: PreloadSettings): void {
  type Call = (this: unknown, ...args: unknown[]) => unknown;
  const fs = process.getBuiltinModule('node:fs');
  const paths = process.getBuiltinModule('node:path');
  const { ChildProcess } = process.getBuiltinModule('node:child_process');
  const bindingOf = (name: string) =>
    (process as unknown as { binding(name: string): object }).binding(name);
  const note = (event: Note) => fs.appendFileSync(log, `${JSON.stringify(event)}\n`);

  /** Has `around` make each call of the method `name`. */
  function wrap(
    owner: object,
    name: string,
    around: (call: () => unknown, args: unknown[], self: unknown) => unknown,
  ): void {
    const methods = owner as Record<string, Call | undefined>;
    const original = methods[name];
    if (!original) return;
    methods[name] = function (...args) {
      return around(() => original.apply(this, args), args, this);
    };
  }

  const names = [process.execPath, process.argv0, process.argv[1] ?? ''];
  note({ note: 'recording', pid: process.pid, names: names.map((name) => paths.basename(name)) });

  /** Whether an item of `stdio` gives a child a file. Its writes to that would not be recorded. */
  function isOpenFile(item: unknown): boolean {
    const fd = typeof item === 'number' ? item : (item as { fd?: unknown } | null | undefined)?.fd;
    return typeof fd === 'number' && fd > 2 && fs.fstatSync(fd).isFile();
  }

  const markPair = `${mark}=${process.env[mark]}`;
  for (const owner of [ChildProcess.prototype, bindingOf('spawn_sync')])
    wrap(owner, 'spawn', (call, [options], self) => {
      const { file, envPairs, stdio } = options as {
        file: string;
        envPairs?: string[];
        stdio?: unknown;
      };
      if ([stdio].flat().some(isOpenFile))
        note({
          note: 'started',
          name: `${paths.basename(file)}, with a file of its parent's open,`,
        });
      if (!envPairs?.includes(markPair)) envPairs?.push(markPair);
      const result = call() as { pid?: number } | undefined;
      const pid = result?.pid ?? (self as { pid?: number }).pid;
      if (pid) note({ note: 'started', name: paths.basename(file), pid });
      return result;
    });
  wrap(process, 'dlopen', (call, [, file]) => {
    note({ note: 'started', name: paths.basename(String(file)) });
    return call();
  });

  // A worker that is given an environment takes its options from there, and would not be recorded.
  const { NODE_OPTIONS } = process.env;
  const threads = process.getBuiltinModule('node:worker_threads');
  threads.Worker = new Proxy(threads.Worker, {
    construct(Worker, [file, options]: ConstructorParameters<typeof threads.Worker>, target) {
      const env = typeof options?.env === 'object' ? options.env : undefined;
      if (env && !env.NODE_OPTIONS?.includes(paths.basename(paths.dirname(log))))
        options = {
          ...options,
          env: { ...env, NODE_OPTIONS: `${NODE_OPTIONS} ${env.NODE_OPTIONS ?? ''}` },
        };
      return Reflect.construct(Worker, [file, options], target) as object;
    },
  });

  const noted = new Set<string>();
  const isOurs = (path: string) =>
    [root, paths.dirname(log)].some((each) => `${path}${paths.sep}`.startsWith(each + paths.sep));
  function locate(path: string, follows: boolean): string {
    try {
      if (follows) return fs.realpathSync.native(path);
    } catch {
      // It does not exist yet.
    }
    const parent = paths.dirname(path);
    return parent === path ? path : paths.join(locate(parent, true), paths.basename(path));
  }
  function notePath(given: unknown, follows: boolean): void {
    if (typeof given !== 'string' && !Buffer.isBuffer(given)) return;
    const spelled = paths.resolve(String(given).replace(/^\\\\\?\\/, ''));
    const path = spelled.startsWith(log) ? log : locate(spelled, follows);
    if (isOurs(path) || noted.has(path)) return;
    noted.add(path);
    note({ note: 'outside', path, existed: fs.existsSync(path) });
  }

  const binding = bindingOf('fs');
  /** For each call that changes a path, the places of those paths among its arguments. */
  const watch = (
    calls: Record<string, number[]>,
    follows: boolean,
    isChange?: (args: unknown[]) => boolean,
  ) => {
    for (const [name, places] of Object.entries(calls))
      wrap(binding, name, (call, args) => {
        if (isChange?.(args) ?? true) for (const place of places) notePath(args[place], follows);
        return call();
      });
  };
  const { O_WRONLY, O_RDWR, O_CREAT } = fs.constants;
  watch(
    { open: [0], openFileHandle: [0] },
    true,
    ([, flags]) => !!(Number(flags) & (O_WRONLY | O_RDWR | O_CREAT)),
  );
  watch({ writeFileUtf8: [0], chmod: [0], copyFile: [1], cpSyncCopyDir: [1] }, true);
  watch({ rename: [0, 1], link: [1], symlink: [1], cpSyncOverrideFile: [1] }, false);
  watch({ unlink: [0], rmdir: [0], rmSync: [0] }, false);
  watch({ mkdir: [0] }, false, ([path]) => !fs.existsSync(path as string));
}
