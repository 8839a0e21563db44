import { resolve, sep } from 'node:path';
import { BOX_RULES, type BoxOptions } from './box/options.js';
import type { Store } from './box/store.js';
import type { TBox } from './box/tbox.js';
import { describeKind } from './stm/data.js';
import { misuse } from './stm/errors.js';
import { rule, type Rules } from './stm/options.js';

/** A TBox whose content is a plain file. */
export interface TFile<T, Empty = never> extends TBox<T, Empty> {
  /** The file's absolute path, as it was spelled. */
  readonly path: string;
}

/** Something that was done about a crash or a damaged file. */
export interface Recovery {
  /**
   * - `finished`: a crashed commit was carried out on the file.
   * - `edited`: the file was edited by hand before a commit reached it, and the edit was kept.
   * - `damaged`: the file was unreadable, and `set` or `delete` has replaced it. Or a commit in
   *   place found neither the old nor the new content there, and has overwritten it.
   */
  readonly kind: 'finished' | 'edited' | 'damaged';
  /** The file's real path. */
  readonly path: string;
  /** Where the version that lost is kept, if there is one. */
  readonly savedAs?: string | undefined;
}

/** The options that only files have. */
export interface FileOptions {
  /** The mode of the file if it has to be made, such as `0o600`. By default the umask decides. */
  mode?: number;
  /** What is added to the file's name to name its lock. `.lock` by default. */
  lockSuffix?: string;
  /**
   * Overwrites the file instead of replacing it, so that its hard links and attributes stay. A
   * program that reads it without tfile may then see half of a write.
   */
  inPlace?: boolean;
  /** Hears of each recovery. Without it, one that leaves a saved copy is a process warning. */
  onRecovery?: (recovery: Recovery) => void;
}

/** What the file store is told of each file. */
export interface FileSettings extends FileOptions {
  readonly lockSuffix: string;
  /** The mode of any directories that have to be made. */
  readonly directoryMode?: number;
}

/** The store whose keys are the paths of files. */
export interface Files extends Store<FileSettings> {
  /** Whether anything is at `path`. */
  exists(path: string): boolean;
}

/** The rule for each option of `tfile`. */
export const FILE_RULES: Rules<BoxOptions & FileOptions> = {
  ...BOX_RULES,
  mode: [
    'permission bits that let the owner read and write, such as 0o600',
    (mode) => typeof mode === 'number' && mode === (mode & 0o7777) && (mode & 0o600) === 0o600,
  ],
  lockSuffix: [
    'an ending for a file name, other than ".tfile"',
    (suffix) => typeof suffix === 'string' && /^[^/\\\0]+$/.test(suffix) && suffix !== '.tfile',
  ],
  inPlace: rule.boolean,
  onRecovery: rule.function,
};

/**
 * `path` made absolute, from the directory `base` or else the current one. A leading `~` stands for
 * the home directory, unless a file already `exists` under the literal name.
 */
export function absolutePath(
  path: string | URL,
  exists: (path: string) => boolean,
  base = '',
): string {
  const text = path instanceof URL ? pathOfUrl(path) : path;
  if (typeof text === 'string' && /^[^\0]+$/.test(text)) {
    const literal = resolve(base, text);
    if (!startsAtHome(text) || exists(literal)) return literal;
    return resolve(process.getBuiltinModule('node:os').homedir() + text.slice(1));
  }
  const got = typeof text === 'string' ? JSON.stringify(text) : describeKind(text);
  throw misuse(`A TFile needs a path or a file: URL, but got ${got}.`);
}

/** Whether `path` is `~`, or begins with `~` and a separator. */
export function startsAtHome(path: string): boolean {
  return path === '~' || path.startsWith('~/') || path.startsWith(`~${sep}`);
}

function pathOfUrl(url: URL): string | URL {
  return url.protocol === 'file:' ? process.getBuiltinModule('node:url').fileURLToPath(url) : url;
}
