import { expect } from 'chai';
import fs from 'node:fs';
import { crashTestProgram } from '../../../adapters/entries/testing.js';
import { useDirectory } from '../../support/files.js';
import { failure, until } from '../../support/outcomes.js';
import { notOnWindows, skipIf } from '../../support/platforms.js';
import { causesOf, isOldOrNew, isRunning, node, withEachRecorder } from './kit.js';

const files = { db: 'old' };

withEachRecorder('crashTestProgram', (recorder) => {
  const dir = useDirectory();
  const base = { recorder, files, check: isOldOrNew() };

  describe('with a call that fails', () => {
    const CALLS = [`fs.writeFileSync('t', 'new')`, `sync('t')`, `fs.renameSync('t', 'db')`];
    const ignoring = (ignored?) =>
      node(
        `${CALLS.map((call) => (call === ignored ? `try { ${call} } catch {}` : call)).join(';\n')}; saved()`,
      );

    it('passes a program that reports the error, and gives the check its status', async () => {
      const seen = new Set();
      const check = (crash) =>
        seen.add(`${crash.fault} ${crash.status} ${crash.story[0]}`) && isOldOrNew()(crash);
      await crashTestProgram({ ...base, command: ignoring(), faults: ['ENOSPC'], check });
      expect([...seen]).to.include.members([
        'ENOSPC 1 ENOSPC at step 1 (create t)',
        'ENOSPC 1 ENOSPC at step 2 (write 3 bytes to t)',
      ]);
    });

    it('fails a program that says "saved" after a write that failed', async () => {
      expect(
        await causesOf({ ...base, command: ignoring(CALLS[0]), faults: ['ENOSPC'], step: 2 }),
      ).to.eql([
        '"write 3 bytes to t" fails with ENOSPC, and the program then ended with status 0',
      ]);
    });

    it('fails a program that goes on after an fsync that failed', async () => {
      expect(
        await causesOf({ ...base, command: ignoring(CALLS[1]), faults: ['EIO'], step: 3 }),
      ).to.eql(['"fsync t" fails with EIO, and the program then ended with status 0']);
    });
  });

  it('leaves out the changes to ignored paths, and refuses a file that comes from one', async () => {
    const source = `fs.mkdirSync('logs'); fs.writeFileSync('logs/a', '1'); fs.mkdirSync('d'); fs.writeFileSync('d/a.tmp', 'new');`;
    const seen = new Set();
    const options = { ...base, ignore: ['logs/', '*.tmp'], faults: ['kill'] };
    const { crashes } = await crashTestProgram({
      ...options,
      command: node(source),
      check: ({ files }) => seen.add([...files.keys()].join()),
    });
    expect([crashes, ...seen]).to.eql([2, 'db']);
    const renaming = crashTestProgram({
      ...options,
      command: node(`${source} fs.renameSync('d/a.tmp', 'db')`),
    });
    expect((await failure(renaming, 'TFILE_USAGE')).message).to.include(
      'd/a.tmp, which is ignored',
    );
  });

  skipIf(process.platform !== 'linux', 'only Linux can find a detached process').describe(
    'ends a detached child',
    () => {
      const starting = (rest) =>
        node(`fs.mkdirSync('a');
        const child = child_process.spawn(process.execPath, ['-e', 'setInterval(() => {}, 1000)'], { detached: true, stdio: 'ignore' });
        child.unref();
        fs.writeFileSync(${JSON.stringify(dir.path('pid'))}, String(child.pid)); ${rest}`);
      const pid = () => Number(fs.existsSync(dir.path('pid')) && dir.read('pid'));

      it('that the program leaves running, and says so', async () => {
        const { warnings } = await crashTestProgram({ ...base, command: starting('') });
        expect(warnings.join()).to.include('was still running after the program');
        expect(isRunning(pid())).to.equal(false);
      });

      it('when the test is aborted', async () => {
        const controller = new AbortController();
        const run = crashTestProgram({
          ...base,
          command: starting('setInterval(() => {}, 1000)'),
          signal: controller.signal,
        });
        await until(pid);
        controller.abort('stop');
        expect(await failure(run)).to.equal('stop');
        expect(isRunning(pid())).to.equal(false);
      });
    },
  );
});

