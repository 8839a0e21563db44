import { isAbsolute, join } from 'node:path';
import { usageError } from '../base/errors.js';
import { oneOf } from '../base/options.js';
import { envPaths } from './packages.cjs';
import { startsAtHome } from './tfile.js';

const KINDS = ['config', 'data', 'state', 'cache'] as const;

/** The option that only `appFile` has. */
export interface AppFileOptions {
  /** Which of the user's directories it goes in. `config` by default. */
  kind?: (typeof KINDS)[number];
}

/** The rule for `kind`. */
export const KIND_RULE = oneOf(...KINDS);

/**
 * Where the program `app` keeps its file `name`. The result may begin with `~`.
 *
 * It is an arrow function because the minifier of webpack 5.114 inlines a declaration here wrongly,
 * and drops its body. The webpack row of `npm run toolchains` fails if that happens.
 */
export const appPath = (app: string, name: string, kind: (typeof KINDS)[number]): string => {
  const isName = (step: string) => !['', '.', '..'].includes(step) && !step.includes('\0');
  if (typeof app !== 'string' || !isName(app) || /[/\\]/.test(app)) {
    throw usageError(
      "appFile(), appDir() and appConfig() take the program's name first, with no slashes in it.",
    );
  }
  if (typeof name !== 'string' || !name.split(/[/\\]/).every(isName)) {
    throw usageError(
      "appFile(), appDir() and appConfig() take the program's name, then a file name that stays inside its directory.",
    );
  }
  const variable = `XDG_${kind.toUpperCase()}_HOME`;
  const chosen = process.env[variable];
  if (chosen && !isAbsolute(chosen) && !startsAtHome(chosen))
    throw usageError(`${variable} must be an absolute path. Fix it, or unset it.`);
  if (chosen) return join(chosen, app, name);

  const paths = envPaths()(app, { suffix: '' });
  // What env-paths calls `log` is XDG's state directory. macOS and Windows have none but `data`.
  const state =
    process.platform === 'darwin' || process.platform === 'win32' ? paths.data : paths.log;
  return join(kind === 'state' ? state : paths[kind], name);
};
