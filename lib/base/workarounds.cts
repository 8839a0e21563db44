/**
 * Every place where the library changes something that belongs to the whole process. Each change
 * works around a dependency or a bundler, lasts for one synchronous call, and has a test.
 */

/**
 * Runs `action`, which loads or calls a CommonJS package. When such a package is bundled into an ES
 * module, it has no `__filename`, and under esbuild it cannot `require` Node's own modules. So in
 * such a bundle, those two names are globals while `action` runs.
 *
 * Tested by "every package that is loaded late", in examples.slow.ts, and by `npm run toolchains`.
 */
export function asCommonJs<T>(action: () => T): T {
  if (typeof __filename === 'string') return action();
  const globals = { require: (name: string) => process.getBuiltinModule(name), __filename: '' };
  const missing = Object.entries(globals).filter(([name]) => !(name in globalThis));
  Object.assign(globalThis, Object.fromEntries(missing));
  try {
    return action();
  } finally {
    for (const [name] of missing) Reflect.deleteProperty(globalThis, name);
  }
}

/**
 * Runs `action` with signal-exit switched off. proper-lockfile and write-file-atomic use that
 * package to hook the process's signals, which swallows SIGTERM and cuts short the host's own
 * handlers. It does nothing in a process that has no `reallyExit`. We do not need its hooks,
 * because the next holder of a lock clears whatever a signal leaves behind.
 *
 * Tested by "leaves the host's signals alone", in guest.test.ts.
 */
export function withoutSignalHooks<T>(action: () => T): T {
  const host = process as { reallyExit?: unknown };
  const { reallyExit } = host;
  host.reallyExit = undefined;
  try {
    return action();
  } finally {
    host.reallyExit = reallyExit;
  }
}

const CONSTANT_HASH = { update: () => CONSTANT_HASH, digest: () => Buffer.alloc(4) };

/** What our packages get in place of the modules that they load, but that we never let them use. */
const STAND_INS = new Map<string, unknown>([
  ['graceful-fs', process.getBuiltinModule('node:fs')],
  ['signal-exit', Object.assign(ignoreExitHandler, { onExit: ignoreExitHandler })],
  // write-file-atomic uses these two only to make a temporary name unique. Ours are unique already,
  // since they are in our own token. package.json pins the version of which that is true.
  ['worker_threads', { threadId: 0 }],
  ['node:crypto', { createHash: () => CONSTANT_HASH }],
]);

function ignoreExitHandler(): () => void {
  return () => {};
}

/**
 * Runs `load` with the stand-ins in place. The real graceful-fs would replace `fs.close`,
 * `process.cwd` and `process.chdir` for the whole process, and the real modules are slow to load. A
 * bundler or a test runner has its own `require`, and gives the real modules.
 *
 * Tested by "replaces no function of fs or process", in guest.test.ts.
 */
function withStandIns<T>(load: () => T): T {
  const { prototype } = process.getBuiltinModule('node:module');
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is called with its `this`.
  const { require: original } = prototype;
  prototype.require = function (id: string): unknown {
    return STAND_INS.get(id) ?? original.call(this, id);
  };
  try {
    return load();
  } finally {
    prototype.require = original;
  }
}

const PRIVATE_PACKAGE =
  /[\\/](signal-exit|proper-lockfile|write-file-atomic|fs-extra|jsonfile)[\\/]/;

/**
 * Runs `load`, and then removes from `require.cache` those of our packages that it was the first to
 * load. Otherwise a host that required them later would get our copies, which have the stand-ins and
 * no exit hooks.
 *
 * Tested by "the host's own proper-lockfile, loaded after us", in guest.test.ts.
 */
export function loadPrivately<T>(load: () => T): T {
  return asCommonJs(() => {
    // A bundle may have no cache.
    const cache = (require.cache as typeof require.cache | undefined) ?? {};
    const cached = () => Object.keys(cache).filter((path) => PRIVATE_PACKAGE.test(path));
    const ofHost = new Set(cached());
    try {
      return withStandIns(load);
    } finally {
      for (const path of cached()) if (!ofHost.has(path)) delete cache[path];
    }
  });
}
