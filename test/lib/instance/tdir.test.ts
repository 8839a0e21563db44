import { expect } from 'chai';
import fc from 'fast-check';
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { createStm, tdir } from '../../../adapters/entries/index.js';
import { crashTest } from '../../../adapters/entries/testing.js';
import { NodeDisk } from '../../../adapters/file/disk/real/node-disk.js';
import { FileStore } from '../../../adapters/file/store.js';
import { runAsync } from '../../../lib/base/steps.js';
import { SimulatedMachine } from '../../../adapters/file/simulated-machine.js';
import { allPowerCuts, killedAt } from '../../support/crashes.js';
import { spiedDisk, stmOn } from '../../support/disks.js';
import { useDirectory } from '../../support/files.js';
import { failure, until } from '../../support/outcomes.js';
import { notOnWindows } from '../../support/platforms.js';
import { ALICE, becoming, itAsRoot } from '../../support/privileges.js';
import { useProcesses } from '../../support/processes.js';

describe('tdir', () => {
  const dir = useDirectory();
  const { evaluate, launch } = useProcesses();

  it('ends with exactly 100 entries when four processes each add while there are fewer', async () => {
    const source = `
      import { atomically, tdir } from 'tfile-stm';
      const jobs = tdir(args[0]);
      const addOne = (i) => (tx) => tx.read(jobs.keys).length < 100 && (tx.write(jobs.entry(args[1] + i), i), true);
      for (let i = 0; await atomically(addOne(i)); i++);`;
    await Promise.all([...'abcd'].map((name) => evaluate(source, dir.path('d'), name).succeeded()));
    expect(dir.list('d')).to.have.length(100);
  });

  it('shows a process that only reads every move between two directories whole', async () => {
    dir.write('a/x.json', '1');
    const source = `
      import { atomically, tdir } from 'tfile-stm';
      const [a, b] = ['/a', '/b'].map((name) => tdir(args[0] + name).entry('x'));
      for (let i = 0; i < 60; i++)
        await atomically((tx) => (i % 2 ? (tx.delete(b), tx.write(a, 1)) : (tx.delete(a), tx.write(b, 1))));`;
    let isMoving = true;
    const mover = evaluate(source, dir.path())
      .succeeded()
      .finally(() => (isMoving = false));
    const stm = createStm();
    const directories = ['a', 'b'].map((name) => stm.tdir(dir.path(name)));
    const seen = new Set();
    await until(async () => {
      await stm.atomically((tx) =>
        seen.add(directories.map(({ keys }) => tx.read(keys)).join('|')),
      );
      return !isMoving;
    });
    await mover;
    expect([...seen].sort()).to.eql(['x|', '|x']);
  });

  it('shows no half of a move that is made between its scans of two quiet directories', async () => {
    dir.write('a/x.json', '1');
    fs.mkdirSync(dir.path('b'));
    // A directory that has changed in the last 20 ms would be locked.
    await setTimeout(50);
    const mover = createStm();
    const [from, to] = ['a', 'b'].map((name) => mover.tdir(dir.path(name)).entry('x'));
    const scanned = new Set();
    let isMoved = false;
    const stm = stmOn(
      spiedDisk((method, path) => {
        if (method !== 'entries' || isMoved) return;
        if (scanned.add(path).size < 2) return;
        isMoved = true;
        mover.atomicallySync((tx) => (tx.delete(from), tx.write(to, 1)));
      }),
    );
    const directories = ['a', 'b'].map((name) => stm.tdir(dir.path(name)));
    const seen = new Set();
    await stm.atomically((tx) => seen.add(directories.map(({ keys }) => tx.read(keys)).join('|')));
    expect([isMoved, [...seen]]).to.eql([true, ['|x']]);
  });

  it('shows no half of a move that is made while one load lists two directories', async () => {
    dir.write('a/x.json', '1');
    fs.mkdirSync(dir.path('b'));
    await setTimeout(50);
    let listings = 0;
    const disk = spiedDisk((method) => {
      if (method === 'entries' && ++listings === 2)
        fs.renameSync(dir.path('a/x.json'), dir.path('b/x.json'));
    });
    const requests = ['a', 'b'].map((name) => ({
      key: dir.path(name, '.entries'),
      isPrefix: true,
      maxBytes: Infinity,
      options: { lockSuffix: '.lock' },
    }));
    const entries = await runAsync(new FileStore(disk).list(requests, { timeoutMs: 5000 }));
    expect(entries.map(({ names }) => names)).to.eql([[], ['x.json']]);
  });

  const move = (stm) =>
    stm.atomically((tx) => {
      const [from, to] = ['/todo', '/done'].map((name) => stm.tdir(name).entry('job'));
      tx.write(to, tx.read(from));
      tx.delete(from);
    });

  it('keeps a move between two directories whole through a kill or a power cut at any step', async () => {
    let isAcknowledged;
    const outcomes = new Set();
    await crashTest({
      files: { 'todo/job.json': '1' },
      limit: 8,
      async run(stm) {
        isAcknowledged = false;
        await move(stm);
        isAcknowledged = true;
      },
      check(stm) {
        const directories = ['todo', 'done'].map((name) => stm.tdir(name));
        const state = JSON.stringify(
          directories.map((each) => [each.keys.getSync(), each.entry('job').getSync()]),
        );
        const [before, after] = ['[[["job"],1],[[],null]]', '[[[],null],[["job"],1]]'];
        expect(isAcknowledged ? [after] : [before, after]).to.include(state);
        outcomes.add(state);
      },
    });
    expect(outcomes.size).to.equal(2);
  });

  it('syncs a name that its dead writer had not, before it shows that name', async () => {
    const add = (stm) => stm.tdir('/d').entry('a').set(1);
    const machine = await killedAt({ 'd/z.json': '1' }, add, (_, steps) =>
      / to d\/a.json$/.test(steps.at(-1)),
    );
    expect(await stmOn(machine.disk).tdir('/d').keys.get()).to.eql(['a', 'z']);
    for (const cut of allPowerCuts(machine)) expect([...cut.files().keys()]).to.include('d/a.json');
  });

  for (const extension of ['.json', '']) {
    it(`takes any string as a key, and makes nothing outside, with the extension "${extension}"`, () => {
      const pieces = [
        ...'aA./\\%~#: \0\né\u{1F600}\uFFFD',
        '\ud800',
        '\udc00',
        '..',
        '%2F',
        'con',
        'NUL',
        '.lock',
        '.tfile',
        '.json',
      ];
      const unit = fc.oneof(
        fc.constantFrom(...pieces),
        fc.string({ unit: 'binary', maxLength: 1 }),
      );
      const keys = [
        ...new Set(
          fc.sample(fc.string({ unit, minLength: 1, maxLength: 4 }), { seed: 1, numRuns: 400 }),
        ),
      ].filter(Boolean);
      const machine = SimulatedMachine.with({});
      const entries = stmOn(machine.disk).tdir('/d', { extension });
      for (const [i, key] of keys.entries()) entries.entry(key).setSync(i);
      expect(entries.keys.getSync()).to.eql(keys.toSorted());
      expect(keys.map((key) => entries.entry(key).getSync())).to.eql([...keys.keys()]);
      const names = [...machine.files().keys()];
      expect(names).to.have.length(keys.length);
      for (const name of names)
        expect(name)
          .to.match(/^d\/[^./\\:\0\n][^/\\:\0\n]*$/)
          .and.not.match(/^d\/(con|nul)(\.|$)/i);
    });
  }

  it('names ordinary keys as they are, and the rest by percent-encoding', () => {
    const entries = tdir(dir.path());
    const names = {
      'a b.é': 'a b.é',
      '../x': '%2E.%2Fx',
      '100%': '100%25',
      con: '%63on',
      '\ud800': '%ED%A0%80',
    };
    for (const [key, name] of Object.entries(names)) {
      entries.entry(key).setSync(key);
      expect(entries.entry(key).path).to.equal(dir.path(`${name}.json`));
    }
    expect(dir.list()).to.have.members(Object.values(names).map((name) => `${name}.json`));
  });

  it('refuses a key that is too long, and an extension that is not one', async () => {
    const entries = tdir(dir.path());
    entries.entry('k'.repeat(244)).setSync(1);
    for (const key of ['k'.repeat(245), '/'.repeat(82), 'k'.repeat(1e7)])
      await failure(() => entries.entry(key), 'TFILE_LIMIT');
    for (const extension of ['json', '/../x', '.tfile', '.lock'])
      await failure(() => tdir(dir.path(), { extension }), 'TFILE_USAGE');
  });

  it('refuses a key that the file system takes for another', async () => {
    /** The real disk, made to ignore case as a Linux mount of FAT does. */
    const disk = new NodeDisk();
    const stored = (path) => {
      const name = fs
        .readdirSync(dirname(path))
        .find((each) => each.toLowerCase() === basename(path).toLowerCase());
      return name ? join(dirname(path), name) : path;
    };
    disk.lstat = (path) => new NodeDisk().lstat(dirname(path) === dir.path() ? stored(path) : path);
    const entries = stmOn(disk).tdir(dir.path());
    await entries.entry('Key').set(1);
    for (const use of [() => entries.entry('key').set(2), () => entries.entry('KEY').get()])
      expect((await failure(use, 'TFILE_USAGE')).message).to.include('Key.json');
    expect([dir.list(), await entries.entry('Key').get()]).to.eql([['Key.json'], 1]);
  });

  notOnWindows('it has no such names or links').it(
    'takes files that were put there by hand for entries, and nothing else',
    async () => {
      const others = [
        '.hidden.json',
        'a.json~',
        '#a.json#',
        'a.yaml',
        'a.json.bak',
        'sub.json/x.json',
        'a.json.unfinished-0',
      ];
      for (const name of ['a.json', '100%.json', 'x:y.json', ...others]) dir.write(name, '1');
      dir.write('broken.json', '{');
      dir.write('bad record.json', '1');
      dir.write('bad record.json.tfile', 'not a record');
      fs.symlinkSync('a.json', dir.path('link.json'));
      fs.symlinkSync('nowhere', dir.path('dangling.json'));
      const entries = tdir(dir.path());
      expect(await entries.keys.get()).to.eql(['100%', 'a', 'bad record', 'broken', 'link', 'x:y']);
      await entries.entry('100%').update((n) => n + 1);
      await entries.entry('x:y').delete();
      expect([dir.json('100%.json'), (await entries.keys.get()).includes('x:y')]).to.eql([
        2,
        false,
      ]);
      await failure(entries.entry('bad record').get(), 'TFILE_UNRESOLVED');
    },
  );

  it('gives every entry the format of the extension', async () => {
    await tdir(dir.path(), { extension: '.cfg' }).entry('setup').set({ Key: 'v' });
    expect(dir.read('setup.cfg')).to.equal('Key=v\n');
  });

  it('never lists the directory to read or write one entry, and locks it only to add or remove', async () => {
    const calls = [];
    const note = (method, path) => {
      if (/^(list|entries)$/.test(method) && path === dir.path()) calls.push('list');
      if (method === 'mkdir' && path === dir.path('.entries.lock')) calls.push('lock');
    };
    const entry = () => stmOn(spiedDisk(note)).tdir(dir.path()).entry('a');
    for (const [use, expected] of [
      [() => entry().set(1), ['lock']],
      [() => entry().update((n) => n + 1), []],
      [() => entry().get(), []],
      [() => entry().delete(), ['lock']],
    ]) {
      await use();
      expect(calls.splice(0)).to.eql(expected);
    }
    expect(dir.list()).to.eql([]);
  });

  it('reads a missing directory as empty and does not make it, and refuses a file', async () => {
    expect([tdir(dir.path('no/such')).keys.getSync(), dir.list()]).to.eql([[], []]);
    await failure(tdir(dir.write('file', '')).keys.get(), 'TFILE_IO');
  });

  itAsRoot(
    'lists a large directory that has just changed, with no right to write there',
    async () => {
      for (let i = 0; i < 600; i++) dir.write(`${i}.json`.padStart(20, '0'), '1');
      fs.chmodSync(dir.path(), 0o755);
      const source = `import { tdir } from 'tfile-stm'; console.log('ready'); fs.readFileSync(0); console.log(tdir(args[0]).keys.getSync().length);`;
      const reader = evaluate(becoming(ALICE) + source, dir.path());
      await reader.line();
      dir.write('new.json', '1');
      reader.child.stdin.end();
      expect(await reader.line()).to.equal('601');
    },
  );

  it('hears of files that an editor adds, changes and removes, also in a directory made later', async () => {
    const heard = [];
    const stop = tdir(dir.path('d')).subscribe((key, value) => heard.push([key, value]));
    const edits = [
      () => dir.write('d/a.json', '1'),
      () => dir.write('d/a.json', '2'),
      () => fs.rmSync(dir.path('d/a.json')),
    ];
    for (const [i, edit] of edits.entries()) {
      edit();
      await until(() => heard.length > i);
    }
    stop();
    expect(heard).to.eql([
      ['a', 1],
      ['a', 2],
      ['a', undefined],
    ]);
  });

  notOnWindows('it has no POSIX modes').it(
    "is private to the user when it is an app's",
    async () => {
      const source = `import { appDir } from 'tfile-stm'; await appDir('cli', 'jobs', { kind: 'state' }).entry('a').set(1);`;
      await launch(process.execPath, ['--input-type=module', '-e', source], {
        env: { XDG_STATE_HOME: dir.path() },
      }).succeeded();
      expect(dir.list().map((name) => [name, fs.statSync(dir.path(name)).mode & 0o777])).to.eql([
        ['cli', 0o700],
        ['cli/jobs', 0o700],
        ['cli/jobs/a.json', 0o600],
      ]);
    },
  );
});
