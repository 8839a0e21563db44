/**
 * The packages that only writing and watching need. The build puts private copies of proper-lockfile
 * and write-file-atomic into the library, so that they hook no signals: see docs/development.md.
 */
import type WriteFileAtomic from 'write-file-atomic';
import { asCommonJs } from '../../../lib/base/commonjs.cjs';

/**
 * proper-lockfile. It starts at the first lock, since its graceful-fs patches `fs.close`. So does
 * write-file-atomic, so that nobody waits behind our lock while that starts.
 */
export function properLockfile() {
  loadWriteFileAtomic();
  return require('proper-lockfile') as typeof import('proper-lockfile');
}

/** write-file-atomic's sync form. */
export function writeFileAtomic(path: string, data: Buffer, options: WriteFileAtomic.Options) {
  asCommonJs(() => loadWriteFileAtomic().sync(path, data, options));
}

function loadWriteFileAtomic() {
  return asCommonJs(() => require('write-file-atomic') as typeof WriteFileAtomic);
}

/** fs-extra, which is large, and which no ordinary commit needs. */
export function fsExtra() {
  return asCommonJs(() => require('fs-extra') as typeof import('fs-extra'));
}

/** chokidar, loaded by the first watch. */
export function chokidar() {
  return module.require('#chokidar') as typeof import('chokidar');
}
