/** Finds the files that `appConfig` reads. */
import { basename, dirname, isAbsolute, join } from 'node:path';
import { isPlainObject } from '../base/data.js';
import { hasCode, type TFileError } from '../base/errors.js';
import { type Rule, rule, type Rules } from '../base/options.js';
import { BOX_RULES, type BoxOptions } from '../box/options.js';
import type { Files } from '../ports/file-store.js';
import type { Format } from '../ports/format.js';
import type { StoreEntry } from '../ports/store.js';
import type { AppConfigOptions } from '../settings/api.js';
import { ConfigRef } from '../settings/config.js';
import type { FilePlace } from '../settings/file.js';
import { formatOfKey } from '../settings/package-key.js';
import type { Engine } from '../stm/engine.js';
import type { AppFileOptions } from './app-file.js';
import { PATH_RULE } from './tfile.js';

/** The options of `appConfig`, whatever the type of the settings. */
export type AllConfigOptions = AppConfigOptions & Pick<BoxOptions, 'default' | 'schema'>;

const OBJECT_RULE: Rule = ['a plain object', isPlainObject];

const isRelativeName = (name: unknown) =>
  typeof name === 'string' &&
  !isAbsolute(name) &&
  name.split(/[/\\]/).every((step) => !['', '.', '..'].includes(step) && !step.includes('\0'));

/** The rule for each option of `appConfig`. */
export const CONFIG_RULES: Rules<AllConfigOptions> = {
  default: OBJECT_RULE,
  schema: BOX_RULES.schema,
  name: rule.string,
  system: PATH_RULE,
  file: PATH_RULE,
  cwd: PATH_RULE,
  stopAt: PATH_RULE,
  packageKey: ['a key such as "my-cli"', (key) => typeof key === 'string' && key !== ''],
  project: [
    'a file name with no ".." in it, or an array of such names',
    (names) => [names].flat().length > 0 && [names].flat().every(isRelativeName),
  ],
  env: [
    'a prefix such as "MY_CLI"',
    (prefix) => typeof prefix === 'string' && /^\w[\w-]*$/.test(prefix),
  ],
  variables: [
    'an object of strings, like process.env',
    (variables) =>
      typeof variables === 'object' &&
      variables !== null &&
      Object.values(variables).every((text) => text === undefined || typeof text === 'string'),
  ],
  overrides: OBJECT_RULE,
  format: BOX_RULES.format,
  migrations: BOX_RULES.migrations,
  versionKey: BOX_RULES.versionKey,
  maxBytes: BOX_RULES.maxBytes,
};

/** What `appConfig` needs of an instance. */
export interface ConfigHost {
  readonly engine: Engine;
  readonly files: Files;
  /** `path` made absolute, from `directory` or else the working directory. */
  resolve(path: string | URL, directory?: string): string;
  pathOfApp(app: string, name: string, kind: NonNullable<AppFileOptions['kind']>): string;
  place(path: string, options: BoxOptions, format?: Format): FilePlace;
  /** `place`, for a file that only this user may read. */
  placePrivately(path: string, options: BoxOptions): FilePlace;
}

/** `appConfig`. */
export function openConfig(host: ConfigHost, app: string, all: AllConfigOptions): ConfigRef {
  const { name = 'config.json', system, file, cwd, project = [], packageKey } = all;
  const { format, migrations, versionKey, maxBytes } = all;
  const options = { format, migrations, versionKey, maxBytes };
  const { files } = host;

  function placePackage(path: string): FilePlace {
    const whole = host.place(path, { maxBytes });
    const part = formatOfKey(whole.format, packageKey!);
    const place = host.place(path, { ...options, format: undefined }, part);
    return { ...place, partOf: { setup: whole.setup, key: packageKey! } };
  }

  function placeProjectFile(path: string): FilePlace {
    const isPackage = packageKey !== undefined && basename(path) === 'package.json';
    return isPackage ? placePackage(path) : host.place(path, options);
  }

  function whySkipped(path: string, entry?: StoreEntry): string | undefined {
    if (files.isForeign(path, entry)) return 'it belongs to another user';
    if (entry) return undefined;
    if (files.isObstructed(path)) return 'something other than a file is in its place';
    const isSame = (other: FilePlace) => isSamePlace(files, path, other.setup.address.key);
    const isOtherLayer = (places: Places) => Array.isArray(places) && places.some(isSame);
    if (isOtherLayer(user)) return "it is the user's own file";
    return isOtherLayer(systemFiles) ? "it is the system's file" : undefined;
  }

  function placeProject(): FilePlace[] {
    const from = cwd === undefined ? undefined : host.resolve(cwd);
    const names = [project, packageKey === undefined ? [] : 'package.json'].flat();
    if (file !== undefined)
      return [{ ...placeProjectFile(host.resolve(file, from)), mustExist: true }];
    if (names.length === 0) return [];
    const last = all.stopAt === undefined ? undefined : host.resolve(all.stopAt, from);
    const isLast = (directory: string) => last !== undefined && isSamePlace(files, directory, last);
    return directoriesUpward(from ?? host.resolve('.'), isLast)
      .flatMap((directory) => names.map((each) => join(directory, each)))
      .map((path) => ({
        ...placeProjectFile(path),
        whySkipped: (entry) => whySkipped(path, entry),
        wouldBeForeign: () => files.wouldBeForeign(files.locate(path)),
      }));
  }

  const systemFiles = system === undefined ? [] : [host.place(host.resolve(system), options)];
  const user = unlessMissing(() => [
    host.placePrivately(host.pathOfApp(app, name, 'config'), options),
  ]);
  return new ConfigRef(host.engine, {
    ...all,
    app,
    places: {
      system: systemFiles,
      user,
      project: file === undefined ? unlessMissing(placeProject) : placeProject(),
    },
    exists: (path) => files.exists(path),
    variables: all.variables ?? process.env,
  });
}

type Places = FilePlace[] | TFileError;

/** The result of `place`, or its error if there is no home or no working directory. */
function unlessMissing(place: () => FilePlace[]): Places {
  try {
    return place();
  } catch (error) {
    if (hasCode(error, 'TFILE_IO')) return error as TFileError;
    throw error;
  }
}

function isSamePlace(files: Files, a: string, b: string): boolean {
  try {
    return a === b || (files.exists(a) && files.locate(a) === files.locate(b));
  } catch {
    // Whoever reads a path that cannot be followed reports it.
    return false;
  }
}

/** `directory`, then its parent, and so on up to the root or the one that `isLast`. */
function directoriesUpward(directory: string, isLast: (directory: string) => boolean): string[] {
  const parent = dirname(directory);
  if (parent === directory || isLast(directory)) return [directory];
  return [directory, ...directoriesUpward(parent, isLast)];
}
