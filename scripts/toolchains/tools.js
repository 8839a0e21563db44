// Installs the tools, and runs them.
import { execFile, execSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

const here = import.meta.dirname;
const TIMEOUT_MS = 180_000;

/** The path of a file among the installed tools. */
export const tool = (path) => join(here, 'node_modules', path);

/** Installs the tools, unless that has been done since the lock file last changed. */
export function installTools() {
  const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (changedAt(tool('.package-lock.json')) >= changedAt(join(here, 'package-lock.json'))) return;
  const flags = '--include=dev --ignore-scripts --no-audit --no-fund';
  execSync(`npm ci ${flags}`, { cwd: here, stdio: 'inherit' });
}

/** Bun and Deno publish a package for each platform under `scope`, and npm installs what fits. */
export function binary(scope, path) {
  const file = process.platform === 'win32' ? `${path}.exe` : path;
  const paths = readdirSync(tool(scope)).map((name) => tool(join(scope, name, file)));
  return paths.find((each) => existsSync(each));
}

/** What `npm run` sets would point the commands here back at the checkout. */
const ABOUT_CHECKOUT = /^npm_(package_|lifecycle_|config_local_prefix)/;
const inherited = Object.entries(process.env).filter(([name]) => !ABOUT_CHECKOUT.test(name));

/** Runs a command, which must end by itself with status 0, and returns what it printed. */
export async function execute([command, ...args], cwd, variables) {
  const env = { ...Object.fromEntries(inherited), ...variables };
  try {
    const options = { cwd, env, timeout: TIMEOUT_MS, killSignal: 'SIGKILL' };
    return (await promisify(execFile)(command, args, options)).stdout;
  } catch (error) {
    const ending = error.killed ? '\nIt did not end in time.' : '';
    throw new Error(`${error.message}${error.stdout ?? ''}${ending}`, { cause: error });
  }
}
