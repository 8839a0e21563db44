import { isAbsolute, join } from 'node:path';
import { usageError } from '../base/errors.js';
import { oneOf } from '../base/options.js';
import { startsAtHome } from './tfile.js';

const KINDS = ['config', 'data', 'state', 'cache'] as const;

/** The option that only `appFile` has. */
export interface AppFileOptions {
  /** Which of the user's directories it goes in. `config` by default. */
  kind?: (typeof KINDS)[number];
}

/** The rule for `kind`. */
export const KIND_RULE = oneOf(...KINDS);

type Kind = (typeof KINDS)[number];

/** The directories that env-paths gives. That library cannot be given a home, and fails without one. */
function defaultDirectory(app: string, kind: Kind, env: NodeJS.ProcessEnv): string {
  if (process.platform === 'darwin') {
    const data = 'Application Support';
    const parents = { config: 'Preferences', data, state: data, cache: 'Caches' };
    return join('~/Library', parents[kind], app);
  }
  if (process.platform === 'win32') {
    if (kind === 'config') return join(env.APPDATA || '~/AppData/Roaming', app, 'Config');
    return join(env.LOCALAPPDATA || '~/AppData/Local', app, kind === 'cache' ? 'Cache' : 'Data');
  }
  const parents = {
    config: '.config',
    data: '.local/share',
    state: '.local/state',
    cache: '.cache',
  };
  return join('~', parents[kind], app);
}

/**
 * Where the program `app` keeps its file `name`. The result may begin with `~`.
 *
 * It is an arrow function because the minifier of webpack 5.114 inlines a declaration here wrongly,
 * and drops its body. The webpack row of `npm run toolchains` fails if that happens.
 */
export const appPath = (app: string, name: string, kind: Kind, env: NodeJS.ProcessEnv): string => {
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
  const chosen = env[variable];
  if (chosen && !isAbsolute(chosen) && !startsAtHome(chosen))
    throw usageError(`${variable} must be an absolute path. Fix it, or unset it.`);
  return chosen ? join(chosen, app, name) : join(defaultDirectory(app, kind, env), name);
};
