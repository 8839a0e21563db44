import { expect } from 'chai';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { createStm } from '../../../../adapters/entries/index.js';
import { spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, isPending, settle, until } from '../../../support/outcomes.js';
import { notOnWindows, withSymlinks } from '../../../support/platforms.js';
import { useProcesses } from '../../../support/processes.js';

describe('watching a file', () => {
  const stops = [];
  afterEach(() => stops.splice(0).forEach((stop) => stop()));
  // In this order, a child that is watching the directory is killed before that is removed.
  const { evaluate } = useProcesses();
  const dir = useDirectory();
  let stm;
  beforeEach(() => (stm = createStm()));

  /** Subscribes, and keeps all that is heard. */
  function listen(ref) {
    const heard = { values: [], previous: [], errors: [] };
    const stop = ref.subscribe(
      (value, previous) => (heard.values.push(value), heard.previous.push(previous)),
      { onError: (error) => heard.errors.push(error) },
    );
    stops.push(stop);
    return { ...heard, stop, hears: (value) => until(() => heard.values.at(-1) === value) };
  }

  function saveByRename(name, text) {
    fs.renameSync(dir.write(`${name}.swp`, text), dir.path(name));
  }

  /** A file, and a way to wait until it has been looked at again. */
  function countedFile(name, options?) {
    let looks = 0;
    const disk = spiedDisk((method) => method === 'stat' && looks++);
    const file = stmOn(disk).tfile(dir.path(name), options);
    const reread = (before = looks) => until(() => looks > before);
    return { file, reread };
  }

  describe('subscribe', () => {
    it('reports each change once with the one before, from this process or another', async () => {
      const file = stm.tfile(dir.write('a.json', '1'));
      const heard = listen(file);
      await file.set(2);
      expect(heard.values).to.eql([2]);
      const source = `import { tfile } from 'tfile-stm'; await tfile(args[0]).set(3);`;
      await evaluate(source, file.path).succeeded();
      await heard.hears(3);
      expect(heard).to.deep.include({ values: [2, 3], previous: [1, 2], errors: [] });
    });

    it('starts from what the file holds now, not from what was last read', async () => {
      const file = stm.tfile(dir.write('a.json', '1'));
      await file.get();
      dir.write('a.json', '2');
      const heard = listen(file);
      dir.write('a.json', '3');
      await heard.hears(3);
      expect(heard).to.deep.include({ values: [3], previous: [2] });
    });

    it('says nothing of an edit that leaves the value as it was', async () => {
      const file = stm.tfile(dir.write('a.json', '[1]'));
      const heard = listen(file);
      saveByRename('a.json', '[ 1 ] // The same.');
      await file.get();
      saveByRename('a.json', '2');
      await heard.hears(2);
      expect(heard.values).to.eql([2]);
    });

    it('reports the default when the file is deleted, and the value when it returns', async () => {
      const heard = listen(stm.tfile(dir.write('a.json', '1'), { default: 0 }));
      fs.rmSync(dir.path('a.json'));
      await heard.hears(0);
      dir.write('a.json', '2');
      await heard.hears(2);
      expect(heard.values).to.eql([0, 2]);
    });

    it('stops for the one who unsubscribes, and for nobody else', async () => {
      const file = stm.tfile(dir.write('a.json', '1'));
      const [gone, staying] = [listen(file), listen(file)];
      const other = listen(stm.tfile(file.path));
      gone.stop();
      gone.stop();
      dir.write('a.json', '2');
      await Promise.all([staying.hears(2), other.hears(2)]);
      expect(gone.values).to.eql([]);
    });

    it('tells the subscriber of a part only of that part', async () => {
      const file = stm.tfile(dir.write('a.json', '{"server": {"ports": [80]}, "name": "a"}'));
      const [server, name] = [listen(file.at('server')), listen(file.at('name'))];
      dir.write('a.json', '{"server": {"ports": [80]}, "name": "b"}');
      await name.hears('b');
      dir.write('a.json', '{"server": {"ports": [81]}, "name": "b"}');
      await until(() => server.values.length > 0);
      expect(server).to.deep.include({ values: [{ ports: [81] }], previous: [{ ports: [80] }] });
      expect(name.values).to.eql(['b']);
    });

    it('tells onError once of a broken file, keeps the last value, and goes on', async () => {
      const file = stm.tfile(dir.write('a.json', '1'), { default: 0 });
      const heard = listen(file);
      dir.write('a.json', '{');
      await until(() => heard.errors.length > 0);
      file.markDirty();
      await settle();
      expect(file.peek()).to.equal(1);
      dir.write('a.json', '2');
      await heard.hears(2);
      expect(heard.errors.map(({ code }) => code)).to.eql(['TFILE_PARSE']);
      expect(heard).to.deep.include({ values: [2], previous: [1] });
    });

    it('tells onError of a path that cannot be read, and reports its first value', async () => {
      fs.mkdirSync(dir.path('a.json'));
      const heard = listen(stm.tfile(dir.path('a.json')));
      await until(() => heard.errors.length > 0);
      fs.rmdirSync(dir.path('a.json'));
      dir.write('a.json', '1');
      await heard.hears(1);
      expect(heard.errors.map(({ code }) => code)).to.eql(['TFILE_IO']);
      expect(heard).to.deep.include({ values: [1], previous: [undefined] });
    });

    it("gives a listener's own failure to onError, and not to the writer", async () => {
      const file = stm.tfile(dir.write('a.json', '1'));
      const errors = [];
      const onError = (error) => errors.push(error.message);
      stops.push(file.subscribe(() => expect.fail('thrown'), { onError }));
      stops.push(file.subscribe(async () => expect.fail('rejected'), { onError }));
      await file.set(2);
      await settle();
      expect(errors).to.eql(['thrown', 'rejected']);
    });
  });

  describe('a blocked transaction', () => {
    it('waitFor resolves with the first value that passes', async () => {
      const file = stm.tfile(dir.write('a.json', '1'));
      const waiting = file.waitFor((n) => n > 2);
      dir.write('a.json', '2');
      await until(() => file.peek() === 2);
      expect(await isPending(waiting)).to.equal(true);
      dir.write('a.json', '3');
      expect(await waiting).to.equal(3);
    });

    it('sleeps through an edit to a neighbour, and wakes for any file that it read', async () => {
      const files = ['a.json', 'sub/b.json'].map((name) => stm.tfile(dir.write(name, '0')));
      const neighbour = listen(stm.tfile(dir.write('c.json', '0')));
      let runs = 0;
      const waiting = stm.atomically((tx) => {
        runs++;
        return files.map((file) => tx.read(file)).find(Boolean) ?? tx.retry();
      });
      await settle();
      const runsBefore = runs;
      dir.write('c.json', '1');
      await neighbour.hears(1);
      expect(runs).to.equal(runsBefore);
      dir.write('sub/b.json', '7');
      expect(await waiting).to.equal(7);
    });

    it('wakes in a process that waits synchronously', async () => {
      const child = evaluate(
        `import { atomicallySync, tfile } from 'tfile-stm';
        const file = tfile(args[0]);
        const take = (tx) => tx.read(file) ?? (console.log('blocked'), tx.retry());
        console.log(atomicallySync(take));`,
        dir.path('a.json'),
      );
      expect(await child.line()).to.equal('blocked');
      await stm.tfile(dir.path('a.json')).set(7);
      expect(await child.succeeded()).to.match(/7$/);
    });

    it('fails if the file breaks', async () => {
      const waiting = stm.tfile(dir.write('a.json', '0')).waitFor(Boolean);
      dir.write('a.json', '{');
      await failure(waiting, 'TFILE_PARSE');
    });
  });

  describe('isDirty', () => {
    it('is set by an outside edit under watch: true, and cleared by a read', async () => {
      const file = stm.tfile(dir.write('a.json', '1'), { watch: true });
      expect(file.isDirty).to.equal(true);
      await file.get();
      for (const value of [2, 3]) {
        expect(file.isDirty).to.equal(false);
        saveByRename('a.json', `${value}`);
        await until(() => file.isDirty);
        expect(file.peek()).to.equal(value - 1);
        expect(await file.get()).to.equal(value);
      }
    });

    it("is not set by the box's own write", async () => {
      const { file, reread } = countedFile('a.json', { watch: true });
      await file.set(1);
      await reread();
      expect(file.isDirty).to.equal(false);
    });

    it('is set by markDirty, which makes the next read open the file', async () => {
      const path = dir.write('a.json', '1');
      await until(() => Date.now() - fs.statSync(path).ctimeMs > 50);
      let opens = 0;
      const file = stmOn(spiedDisk((method) => method === 'open' && opens++)).tfile(path);
      await file.get();
      await file.get();
      expect(opens).to.equal(1);
      file.markDirty();
      expect(file.isDirty).to.equal(true);
      await file.get();
      expect([opens, file.isDirty]).to.eql([2, false]);
    });

    it('markDirty brings a change to subscribers with no word from the watcher', async () => {
      const file = stm.tfile(dir.write('a.json', '1'));
      const heard = listen(file);
      await settle();
      dir.write('a.json', '2');
      file.markDirty();
      expect(heard.values).to.eql([2]);
    });
  });

  describe('under an editor', () => {
    it('follows three saves by rename', async () => {
      const heard = listen(stm.tfile(dir.write('a.json', '0')));
      for (const value of [1, 2, 3]) {
        saveByRename('a.json', `${value}`);
        await heard.hears(value);
      }
      expect(heard.values).to.eql([1, 2, 3]);
    });

    it('ends on the last of two saves, however close', async () => {
      const file = stm.tfile(dir.write('a.json', '0'));
      const heard = listen(file);
      stops.push(file.subscribe((value) => value === 1 && saveByRename('a.json', '2')));
      saveByRename('a.json', '1');
      await heard.hears(2);
      saveByRename('a.json', '3');
      saveByRename('a.json', '4');
      await heard.hears(4);
      expect(heard.values).to.eql([1, 2, 4]);
    });

    for (const [state, text] of [
      ['empty', ''],
      ['half-written', '"ne'],
    ]) {
      it(`shows nobody a file that is ${state} for a moment`, async () => {
        dir.write('a.json', '"old"');
        const { file, reread } = countedFile('a.json', { default: 'default' });
        const heard = listen(file);
        const waiting = file.waitFor((value) => value !== 'old');
        dir.write('a.json', text);
        await reread();
        expect(file.peek()).to.equal('old');
        dir.write('a.json', '"new"');
        await heard.hears('new');
        expect(await waiting).to.equal('new');
        expect(heard).to.deep.include({ values: ['new'], errors: [] });
      });
    }

    it('shows nobody a file that is renamed away for a moment, even after a commit', async () => {
      const file = stm.tfile(dir.write('a.json', '1'), { default: 0 });
      await file.set(2);
      fs.renameSync(file.path, `${file.path}~`);
      const reading = file.get();
      dir.write('a.json', '3');
      expect(await reading).to.equal(3);
    });
  });

  describe('in an awkward place', () => {
    notOnWindows('Node makes no socket files on Windows').it(
      'carries on beside a socket',
      async () => {
        const server = createServer().listen(dir.path('app.sock'));
        stops.push(() => server.close());
        await once(server, 'listening');
        const heard = listen(stm.tfile(dir.write('a.json', '0')));
        for (const value of [1, 2]) {
          saveByRename('a.json', `${value}`);
          await heard.hears(value);
        }
        expect(heard).to.deep.include({ values: [1, 2], errors: [] });
      },
    );

    it('hears a write through a hard link in another directory', async () => {
      fs.linkSync(dir.write('other/b.json', '0'), dir.path('a.json'));
      const heard = listen(stm.tfile(dir.path('a.json')));
      for (const value of [1, 2]) {
        dir.write('other/b.json', `${value}`);
        await heard.hears(value);
      }
      expect(heard).to.deep.include({ values: [1, 2], errors: [] });
    });

    it('carries on when inotify watches are used up', async () => {
      const child = evaluate(
        `import fs from 'node:fs';
        import { syncBuiltinESMExports } from 'node:module';
        import { tfile } from 'tfile-stm';
        fs.watch = () => {
          console.log('refused');
          throw Object.assign(new Error('no watches left'), { code: 'ENOSPC', syscall: 'watch' });
        };
        syncBuiltinESMExports();
        const stop = tfile(args[0]).subscribe((value) => (console.log(value), value === 2 && stop()));`,
        dir.write('a.json', '0'),
      );
      expect(await child.line()).to.equal('refused');
      for (const text of ['1', '2']) {
        saveByRename('a.json', text);
        while ((await child.line()) !== text);
      }
      expect(await child.ended).to.include({ code: 0, stderr: '' });
    });

    it('follows a directory that is made later, deleted, and made again', async () => {
      const heard = listen(stm.tfile(dir.path('new/sub/a.json'), { default: 0 }));
      await settle();
      expect(dir.list()).to.eql([]);
      dir.write('new/sub/a.json', '1');
      await heard.hears(1);
      fs.rmSync(dir.path('new'), { recursive: true });
      await heard.hears(0);
      dir.write('new/sub/a.json', '2');
      await heard.hears(2);
      fs.rmSync(dir.path('new'), { recursive: true });
      dir.write('new/sub/a.json', '3');
      await heard.hears(3);
      expect(heard).to.deep.include({ values: [1, 0, 2, 3], errors: [] });
    });

    it('starts a new watcher on a directory that has been replaced', async () => {
      fs.mkdirSync(dir.path('sub'));
      const child = evaluate(
        `import fs from 'node:fs';
        import { syncBuiltinESMExports } from 'node:module';
        import { tfile } from 'tfile-stm';
        const { watch } = fs;
        fs.watch = (path, ...rest) => {
          const watcher = watch(path, ...rest);
          if (path === args[0]) console.log('watching');
          return watcher;
        };
        syncBuiltinESMExports();
        tfile(args[0] + '/a.json').subscribe(() => {});`,
        dir.path('sub'),
      );
      expect(await child.line()).to.equal('watching');
      fs.renameSync(dir.path('sub'), dir.path('old'));
      fs.mkdirSync(dir.path('sub'));
      expect(await child.line()).to.equal('watching');
    });

    /** Updates a mounted ConfigMap as the kubelet does. */
    function publish(version) {
      dir.write(`..${version}/a.json`, `${version}`);
      fs.symlinkSync(`..${version}`, dir.path('..data_tmp'));
      fs.renameSync(dir.path('..data_tmp'), dir.path('..data'));
      fs.rmSync(dir.path(`..${version - 1}`), { recursive: true, force: true });
    }

    withSymlinks.it('follows a ConfigMap through swaps of its ..data link', async () => {
      publish(1);
      fs.symlinkSync('..data/a.json', dir.path('a.json'));
      const heard = listen(stm.tfile(dir.path('a.json'), { default: 0 }));
      const waiting = stm.tfile(dir.path('a.json')).waitFor((version) => version !== 1);
      for (const version of [2, 3, 4]) {
        publish(version);
        await heard.hears(version);
        // The waiter looks at the file by itself, and must do so before the next swap.
        expect(await waiting).to.equal(2);
      }
      expect(heard).to.deep.include({ values: [2, 3, 4], previous: [1, 2, 3], errors: [] });
    });

    withSymlinks.it('still has a value to peek at when a swap has made the box dirty', async () => {
      publish(1);
      fs.symlinkSync('..data/a.json', dir.path('a.json'));
      const file = stm.tfile(dir.path('a.json'), { watch: true });
      await file.get();
      publish(2);
      await until(() => file.isDirty);
      expect(file.peek()).to.equal(1);
      expect(await file.get()).to.equal(2);
    });
  });
});
