import { expect } from 'chai';
import fs from 'node:fs';
import { join } from 'node:path';
import { canPack, installed, run, tarball, TIMEOUT_MS } from '../support/package.js';
import { notOnWine } from '../support/platforms.js';
import { ROOT } from '../support/processes.js';
import { at } from '../support/run.js';

notOnWine('needs git and npm').describe('the package', function () {
  this.timeout(TIMEOUT_MS);
  let installs;

  // The two installs run side by side, and each is awaited by the tests that need it.
  before(function () {
    if (!canPack) this.skip();
    installs = Promise.allSettled([installed.tarball(), installed.git()]);
  });

  after(() => installs);

  const tool = (name) => join(ROOT, 'node_modules', '.bin', name);

  it('is clean by publint', async () => {
    expect(await run(at(), tool('publint'), '--strict', await tarball())).to.include('All good');
  });

  it('has types that resolve, by arethetypeswrong', async () => {
    const report = await run(at(), tool('attw'), await tarball());
    expect(report).to.include('No problems found');
  });

  for (const project of ['tarball', 'git']) {
    describe(`installed from ${project === 'git' ? 'a git URL' : 'npm pack'}`, () => {
      before(() => installed[project]());

      it("runs the README's first example, which ends by itself", async () => {
        const readme = fs.readFileSync(at(project, 'node_modules/tfile-stm/README.md'), 'utf8');
        const [, example] = /^```js\r?\n(.*?)^```/ms.exec(readme) ?? [];
        expect(example).to.include("from 'tfile-stm'");
        fs.writeFileSync(at(project, 'example.mjs'), example);
        await run(at(project), process.execPath, 'example.mjs');
      });

      it('installs no pg, and says so to whoever wants it', async () => {
        const source = `
          try { require('tfile-stm/postgres').postgresStore({ connectionString: 'postgres://127.0.0.1/db' }); }
          catch (error) { console.log(error.message); }`;
        expect(await run(at(project), process.execPath, '-e', source)).to.include('npm install pg');
      });

      it('is one instance, whether it is imported or required', async () => {
        const source = `
          import { createRequire } from 'node:module';
          const require = createRequire(import.meta.url);
          for (const entry of ['tfile-stm', 'tfile-stm/testing', 'tfile-stm/postgres', 'tfile-stm/conf']) {
            const [imported, required] = [await import(entry), require(entry)];
            const names = Object.keys({ ...imported, ...required });
            console.log(names.length > 0 && names.every((name) => imported[name] === required[name]));
          }
          try { require('tfile-stm/postgres').postgresStore({}); }
          catch (error) { console.log(error instanceof (await import('tfile-stm')).TFileError); }`;
        fs.writeFileSync(at(project, 'both.mjs'), source);
        expect(await run(at(project), process.execPath, 'both.mjs')).to.equal('true\n'.repeat(5));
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
