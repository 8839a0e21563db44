/**
 * The names in the directory at one point of a trace. strace logs paths as the program spelled them,
 * so these are needed to tell which file a call was about.
 */
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { isDirectory, walk } from '../../file/disk/simulated/tree.js';
import type { Start } from '../replay.js';

/** A file, a directory or a symbolic link. */
export interface Entry {
  readonly ino: string;
  size: number;
  readonly children?: Map<string, Entry> | undefined;
  readonly target?: string | undefined;
}

const MOST_LINKS = 40;

/** The entries below `root`, by their real, absolute paths. */
export class Names {
  readonly #top: Entry;
  #count = 0;

  constructor(
    readonly root: string,
    { tree, inos }: Start,
  ) {
    this.#top = { ino: inos.get('')!, size: 0, children: new Map() };
    const byIno = new Map<string, Entry>();
    for (const [name, inode] of walk(tree)) {
      const ino = inos.get(name)!;
      const entry = isDirectory(inode)
        ? { ino, size: 0, children: new Map<string, Entry>() }
        : {
            ino,
            size: inode.bytes.length,
            target: inode.isLink ? Buffer.from(inode.bytes).toString() : undefined,
          };
      if (!byIno.has(ino)) byIno.set(ino, entry);
      this.set(join(root, name), byIno.get(ino));
    }
  }

  /** `path` from the root, or `undefined` if it lies outside. */
  nameOf(path: string | undefined): string | undefined {
    return `${path}/`.startsWith(`${this.root}/`) ? path!.slice(this.root.length + 1) : undefined;
  }

  get(path: string): Entry | undefined {
    const steps = this.nameOf(path)?.split('/').filter(Boolean);
    return steps?.reduce<Entry | undefined>((entry, step) => entry?.children?.get(step), this.#top);
  }

  set(path: string, entry: Entry | undefined): void {
    const siblings = this.get(dirname(path))?.children;
    if (entry) siblings?.set(basename(path), entry);
    else siblings?.delete(basename(path));
  }

  /** Gives `path` a new entry. */
  add(path: string, kind: Pick<Entry, 'children' | 'target'> = {}): Entry {
    const entry = { ino: `new ${++this.#count}`, size: 0, ...kind };
    this.set(path, entry);
    return entry;
  }

  /** The real path that `spelled` leads to from `base`. Its last part is followed only if `follows`. */
  resolve(base: string, spelled: string, follows: boolean): string {
    let [path, links] = [spelled.startsWith('/') ? '/' : base, 0];
    for (const steps = spelled.split('/').filter(Boolean); steps.length > 0;) {
      const next = join(path, steps.shift()!);
      const target = steps.length > 0 || follows ? this.#targetOf(next) : undefined;
      if (target === undefined || ++links > MOST_LINKS) path = next;
      else {
        if (target.startsWith('/')) path = '/';
        steps.unshift(...target.split('/').filter(Boolean));
      }
    }
    return path;
  }

  #targetOf(path: string): string | undefined {
    if (this.nameOf(path) !== undefined) return this.get(path)?.target;
    try {
      // A link in /proc means something else to this process than it did to the program.
      return !path.startsWith('/proc/') && fs.lstatSync(path).isSymbolicLink()
        ? fs.readlinkSync(path)
        : undefined;
    } catch {
      // The program has removed it since.
      return undefined;
    }
  }
}
