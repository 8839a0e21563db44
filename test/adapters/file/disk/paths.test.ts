import { expect } from 'chai';
import fs from 'node:fs';
import { basename } from 'node:path';
import { createStm, inspectFile, recoverFile } from '../../../../adapters/entries/index.js';
import { crashTest } from '../../../../adapters/entries/testing.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure } from '../../../support/outcomes.js';
import { notOnWindows, notOnWine } from '../../../support/platforms.js';
import { ALICE, becoming, itAsRoot } from '../../../support/privileges.js';
import { useProcesses } from '../../../support/processes.js';

describe('a file with a long name', () => {
  const dir = useDirectory();
  const { start } = useProcesses();
  const withLongPaths = notOnWine(
    'Wine resolves no path over 260 characters, or name over 255 bytes',
  );
  const nameOf = (length, ending = '.json') => ending.padStart(length, 'n');

  for (const name of [
    nameOf(249),
    nameOf(250),
    nameOf(251),
    nameOf(255),
    'é'.repeat(125) + '.json',
  ]) {
    withLongPaths.it(
      `of ${Buffer.byteLength(name)} bytes and ${name.length} characters is written, rescued and deleted`,
      async () => {
        const stm = createStm();
        const file = stm.tfile(dir.write(name, '{damaged'), { onRecovery() {} });
        await file.set(1);
        await stm.atomically((tx) =>
          [file, stm.tfile(dir.path('b'))].map((each) => tx.write(each, 2)),
        );
        expect(dir.json(name)).to.equal(2);
        await file.delete();
        const [copy] = inspectFile(file.path).savedCopies.map((path) => basename(path));
        expect([dir.read(copy), dir.list()]).to.eql(['{damaged', ['b', copy]]);
      },
    );
  }

  it('has the usual lock wherever that name fits', async () => {
    const stm = createStm();
    const file = stm.tfile(dir.path(nameOf(250)));
    expect(await stm.exclusively([file], async () => dir.list()[0])).to.equal(
      `${nameOf(250)}.lock`,
    );
  });

  withLongPaths.it(
    'shares no lock or record with a file whose name differs only at the end',
    async () => {
      const paths = ['a.json', 'b.json'].map((ending) => dir.write(nameOf(255, ending), '0'));
      const stm = stmOn(
        spiedDisk((method, _from, to) => {
          if (method === 'rename' && paths.includes(to)) throw fault('EIO');
        }),
      );
      await stm.atomically((tx) => paths.forEach((path, i) => tx.write(stm.tfile(path), i + 1)));
      expect(paths.map((path) => createStm().tfile(path).getSync())).to.eql([1, 2]);
      expect(inspectFile(paths[1]).unfinishedCommit.state).to.equal('committed');
      await recoverFile(paths[1]);
      expect(dir.list().map(dir.json)).to.eql([1, 2]);
    },
  );

  withLongPaths.it('is locked against other processes', async () => {
    const path = dir.path(nameOf(255));
    await Promise.all([1, 2].map(() => start('count', path, 40, 'async').succeeded()));
    expect(dir.list().map(dir.json)).to.eql([80]);
  });

  it('is all or nothing through a kill, and through its recovery', async () => {
    const names = ['a.json', 'b.json'].map((ending) => nameOf(255, ending));
    let recoveries = 0;
    await crashTest({
      files: Object.fromEntries(names.map((name) => [name, '1'])),
      faults: ['kill'],
      run: (stm) => stm.atomically((tx) => names.forEach((name) => tx.write(stm.tfile(name), 2))),
      check(stm, { story }) {
        if (story.length > 1) recoveries++;
        return stm.tfile(names[0]).getSync() === stm.tfile(names[1]).getSync();
      },
    });
    expect(recoveries).to.be.above(0);
  });
});

