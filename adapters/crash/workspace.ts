/** The real directory in which the program, its recovery and the check run. */
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { usageError } from '../../lib/base/errors.js';
import { fsExtra } from '../file/disk/packages.cjs';
import { SimulatedDisk } from '../file/disk/simulated/disk.js';
import { beginSyncOfAll, type Directory, walk } from '../file/disk/simulated/tree.js';
import { removeTree, TreeWriter } from '../file/disk/simulated/write-tree.js';
import { MOST_BYTES, tooLarge } from './events.js';
import type { CrashTestProgramOptions } from './options.js';
import { type Start, Unrecorded } from './replay.js';

/** A scratch directory, with the program's directory in it. */
export class Workspace {
  readonly #scratch = fs.realpathSync.native(fs.mkdtempSync(join(tmpdir(), 'tfile-crash-')));
  readonly directory = join(this.#scratch, 'work');
  readonly isIgnored: (path: string) => boolean;
  readonly #writer = new TreeWriter(this.directory);

  constructor(readonly options: CrashTestProgramOptions) {
    const patterns = (options.ignore ?? []).map(toRegExp);
    this.isIgnored = (path) => path !== '' && patterns.some((pattern) => pattern.test(path));
  }

  /** Fills the directory as the options say, and gives its content. */
  prepare(): Directory {
    const { from, files = {}, home } = this.options;
    const { copySync, ensureDirSync, outputFileSync } = fsExtra();
    ensureDirSync(this.directory);
    if (from !== undefined) {
      if (!fs.statSync(from, { throwIfNoEntry: false })?.isDirectory())
        throw usageError(`The option "from" must name a directory, and ${from} is not one.`);
      copySync(fs.realpathSync(from), this.directory);
    }
    if (home !== undefined) ensureDirSync(this.#inside(home));
    for (const [name, content] of Object.entries(files))
      outputFileSync(this.#inside(name), content);
    return this.read();
  }

  /** `name` in the directory. A name that leads out of it, by `..` or by a link, is refused. */
  #inside(name: string): string {
    const path = resolve(this.directory, name);
    let existing = path;
    while (!fs.lstatSync(existing, { throwIfNoEntry: false })) existing = dirname(existing);
    const steps =
      fs.existsSync(existing) && relative(this.directory, fs.realpathSync.native(existing));
    if (steps !== false && steps.split(sep)[0] !== '..' && !isAbsolute(steps)) return path;
    throw usageError(
      `${JSON.stringify(name)} must be a relative path that stays inside the directory.`,
    );
  }

  /** The environment of the program, and of a check that runs it again. */
  environment(): NodeJS.ProcessEnv {
    const { env, home } = this.options;
    const at = (name: string) => resolve(this.directory, home!, name);
    const places = home !== undefined && {
      HOME: at(''),
      USERPROFILE: at(''),
      APPDATA: at('AppData/Roaming'),
      LOCALAPPDATA: at('AppData/Local'),
      XDG_CONFIG_HOME: at('.config'),
      XDG_DATA_HOME: at('.local/share'),
      XDG_STATE_HOME: at('.local/state'),
      XDG_CACHE_HOME: at('.cache'),
    };
    // Python would keep its output until it ends, and so hide when it reports success.
    return { PYTHONUNBUFFERED: '1', ...process.env, ...places, ...env };
  }

  /** Gives the directory the content of `tree`. */
  write(tree: Directory): void {
    this.#writer.write(tree);
  }

  /** `write`, before a run that will be replayed. */
  start(tree: Directory): Start {
    this.write(tree);
    const paths = ['', ...[...walk(tree)].map(([path]) => path)];
    const inoOf = (path: string) =>
      String(fs.lstatSync(join(this.directory, path), { bigint: true }).ino);
    return {
      tree,
      inos: new Map(paths.map((path) => [path, inoOf(path)])),
      isIgnored: this.isIgnored,
    };
  }

  /** A copy of the directory as it is now, without the paths that `isLeftOut`. All of it is durable. */
  read(isLeftOut?: (path: string) => boolean): Directory {
    const disk = new SimulatedDisk();
    const firstPaths = new Map<bigint, string>();
    const copy = (name: string) => {
      if (isLeftOut?.(name)) return;
      const [real, path] = [join(this.directory, name), resolve('/', name)];
      const stat = fs.lstatSync(real, { bigint: true, throwIfNoEntry: false });
      if (!stat)
        throw new Unrecorded(name || '.', name ? 'has a name that is not UTF-8' : 'was removed');
      if (stat.size > MOST_BYTES) throw tooLarge(`${name} has more than ${MOST_BYTES} bytes`);
      const mode = Number(stat.mode) & 0o7777;
      if (stat.isSymbolicLink()) return disk.symlink(fs.readlinkSync(real), path);
      if (firstPaths.has(stat.ino)) return disk.link(firstPaths.get(stat.ino)!, path);
      firstPaths.set(stat.ino, path);
      if ((mode & 0o400) === 0 && process.getuid?.())
        throw new Unrecorded(name, 'may not be read by its owner');
      if (stat.isFile()) return disk.write(path, fs.readFileSync(real), { mode });
      if (!stat.isDirectory()) throw new Unrecorded(name, 'is a socket, a pipe or a device');
      if (name !== '') disk.addDirectory(path, mode);
      for (const child of fs.readdirSync(real)) copy(name === '' ? child : `${name}/${child}`);
    };
    copy('');
    beginSyncOfAll(disk.root)();
    return disk.root;
  }

  /** A new directory for the files of one recording. */
  newFolder(): string {
    return fs.mkdtempSync(join(this.#scratch, 'recorder-'));
  }

  remove(): void {
    removeTree(this.#scratch);
  }
}

/** Matches the paths that `pattern` names, and all below them. */
function toRegExp(pattern: string): RegExp {
  const WILDCARDS: Record<string, string> = {
    '**/': '(.*/)?',
    '**': '.*',
    '*': '[^/]*',
    '?': '[^/]',
  };
  const trimmed = pattern.replace(/\/+$/, '');
  const source = trimmed
    .replace(/^\.?\//, '')
    .replace(/\*\*\/?|[*?.+^${}()|[\]\\]/g, (each) => WILDCARDS[each] ?? `\\${each}`);
  return new RegExp(`${trimmed.includes('/') ? '^' : '(^|/)'}${source}(/|$)`, 's');
}