describe('crashTestProgram', () => {
  const dir = useDirectory();

  describe('with a recovery', () => {
    const command =
      node(`fs.writeFileSync('t', 'old', { flush: true }); fs.renameSync('t', 'backup'); sync('.');
      fs.writeFileSync('db', 'new', { flush: true }); fs.unlinkSync('backup'); sync('.'); saved();`);
    const recovering = (source, faults = ['kill']) =>
      causesOf({
        files,
        command,
        check: isOldOrNew(),
        faults,
        recover: node(`if (fs.existsSync('backup')) { ${source} }`),
      });
    const COPY = `fs.writeFileSync('db', fs.readFileSync('backup'));`;

    it('passes a program that needs it', async () => {
      expect(
        await causesOf({ files, command, check: isOldOrNew(), faults: ['kill'] }),
      ).to.have.length(1);
      expect(await recovering(`fs.renameSync('backup', 'db')`)).to.eql([]);
    });

    it('fails one that cannot itself be killed', async () => {
      const causes = await recovering(
        `const old = fs.readFileSync('backup'); fs.unlinkSync('backup'); fs.writeFileSync('db', old);`,
      );
      expect(causes[0]).to.match(/^in the recovery, /);
    });

    it('fails one that cannot itself lose power', async () => {
      const causes = await recovering(`${COPY} fs.unlinkSync('backup');`, ['power-cut']);
      expect(causes).to.eql([
        // The program is killed before it syncs its rename, and the recovery relies on that rename.
        'in the recovery, the directory . is not synced after "rename t to backup"',
        'in the recovery, db is not synced after it is written',
      ]);
    });

    it('fails one that ends with an error', async () => {
      const run = crashTestProgram({
        files,
        command,
        check() {},
        recover: node(`console.error('why'); process.exit(2)`),
      });
      expect((await failure(run)).message).to.include('the recovery ended with status 2: why');
    });
  });

  it('lists every distinct cause once, under its line', async () => {
    const path = dir.write(
      'save.cjs',
      `const fs = require('fs');
      for (const name of ['a', 'b']) fs.writeFileSync(name, 'new', { flush: true });
      fs.writeFileSync('t', 'new');
      fs.renameSync('t', 'db');`,
    );
    const check = (crash) => ['a', 'b', 'db'].every((name) => isOldOrNew(name)(crash));
    const options = {
      files: { a: 'old', b: 'old', db: 'old' },
      command: [process.execPath, path],
      check,
    };
    const { causes, message } = await failure(crashTestProgram(options));
    expect(causes.map(({ site, description }) => [site, description])).to.eql([
      [`${path}:2`, 'a is written in place, so a crash can leave only part of the change'],
      [`${path}:2`, 'a is not synced after it is written'],
      [`${path}:4`, 't is renamed before it is synced'],
    ]);
    expect(message).to.include(`3 causes:\n  ${path}:2\n  - a is written in place`);
  });

  notOnWindows('it needs links and modes').it(
    'changes nothing through a link, and restores what a check has changed',
    async () => {
      dir.write('elsewhere/keep', '1');
      fs.mkdirSync(dir.path('start'));
      fs.symlinkSync(dir.path('elsewhere'), dir.path('start/link'));
      const options = {
        from: dir.path('start'),
        command: node(`for (const name of 'abc') fs.writeFileSync(name, '')`),
      };
      await failure(
        crashTestProgram({ ...options, files: { 'link/new': '' }, check() {} }),
        'TFILE_USAGE',
      );
      await crashTestProgram({
        ...options,
        files: { 'd/keep': 'old', same: 'old' },
        check({ directory }) {
          for (const name of ['d/keep', 'same'])
            expect(fs.readFileSync(`${directory}/${name}`, 'utf8')).to.equal('old');
          fs.writeFileSync(`${directory}/same`, 'new', { flag: 'r+' });
          fs.rmSync(`${directory}/d`, { recursive: true });
          fs.symlinkSync(dir.path('elsewhere'), `${directory}/d`);
        },
      });
      expect([dir.list('elsewhere'), dir.read('elsewhere/keep')]).to.eql([['keep'], '1']);
    },
  );

  it('refuses a file that is too large to replay', async () => {
    const command = node(`fs.writeFileSync('a', ''); fs.truncateSync('a', 2 ** 28 + 1)`);
    await failure(crashTestProgram({ command, check() {} }), 'TFILE_LIMIT');
  });
});
