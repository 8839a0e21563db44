import { resolve, sep } from 'node:path';
import { describeKind } from '../base/data.js';
import { TFileError, usageError } from '../base/errors.js';
import { type Rule, rule, type Rules } from '../base/options.js';
import { BOX_RULES, type BoxOptions } from '../box/options.js';
import type { TBox } from '../box/tbox.js';
import type { FileOptions } from '../ports/file-store.js';

/** A TBox whose content is a plain file. */
export interface TFile<T, Empty = never> extends TBox<T, Empty> {
  /** The file's absolute path, as it was spelled. */
  readonly path: string;
}

/** The rule for an option that is a path. */
export const PATH_RULE: Rule = [
  'a path or a file: URL',
  (path) => typeof path === 'string' || path instanceof URL,
];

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

/** Where paths start from, if not where the process says. */
export interface Origins {
  /** The directory that relative paths start from. */
  readonly directory?: string | undefined;
  /** The directory that `~` stands for. */
  readonly home?: string | undefined;
}

/**
 * `path` made absolute. A leading `~` stands for the home directory, unless a file already `exists`
 * under the literal name.
 */
export function absolutePath(
  path: string | URL,
  exists: (path: string) => boolean,
  { directory = '', home }: Origins = {},
): string {
  const text = path instanceof URL ? pathOfUrl(path) : path;
  if (typeof text === 'string' && /^[^\0]+$/.test(text)) {
    let literal: string | undefined;
    try {
      literal = resolve(directory, text);
    } catch (cause) {
      const message = `Cannot find ${text}: the working directory has been deleted, or cannot be reached.`;
      if (!startsAtHome(text)) throw new TFileError('TFILE_IO', message, { cause });
    }
    if (literal && (!startsAtHome(text) || exists(literal))) return literal;
    return resolve((home ?? homeOfUser(text)) + text.slice(1));
  }
  const got = typeof text === 'string' ? JSON.stringify(text) : describeKind(text);
  throw usageError(`A TFile needs a path or a file: URL, but got ${got}.`);
}

/** The user's home directory. An error names `path`, which needs it. */
function homeOfUser(path: string): string {
  const os = process.getBuiltinModule('node:os');
  try {
    // `homedir` gives an empty HOME as it is.
    const home = os.homedir() || os.userInfo().homedir;
    if (home) return home;
  } catch {
    // The system has no entry for this user.
  }
  const variable = process.platform === 'win32' ? 'USERPROFILE' : 'HOME';
  const message = `Cannot find ${path}: this user has no home directory. Set ${variable}.`;
  throw new TFileError('TFILE_IO', message);
}

/** Whether `path` is `~`, or begins with `~` and a separator. */
export function startsAtHome(path: string): boolean {
  return path === '~' || path.startsWith('~/') || path.startsWith(`~${sep}`);
}

function pathOfUrl(url: URL): string | URL {
  return url.protocol === 'file:' ? process.getBuiltinModule('node:url').fileURLToPath(url) : url;
}
