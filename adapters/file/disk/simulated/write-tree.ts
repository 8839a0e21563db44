/** Writes simulated trees into real directories. */
import fs from 'node:fs';
import { join } from 'node:path';
import { sameBytes } from '../../../../lib/base/data.js';
import { fsExtra } from '../packages.cjs';
import { systemError } from '../system-error.js';
import { childOf, childrenOf, type Directory, type File, isDirectory, modeOf } from './tree.js';

/** The crash is over, so no lock may look as if its holder had just made it. */
const AGE_MS = 60_000;

const OWNER_ACCESS = 0o700;

/** Writes a simulated tree into a real directory, which must be empty or missing. */
export function writeTree(root: Directory, directory: string): void {
  fsExtra().ensureDirSync(directory);
  if (fs.readdirSync(directory).length > 0)
    throw systemError('ENOTEMPTY', `${directory} must be empty`);
  // The owner keeps full access to each directory, so that the tree can be removed again.
  new TreeWriter(fs.realpathSync(directory), OWNER_ACCESS).write(root);
}

/** Removes `path` and all below it, even if a directory there may not be written. */
export function removeTree(path: string): void {
  const unlock = (each: string) => {
    if (!fs.lstatSync(each, { throwIfNoEntry: false })?.isDirectory()) return;
    fs.chmodSync(each, OWNER_ACCESS);
    for (const name of fs.readdirSync(each)) unlock(join(each, name));
  };
  unlock(path);
  fsExtra().removeSync(path);
}

/**
 * Gives one real directory the content of one tree after another. It rewrites only the files that
 * differ from the last tree, or that something else has changed since. It follows no link.
 */
export class TreeWriter {
  readonly #written = new Map<string, { file: File; stamp: string }>();

  /** @param addedBits Permission bits that every directory gets. */
  constructor(
    private readonly directory: string,
    private readonly addedBits = 0,
  ) {}

  write(root: Directory): void {
    const past = new Date(Date.now() - AGE_MS);
    const firstPaths = new Map<number, string>();
    const writeDirectory = (directory: Directory, path: string) => {
      const found = fs.lstatSync(path, { throwIfNoEntry: false });
      if (!found?.isDirectory()) {
        removeTree(path);
        fs.mkdirSync(path);
      } else if ((found.mode & OWNER_ACCESS) !== OWNER_ACCESS)
        fs.chmodSync(path, found.mode | OWNER_ACCESS);
      const present = new Set(fs.readdirSync(path));
      for (const name of present) if (!childOf(directory, name)) this.#remove(join(path, name));
      for (const [name, child] of childrenOf(directory)) {
        const childPath = join(path, name);
        if (isDirectory(child)) writeDirectory(child, childPath);
        else if (!present.has(name) || !this.#isCurrent(child, childPath)) {
          if (present.has(name)) this.#remove(childPath);
          this.#writeFile(child, childPath, firstPaths.get(child.ino), past);
          firstPaths.set(child.ino, childPath);
        }
      }
      if (directory !== root) fs.chmodSync(path, modeOf(directory) | this.addedBits);
      fs.utimesSync(path, past, past);
    };
    writeDirectory(root, this.directory);
  }

  #isCurrent(file: File, path: string): boolean {
    const last = this.#written.get(path);
    if (!last || file.wasHardLinked || file.isLink || modeOf(file) !== modeOf(last.file))
      return false;
    return sameBytes(file.bytes, last.file.bytes) && stampOf(fs.lstatSync(path)) === last.stamp;
  }

  #remove(path: string): void {
    this.#written.delete(path);
    try {
      fs.unlinkSync(path);
    } catch {
      // It is a directory, or this call fails too.
      removeTree(path);
    }
  }

  #writeFile(file: File, path: string, otherName: string | undefined, time: Date): void {
    if (file.isLink) return fs.symlinkSync(Buffer.from(file.bytes), path);
    if (otherName) return fs.linkSync(otherName, path);
    const fd = fs.openSync(path, 'wx', 0o600);
    try {
      fs.writeFileSync(fd, file.bytes);
      // With a time in the past, a write in the same tick of the clock still changes the stamp.
      fs.futimesSync(fd, time, time);
      fs.fchmodSync(fd, modeOf(file));
      this.#written.set(path, { file: { ...file }, stamp: stampOf(fs.fstatSync(fd)) });
    } finally {
      fs.closeSync(fd);
    }
  }
}

function stampOf({ ino, mode, nlink, size, mtimeMs, ctimeMs }: fs.Stats): string {
  return `${ino} ${mode} ${nlink} ${size} ${mtimeMs} ${ctimeMs}`;
}
