import { resolve, sep } from 'node:path';
import { describeKind } from '../base/data.js';
import { usageError } from '../base/errors.js';
import { rule, type Rules } from '../base/options.js';
import { BOX_RULES, type BoxOptions } from '../box/options.js';
import type { TBox } from '../box/tbox.js';
import type { FileOptions } from '../ports/file-store.js';

/** A TBox whose content is a plain file. */
export interface TFile<T, Empty = never> extends TBox<T, Empty> {
  /** The file's absolute path, as it was spelled. */
  readonly path: string;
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
  throw usageError(`A TFile needs a path or a file: URL, but got ${got}.`);
}

/** Whether `path` is `~`, or begins with `~` and a separator. */
export function startsAtHome(path: string): boolean {
  return path === '~' || path.startsWith('~/') || path.startsWith(`~${sep}`);
}

function pathOfUrl(url: URL): string | URL {
  return url.protocol === 'file:' ? process.getBuiltinModule('node:url').fileURLToPath(url) : url;
}
