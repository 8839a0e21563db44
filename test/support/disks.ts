import { NodeDisk } from '../../adapters/file/disk/real/node-disk.js';
import { FileStore } from '../../adapters/file/store.js';
import { formatFor } from '../../adapters/formats/select.js';
import { awaiting } from '../../lib/base/pause.js';
import { assembleStm } from '../../lib/instance/create.js';

/** An instance whose files are on `disk`. */
export function stmOn(disk) {
  return assembleStm({ files: new FileStore(disk), formatFor });
}

/**
 * The real disk, with `before(method, ...args)` called ahead of each operation. It may throw, to
 * fail the operation, and for `fsync` it may return a promise, to hold it up.
 */
export function spiedDisk(before, disk = new NodeDisk()) {
  function* fsync(paths) {
    try {
      const delay = before('fsync', paths);
      if (delay instanceof Promise) yield* awaiting(delay);
    } catch (error) {
      return [error];
    }
    return yield* disk.fsync(paths);
  }
  return new Proxy(disk, {
    get(_, method: string) {
      if (typeof disk[method] !== 'function') return disk[method];
      if (method === 'fsync') return fsync;
      return (...args) => (before(method, ...args), disk[method](...args));
    },
  });
}

/** An error as `node:fs` would throw it. */
export const fault = (code) => Object.assign(new Error(`${code}: injected`), { code });
