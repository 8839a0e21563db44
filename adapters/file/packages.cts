/** The packages that only writers need, each loaded at its first use. */
import type WriteFileAtomic from 'write-file-atomic';
import { asCommonJs } from '../../lib/box/bundling.cjs';

/**
 * Both proper-lockfile and write-file-atomic hook the process's signals through signal-exit, which
 * swallows SIGTERM and cuts short the host's own handlers. It leaves alone a process that has no
 * `reallyExit`. We lose nothing by that: the next holder clears whatever a signal leaves behind.
 */
function withoutSignalHooks<T>(action: () => T): T {
  const host = process as { reallyExit?: unknown };
  const { reallyExit } = host;
  host.reallyExit = undefined;
  try {
    return action();
  } finally {
    host.reallyExit = reallyExit;
  }
}

const HOOKING_PACKAGE = /[\\/](signal-exit|proper-lockfile|write-file-atomic)[\\/]/;

/**
 * Keeps to ourselves the copies that `load` is the first to require. A host that was handed them
 * later would get a proper-lockfile with no exit hook, and a signal-exit that remembers the
 * `process.emit` of today and so undoes any patch made since. A bundle has no cache to take from.
 */
function privately<T>(load: () => T): T {
  const cache = (require.cache as typeof require.cache | undefined) ?? {};
  const hooking = () => Object.keys(cache).filter((path) => HOOKING_PACKAGE.test(path));
  const ofHost = new Set(hooking());
  const loaded = asCommonJs(load);
  for (const path of hooking()) if (!ofHost.has(path)) delete cache[path];
  return loaded;
}

let lockfile: typeof import('proper-lockfile') | undefined;
let writeFile: typeof WriteFileAtomic | undefined;

/** proper-lockfile, which hooks the signals as it loads. */
export function properLockfile() {
  return (lockfile ??= privately(() => {
    // Loaded first and in the open, so that it works for a host that shares it in a bundle.
    require('signal-exit');
    return withoutSignalHooks(() => require('proper-lockfile') as typeof import('proper-lockfile'));
  }));
}

/** write-file-atomic's sync form, which hooks the signals during each call. */
export function writeFileAtomic(
  path: string,
  data: Buffer,
  options: WriteFileAtomic.Options,
): void {
  const loaded = (writeFile ??= privately(
    () => require('write-file-atomic') as typeof WriteFileAtomic,
  ));
  // It throws and catches twice for every new file, and their stack traces cost more than the write.
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    asCommonJs(() => withoutSignalHooks(() => loaded.sync(path, data, options)));
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

/** fs-extra, which takes longer to load than most commits take. */
export function fsExtra() {
  return asCommonJs(() => require('fs-extra') as typeof import('fs-extra'));
}

/** chokidar, loaded by the first watch. */
export function chokidar() {
  return module.require('#chokidar') as typeof import('chokidar');
}
