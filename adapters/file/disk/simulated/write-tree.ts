import { join } from 'node:path';
import { fsExtra } from '../packages.cjs';
import { systemError } from '../system-error.js';
import { type Directory, isDirectory, walk } from './tree.js';

/** Writes a simulated tree into a real directory, which must be empty or missing. */
export function writeTree(root: Directory, directory: string): void {
  const fs = fsExtra();
  fs.ensureDirSync(directory);
  if (fs.readdirSync(directory).length > 0)
    throw systemError('ENOTEMPTY', `${directory} must be empty`);
  const firstPaths = new Map<number, string>();
  for (const [name, inode] of walk(root)) {
    const path = join(directory, name);
    const first = firstPaths.get(inode.ino);
    // The owner keeps full access to a directory, so that it can be filled and removed again.
    if (isDirectory(inode)) fs.ensureDirSync(path, inode.mode | 0o700);
    else if (inode.isLink) fs.symlinkSync(Buffer.from(inode.bytes), path);
    else if (first) fs.linkSync(first, path);
    else fs.writeFileSync(path, inode.bytes, { mode: inode.mode });
    firstPaths.set(inode.ino, first ?? path);
  }
  // The crash is over, so no lock may look as if its holder had just made it.
  const past = new Date(Date.now() - 60_000);
  for (const [name, inode] of walk(root))
    if (isDirectory(inode)) fs.utimesSync(join(directory, name), past, past);
}