describe('a path that starts with ~', () => {
  const dir = useDirectory();
  const { launch } = useProcesses();

  /** Prints `expression` in a process whose current directory is `work`, and home is `home`. */
  function print(expression, env = {}) {
    fs.mkdirSync(dir.path('work'), { recursive: true });
    const source = `import { appFile, inspectFile, tfile } from 'tfile-stm';
      process.chdir(process.argv[1]);
      console.log(await ${expression});`;
    const home = dir.path('home');
    return launch(process.execPath, ['--input-type=module', '-e', source, dir.path('work')], {
      env: { ...process.env, HOME: home, USERPROFILE: home, ...env },
    }).succeeded();
  }

  it('is in the home directory', async () => {
    const path = await print(
      `tfile('~/.tool/c.json').set(1).then(() => inspectFile('~/.tool/c.json').path)`,
    );
    expect([path, dir.json('home/.tool/c.json')]).to.eql([dir.path('home/.tool/c.json'), 1]);
    expect(dir.list('work')).to.eql([]);
  });

  it('is in the home directory when it comes from an XDG variable', async () => {
    const path = await print(`appFile('cli', 'a', { kind: 'state' }).path`, {
      XDG_STATE_HOME: '~/state',
    });
    expect(path).to.equal(dir.path('home/state/cli/a'));
  });

  it('is taken literally if that file exists', async () => {
    dir.write('work/~/c.json', '1');
    dir.write('home/c.json', '2');
    expect(await print(`tfile('~/c.json').get()`)).to.equal('1');
  });

  it('is taken literally if the ~ is only part of a name', async () => {
    expect(await print(`tfile('~old/c.json').path`)).to.equal(dir.path('work/~old/c.json'));
  });
});

notOnWindows('Windows has no /dev/null').describe('the null device', () => {
  const dir = useDirectory();

  it('reads as an empty file, also through a link and in every format', async () => {
    fs.symlinkSync('/dev/null', dir.path('c.yaml'));
    const stm = createStm();
    expect(await stm.tfile('/dev/null', { default: { a: 1 } }).get()).to.eql({ a: 1 });
    expect(stm.tfile(dir.path('c.yaml')).isEmptySync()).to.equal(true);
    expect(await stm.tfile('/dev/null', { format: 'text' }).get()).to.equal('');
  });

  it('refuses a write, and stays a device', async () => {
    const file = createStm().tfile('/dev/null', { default: 0 });
    for (const write of [
      () => file.set(1),
      () => file.updateSync((n) => n + 1),
      () => file.delete(),
    ])
      expect((await failure(write, 'TFILE_IO')).message).to.include('null device');
    expect(fs.statSync('/dev/null').isCharacterDevice()).to.equal(true);
  });

  it('gets no lock in a transaction that writes another file', async () => {
    const made = [];
    const stm = stmOn(spiedDisk((method, path) => method === 'mkdir' && made.push(path)));
    const [nothing, file] = [stm.tfile('/dev/null', { default: 1 }), stm.tfile(dir.path('a'))];
    await stm.atomically((tx) => tx.write(file, tx.read(nothing)));
    expect([dir.json('a'), made.filter((path) => !path.startsWith(dir.path()))]).to.eql([1, []]);
  });
});

describe('a writable file in a directory that is not', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  const expectAdvice = (message) =>
    expect(message)
      .to.include(`its directory ${dir.path('etc')} is not writable`)
      .and.to.include('keeps a lock');

  notOnWindows('Windows has no read-only directories').it(
    'gives an error that names the directory, and says why',
    async () => {
      const file = createStm().tfile(dir.write('etc/a.json', '1'));
      fs.chmodSync(dir.path('etc'), 0o555);
      try {
        expectAdvice((await failure(file.set(2), 'TFILE_IO')).message);
      } finally {
        fs.chmodSync(dir.path('etc'), 0o755);
      }
    },
  );

  itAsRoot("gives that error for another user's directory", async () => {
    fs.chownSync(dir.write('etc/a.json', '1'), ALICE, ALICE);
    for (const name of ['', 'etc']) fs.chmodSync(dir.path(name), 0o755);
    const source = `await tfile(args[0]).set(2).catch((e) => console.log(e.code, e.cause.code, e.message));`;
    const output = await evaluate(becoming(ALICE) + source, dir.path('etc/a.json')).succeeded();
    expectAdvice(output);
    expect([output.startsWith('TFILE_IO EACCES'), dir.json('etc/a.json')]).to.eql([true, 1]);
  });
});
