import { dirname, resolve, sep } from 'node:path';
import { runAsync } from '../../lib/base/steps.js';
import type { Machine } from '../../lib/ports/machine.js';
import { settleFile } from './commit/leftovers.js';
import { sidecarPath } from './disk/sidecar.js';
import { SimulatedDisk } from './disk/simulated/disk.js';
import { type Choose, choosing, cutPower } from './disk/simulated/power-cut.js';
import { beginSyncOfAll, copyTree, filesOf, isDirectory, walk } from './disk/simulated/tree.js';
import { writeTree } from './disk/simulated/write-tree.js';
import { systemError } from './disk/system-error.js';
import { FileStore } from './store.js';

/** Where relative paths start, on the simulated disk. */
const HOME = resolve('/');

const LOCK_SUFFIX = '.lock';
const LEFTOVER = /\.(lock|tfile)$/;
const SHORTENED = /~[0-9a-f]{16}$/;

/** The real file store on a simulated disk. */
export class SimulatedMachine implements Machine {
  readonly directory = HOME;
  readonly store: FileStore;
  #isHalted = false;

  constructor(readonly disk = new SimulatedDisk()) {
    this.store = new FileStore(disk);
  }

  /** A machine whose disk has `files`, all durable. */
  static with(files: Readonly<Record<string, string | Uint8Array>>): SimulatedMachine {
    const disk = new SimulatedDisk();
    for (const [name, content] of Object.entries(files)) {
      const path = resolve(HOME, name);
      disk.ensureDirectory(dirname(path), undefined);
      disk.write(path, Buffer.from(content), {});
    }
    beginSyncOfAll(disk.root)();
    return new SimulatedMachine(disk);
  }

  beforeEachStep(listener: (description: string) => void): void {
    this.disk.beforeStep = (operation, path) => {
      if (!this.#isHalted) listener(`${operation} ${tidy(path)}`);
      // After a crash, removing a lock reports ENOENT, so that code which is still running gives no
      // warning.
      const code = operation === 'rmdir' ? 'ENOENT' : 'EIO';
      if (this.#isHalted) throw systemError(code, 'the machine has crashed');
    };
  }

  halt(): void {
    this.#isHalted = true;
  }

  afterKill(): SimulatedMachine {
    return new SimulatedMachine(new SimulatedDisk(copyTree(this.disk.root)));
  }

  afterPowerCut(choose: Choose): SimulatedMachine {
    return new SimulatedMachine(new SimulatedDisk(cutPower(this.disk.root, choosing(choose))));
  }

  unsettledFiles(): string[] {
    const entries = [...walk(this.disk.root)];
    const files = entries.flatMap(([path, inode]) => {
      const [suffix] = LEFTOVER.exec(path) ?? [];
      if (!suffix || (isDirectory(inode) ? !inode.isScratch : suffix === LOCK_SUFFIX)) return [];
      const plain = path.slice(0, -suffix.length);
      if (!SHORTENED.test(plain)) return plain;
      // A shortened name leads back to its file only if that file exists.
      return entries.map(([each]) => each).filter((each) => sidecarPath(each, suffix) === path);
    });
    return [...new Set(files.map((path) => resolve(HOME, path)))];
  }

  settle(key: string): Promise<void> {
    const options = { lockSuffix: LOCK_SUFFIX, onRecovery() {} };
    return runAsync(settleFile(this.disk, key, options, { timeoutMs: 0 }));
  }

  files(): Map<string, Uint8Array> {
    return filesOf(this.disk.root);
  }

  writeTo(directory: string): void {
    writeTree(this.disk.root, directory);
  }
}

/** Paths as the test wrote them, without the parts that differ from run to run. */
function tidy(paths: string): string {
  return paths
    .split(' to ')
    .map((path) => path.slice(HOME.length).replaceAll(sep, '/') || '.')
    .map((path) =>
      path.replace(/simulated_\w+/, '<token>').replace(/(<token>\/(?:stage\/)?)\d+/, '$1<file>'),
    )
    .join(' to ');
}
