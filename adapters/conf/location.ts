import { resolve } from 'node:path';
import { envPaths } from './packages.cjs';
import type { BaseOptions } from './types.js';

/** env-paths refuses a name with a slash, such as `@scope/tool`, so it is given this instead. */
const PLACEHOLDER = 'tfile-project-name';

/** The path at which conf keeps the file for `options`. */
export function pathFor<T extends object>(options: BaseOptions<T>): string {
  // As in conf, an extension that is given as `undefined` means that there is none.
  const { fileExtension } = { fileExtension: 'json', ...options };
  const extension = typeof fileExtension === 'string' ? fileExtension.replace(/^\.+/, '') : '';
  const name = `${options.configName ?? 'config'}${extension && '.'}${extension}`;
  return resolve(options.cwd || directoryFor(options), name);
}

function directoryFor<T extends object>(options: BaseOptions<T>): string {
  const { projectName, projectSuffix = 'nodejs' } = options;
  if (!projectName) throw new Error('Conf needs the option `projectName`, or else `cwd`.');
  if (typeof projectName !== 'string')
    throw new TypeError(`The option \`projectName\` takes a string, not ${typeof projectName}.`);
  const name = projectSuffix ? `${projectName}-${projectSuffix}` : projectName;
  return envPaths()(PLACEHOLDER, { suffix: '' }).config.replace(PLACEHOLDER, () => name);
}
