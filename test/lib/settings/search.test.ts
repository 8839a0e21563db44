import { expect } from 'chai';
import { chmodSync, mkdirSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { z } from 'zod';
import { createStm } from '../../../adapters/entries/index.js';
import { useDirectory } from '../../support/files.js';
import { failure, until } from '../../support/outcomes.js';
import { isWindows, skipIf } from '../../support/platforms.js';
import { ALICE, becoming, itAsRoot } from '../../support/privileges.js';
import { useProcesses } from '../../support/processes.js';

describe("the search for a tool's settings", () => {
  const stops = [];
  afterEach(() => stops.splice(0).forEach((stop) => stop()));
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  beforeEach(() => mkdirSync(dir.path('work/sub'), { recursive: true }));

  const open = (options = {}) =>
    createStm({ home: dir.path('home') }).appConfig('cli', {
      default: { port: 80 },
      project: '.cli.json',
      cwd: dir.path('work/sub'),
      stopAt: dir.path(),
      ...options,
    });

  skipIf(isWindows, 'Windows cannot delete a working directory').it(
    'has no project layer when the working directory has been deleted',
    async () => {
      const child = evaluate(
        `import fs from 'node:fs';
        import { createStm } from 'tfile-stm';
        process.chdir(args[0]);
        fs.rmdirSync(args[0]);
        const stm = createStm({ home: args[1] });
        const config = stm.appConfig('cli', { default: { port: 80 }, project: '.cli.json' });
        await config.user.setText('port', '81');
        console.log(JSON.stringify([await config.get(), await config.project.get()]));
        const show = (error) => console.log(error.code, error.message);
        await config.project.set({}).catch(show);
        for (const open of [stm.tfile, stm.tdir, stm.tlog]) await (async () => open('a'))().catch(show);`,
        dir.path('work/sub'),
        dir.path('home'),
      );
      const [values, ...errors] = (await child.succeeded()).split('\n');
      expect(values).to.equal('[{"port":81},{}]');
      expect(errors).to.have.length(4);
      for (const line of errors) expect(line).to.match(/^TFILE_IO .*working directory has been/);
    },
  );

  for (const setHome of ['process.env.HOME = ""', 'delete process.env.HOME']) {
    itAsRoot(`has no user layer for a user with no account, after ${setHome}`, async () => {
      dir.write('work/.cli.json', '{ "port": 81 }');
      chmodSync(dir.path(), 0o755);
      const child = evaluate(
        `${becoming(ALICE)}
        import { appConfig, appFile } from 'tfile-stm';
        ${setHome};
        delete process.env.XDG_CONFIG_HOME;
        const config = appConfig('cli', { project: '.cli.json', cwd: args[0] });
        console.log(JSON.stringify([await config.get(), await config.user.get()]));
        const show = (error) => console.log(error.code, error.message);
        await config.user.at('port').set(1).catch(show);
        await (async () => appFile('cli', 'a.json'))().catch(show);
        await (async () => tfile('~/a.json'))().catch(show);`,
        dir.path('work'),
      );
      const [values, ...errors] = (await child.succeeded()).split('\n');
      expect(values).to.equal('[{"port":81},{}]');
      expect(errors).to.have.length(3);
      for (const line of errors) expect(line).to.match(/^TFILE_IO .*no home directory. Set HOME/);
    });
  }

  it('goes on past a file in place of a directory, and a directory in place of a file', async () => {
    dir.write('work/sub/.config', 'a file');
    dir.write('work/sub/.env/pyvenv.cfg', '');
    dir.write('work/.config/t.json', '{ "port": 1 }');
    dir.write('work/.env', 'PORT=2\n');
    const [json, env] = [open({ project: '.config/t.json' }), open({ project: '.env' })];
    expect([await json.get(), await env.get()]).to.eql([{ port: 1 }, { port: 2 }]);
    await env.project.setText('port', '3');
    expect(dir.read('work/.env')).to.equal('PORT=3\n');
    const here = open({ project: '.env', stopAt: '.' });
    const { message } = await failure(here.project.set({}), 'TFILE_USAGE');
    expect(message).to.include('something other than a file');
  });

  it("skips the user's own file, even through a link", async () => {
    await open().user.set({ port: 1 });
    const { path } = open().user;
    symlinkSync(path, dir.path('work/config.json'));
    const config = open({ project: 'config.json' });
    expect(await config.origin('port').get()).to.eql({ layer: 'user', path });
    await config.project.setText('port', '2');
    expect(dir.json('work/sub/config.json')).to.eql({ port: 2 });
    const beside = open({ project: 'config.json', cwd: `${path}/..` });
    expect((await failure(beside.project.set({}))).message).to.include("the user's own file");
    expect(await config.user.get()).to.eql({ port: 1 });
  });

  it("makes no lock in the working directory or above it when the user's file is written", async () => {
    const config = open({ project: ['.cli.json', '.cli.yaml'], system: dir.path('work/etc.json') });
    const searched = ['work/sub', 'work'].map((name) => dir.path(name));
    for (const path of searched) utimesSync(path, 1000, 1000);
    await config.user.setText('port', '1');
    await config.user.at('port').update((port) => port + 1);
    expect(searched.map((path) => statSync(path).mtimeMs)).to.eql([1e6, 1e6]);
  });

  it('refuses one of two writes that would be invalid together, when two processes make two layers at once', async () => {
    const ROUNDS = 40;
    const [first, second] = ['user', 'project'].map((layer) =>
      evaluate(
        `import { createInterface } from 'node:readline';
        import { createStm } from 'tfile-stm';
        import { z } from 'zod';
        const schema = z.object({ user: z.number(), project: z.number() }).refine((all) => all.user + all.project < 2);
        console.log('ready');
        for await (const cwd of createInterface({ input: process.stdin })) {
          const options = { schema, default: { user: 0, project: 0 }, project: 'p.json', cwd, stopAt: cwd };
          const layer = createStm({ home: cwd }).appConfig('cli', options)[args[0]];
          console.log(await layer.setText(args[0], '1').then(() => 'saved', (error) => error.code));
        }`,
        layer,
      ),
    );
    await Promise.all([first.line(), second.line()]);
    for (let round = 0; round < ROUNDS; round++) {
      mkdirSync(dir.path(`${round}`));
      for (const { child } of [first, second]) child.stdin.write(`${dir.path(`${round}`)}\n`);
      expect([await first.line(), await second.line()]).to.have.members(['saved', 'TFILE_SCHEMA']);
    }
  });

  it('searches from cwd up to stopAt, and no further', async () => {
    dir.write('.cli.json', '{ "port": 1 }');
    expect(await open().at('port').get()).to.equal(1);
    expect(await open({ stopAt: '..' }).at('port').get()).to.equal(80);
    dir.write('work/.cli.json', '{ "port": 2 }');
    expect(await open({ stopAt: dir.path('work') }).get()).to.eql({ port: 2 });
  });

  it("takes the option file in place of the project's, and requires that it exists", async () => {
    dir.write('work/.cli.json', '{ "port": 1, "other": true }');
    const config = open({ file: 'given.yaml' });
    const path = dir.path('work/sub/given.yaml');
    for (const call of [() => config.get(), () => config.project.set({})])
      expect(await failure(call, 'TFILE_IO')).to.include({ path });
    dir.write('work/sub/given.yaml', 'port: 2 # mine\n');
    expect(await config.get()).to.eql({ port: 2 });
    await config.project.setText('port', '3');
    expect(dir.read('work/sub/given.yaml')).to.equal('port: 3 # mine\n');
    expect(await open({ file: undefined }).at('port').get()).to.equal(1);
  });

  describe('with packageKey', () => {
    const PACKAGE = '{\n\t"name": "x",\n\t"cli": { "port": 2 },\n\t"private": true\n}\n';
    const options = { packageKey: 'cli', schema: z.strictObject({ port: z.number() }) };

    it('skips a package.json without the key, and prefers a named file beside one that has it', async () => {
      dir.write('work/sub/package.json', '{ "name": "inner" }');
      const path = dir.write('work/package.json', PACKAGE);
      expect(await open(options).origin('port').get()).to.eql({ layer: 'project', path });
      expect(open(options).project.path).to.equal(path);
      dir.write('work/.cli.json', '{ "port": 3 }');
      expect(await open(options).get()).to.eql({ port: 3 });
    });

    it('changes and deletes only that key', async () => {
      dir.write('work/package.json', PACKAGE);
      const config = open(options);
      await config.project.setText('port', '3');
      expect(dir.read('work/package.json')).to.equal(PACKAGE.replace('2', '3'));
      await config.project.delete();
      expect(dir.read('work/package.json')).to.equal(PACKAGE.replace(/.*"cli".*\n/, ''));
    });

    it('adds the key to the package.json in the working directory, if there is no other name', async () => {
      dir.write('work/sub/package.json', '{ "name": "x" }');
      await open({ ...options, project: undefined }).project.setText('port', '3');
      expect(dir.json('work/sub/package.json')).to.eql({ name: 'x', cli: { port: 3 } });
    });

    it('never replaces a package.json that does not parse', async () => {
      dir.write('work/package.json', '{ "name": ');
      await failure(open(options).get(), 'TFILE_PARSE');
      await failure(open(options).project.set({ port: 1 }), 'TFILE_PARSE');
      await failure(open(options).project.delete(), 'TFILE_PARSE');
      expect(dir.list('work')).to.eql(['package.json', 'sub']);
      expect(dir.read('work/package.json')).to.equal('{ "name": ');
    });

    it('migrates the key, and leaves the rest of the file', async () => {
      dir.write('work/package.json', '{ "name": "x", "cli": { "old": 2 } }');
      const migrations = [({ old, ...rest }) => (old ? { ...rest, port: old } : rest)];
      const config = open({ ...options, migrations });
      await config.project.at('port').update((port) => port + 1);
      expect(dir.json('work/package.json')).to.eql({ name: 'x', cli: { $version: 1, port: 3 } });
    });

    it('tells a subscriber when the key appears', async () => {
      dir.write('work/package.json', '{ "name": "x" }');
      const heard = [];
      stops.push(open(options).subscribe(({ port }) => heard.push(port), { immediate: true }));
      await until(() => heard.length === 1);
      dir.write('work/package.json', PACKAGE);
      await until(() => heard.length === 2);
      expect(heard).to.eql([80, 2]);
    });
  });

  it('refuses an option of the wrong type', async () => {
    const wrong = [{ file: 1 }, { cwd: '' }, { packageKey: '' }, { variables: { A: 1 } }];
    for (const options of wrong) await failure(() => open(options), 'TFILE_USAGE');
    await failure(() => createStm({ home: 1 }), 'TFILE_USAGE');
  });
});
