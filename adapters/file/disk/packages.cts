/** The packages that only writing and watching need, each loaded at its first use. */
import type WriteFileAtomic from 'write-file-atomic';
import { asCommonJs, loadPrivately, withoutSignalHooks } from '../../../lib/base/workarounds.cjs';

let lockfile: typeof import('proper-lockfile') | undefined;
let extra: typeof import('fs-extra') | undefined;
let writeFile: typeof WriteFileAtomic | undefined;

/** proper-lockfile, which hooks the signals as it loads. */
export function properLockfile() {
  return (lockfile ??= loadPrivately(() => {
    // In a bundle this is the real one, which must be loaded normally for a host that shares it.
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
  const loaded = (writeFile ??= loadPrivately(
    () => require('write-file-atomic') as typeof WriteFileAtomic,
  ));
  asCommonJs(() => withoutSignalHooks(() => loaded.sync(path, data, options)));
}

/** fs-extra, which takes longer to load than a commit takes. */
export function fsExtra() {
  return (extra ??= loadPrivately(() => require('fs-extra') as typeof import('fs-extra')));
}

/** chokidar, loaded by the first watch. */
export function chokidar() {
  return module.require('#chokidar') as typeof import('chokidar');
}
