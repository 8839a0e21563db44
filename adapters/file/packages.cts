/** The packages that only writers need, each loaded at its first use. */
import type WriteFileAtomic from 'write-file-atomic';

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

let lockfile: typeof import('proper-lockfile') | undefined;
let writeFile: typeof WriteFileAtomic | undefined;

/** proper-lockfile, which hooks the signals as it loads. */
export function properLockfile() {
  if (lockfile) return lockfile;
  // Loaded first and in the open, so that signal-exit still works for the host's own uses of it.
  require('signal-exit');
  return (lockfile = withoutSignalHooks(
    () => require('proper-lockfile') as typeof import('proper-lockfile'),
  ));
}

/** write-file-atomic's sync form, which hooks the signals during each call. */
export function writeFileAtomic(
  path: string,
  data: Buffer,
  options: WriteFileAtomic.Options,
): void {
  const loaded = (writeFile ??= require('write-file-atomic') as typeof WriteFileAtomic);
  withoutSignalHooks(() => loaded.sync(path, data, options));
}

/** fs-extra, which takes longer to load than most commits take. */
export function fsExtra() {
  return require('fs-extra') as typeof import('fs-extra');
}
