import { expect } from 'chai';
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { ROOT } from './support/processes.js';

const TIMEOUT_MS = 300_000;

/** What `npm test` or a git hook sets would point the commands here back at the checkout. */
const ABOUT_CHECKOUT = /^(npm_(package_|lifecycle_|config_local_prefix)|GIT_(DIR|INDEX|WORK))/;
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !ABOUT_CHECKOUT.test(name)),
);

/** What a command prints. It must end by itself, with status 0. */
async function run(cwd, command, ...args) {
  const timeout = command === 'npm' ? TIMEOUT_MS : 50_000;
  try {
    return (await promisify(execFile)(command, args, { cwd, env, timeout })).stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

describe('the package', function () {
  this.timeout(TIMEOUT_MS);
  let root;
  let tarball;
  const at = (...names) => join(root, ...names);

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
    fs.symlinkSync(join(ROOT, 'node_modules'), at('repo', 'node_modules'), 'junction');
    await run(at('repo'), 'npm', 'pack', '--pack-destination', root);
    return at(fs.readdirSync(root).find((name) => name.endsWith('.tgz')));
  }

  async function install(project, spec) {
    fs.mkdirSync(at(project));
    fs.writeFileSync(at(project, 'package.json'), '{ "private": true }');
    await run(at(project), 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', spec);
  }

  /** The two installs run side by side, and each is awaited by the tests that need it. */
  const installed = {};

  before(async function () {
    if (!fs.existsSync(join(ROOT, '.git'))) this.skip();
    root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'tfile-package-')));
    await copyCheckout();
    tarball = pack();
    installed['tarball'] = tarball.then((path) => install('tarball', path));
    installed['git'] = install('git', `git+${pathToFileURL(at('repo'))}`);
    for (const each of Object.values<Promise<void>>(installed)) each.catch(() => {});
  });

  after(async () => {
    await Promise.allSettled(Object.values(installed));
    if (root) fs.rmSync(root, { recursive: true, force: true });
  });

  const tool = (name) => join(ROOT, 'node_modules', '.bin', name);

  it('is clean by publint', async () => {
    expect(await run(root, tool('publint'), '--strict', await tarball)).to.include('All good');
  });

  it('has types that resolve, by arethetypeswrong', async () => {
    const report = await run(root, tool('attw'), '--profile', 'esm-only', await tarball);
    expect(report).to.include('node16 (from ESM)');
  });

  for (const project of ['tarball', 'git']) {
    describe(`installed from ${project === 'git' ? 'a git URL' : 'npm pack'}`, () => {
      before(() => installed[project]);

      it("runs the README's first example, which ends by itself", async () => {
        const readme = fs.readFileSync(at(project, 'node_modules/tfile-stm/README.md'), 'utf8');
        const [, example] = /^```js\r?\n(.*?)^```/ms.exec(readme) ?? [];
        expect(example).to.include("from 'tfile-stm'");
        fs.writeFileSync(at(project, 'example.mjs'), example);
        await run(at(project), process.execPath, 'example.mjs');
      });

      it('loads by require(), and finds every package that it loads late', async () => {
        const source = `
          const list = require('tfile-stm').tfile('new/list.json', { default: [] });
          list.editSync((draft) => draft.push(1));
          console.log(JSON.stringify(list.getSync()));
          require('node:module').createRequire(require.resolve('tfile-stm')).resolve('chokidar');`;
        fs.writeFileSync(at(project, 'required.cjs'), source);
        expect(await run(at(project), process.execPath, 'required.cjs')).to.equal('[1]\n');
        expect(fs.readdirSync(at(project, 'new'))).to.eql(['list.json']);
      });
    });
  }
});
