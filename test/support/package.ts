/** The package as a user gets it. It is packed and installed once, for all the suites of a run. */
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { ROOT } from './processes.js';
import { at, onceForAll } from './run.js';

/** How long packing or installing may take. */
export const TIMEOUT_MS = 300_000;

/** What `npm test` or a git hook sets would point the commands here back at the checkout. */
const ABOUT_CHECKOUT = /^(npm_(package_|lifecycle_|config_local_prefix)|GIT_(DIR|INDEX|WORK))/;
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !ABOUT_CHECKOUT.test(name)),
);

/** What a command prints. It must end by itself, with status 0. */
export async function run(cwd, command, ...args) {
  const timeout = command === 'npm' ? TIMEOUT_MS : 50_000;
  const certificates = command === 'npm' && {
    NODE_EXTRA_CA_CERTS: process.env.TFILE_TEST_CA_CERTS,
  };
  try {
    const options = { cwd, env: { ...env, ...certificates }, timeout };
    return (await promisify(execFile)(command, args, options)).stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

/** Whether there is a git checkout to copy. */
export const canPack = fs.existsSync(join(ROOT, '.git'));

/** Commits the working tree's files to a new repository, so that no build touches the checkout. */
async function copyCheckout() {
  const listed = await run(ROOT, 'git', 'ls-files', '-z', '-co', '--exclude-standard');
  for (const name of listed.split('\0')) {
    if (name && fs.existsSync(join(ROOT, name))) fs.cpSync(join(ROOT, name), at('repo', name));
  }
  const settings = ['user.name=Test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  const git = (...args) => run(at('repo'), 'git', ...settings.flatMap((s) => ['-c', s]), ...args);
  await git('init');
  await git('add', '.');
  await git('commit', '--message', 'Copy the working tree');
}

async function pack() {
  await copied();
  fs.symlinkSync(join(ROOT, 'node_modules'), at('repo', 'node_modules'), 'junction');
  await run(at('repo'), 'npm', 'pack', '--pack-destination', at());
}

async function install(project, spec) {
  fs.mkdirSync(at(project));
  fs.writeFileSync(at(project, 'package.json'), '{ "private": true }');
  await run(at(project), 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', spec);
}

const copied = onceForAll('copying', copyCheckout);
const packed = onceForAll('packing', pack);

/** The path of what `npm pack` makes. */
export async function tarball() {
  await packed();
  return at(fs.readdirSync(at()).find((name) => name.endsWith('.tgz')));
}

/** Each installs the package in the project of its name. */
export const installed = {
  tarball: onceForAll('tarball', async () => install('tarball', await tarball())),
  git: onceForAll('git', () =>
    copied().then(() => install('git', `git+${pathToFileURL(at('repo'))}`)),
  ),
};
