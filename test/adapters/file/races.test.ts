import { expect } from 'chai';
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  rmSync,
  statSync,
  utimesSync,
} from 'node:fs';
import { resolve, sep } from 'node:path';
import { createStm } from '../../../adapters/entries/index.js';
import { unfinishedPath } from '../../../adapters/file/commit/recovery.js';
import { NodeDisk } from '../../../adapters/file/disk/real/node-disk.js';
import { newToken } from '../../../adapters/file/disk/owner.js';
import { holdFiles } from '../../../adapters/file/commit/hold.js';
import { runSync } from '../../../lib/base/steps.js';
import { allPowerCuts, killedAt, valuesOn } from '../../support/crashes.js';
import { fault, spiedDisk, stmOn } from '../../support/disks.js';
import { useDirectory } from '../../support/files.js';
import { failure, gate, until } from '../../support/outcomes.js';
import { DEAD, notOnWine, slashed } from '../../support/platforms.js';
import { ALICE, becoming, BOB, itAsRoot, TEAM } from '../../support/privileges.js';
import { useProcesses } from '../../support/processes.js';

describe('rare interleavings', () => {
  const dir = useDirectory();
  const { start, evaluate } = useProcesses();
  const rival = createStm();
  const addOne = (n) => n + 1;
  const unlock = (name) => rmSync(dir.path(`${name}.lock`), { recursive: true });
  const deadToken = () => newToken({ ...new NodeDisk().self(), ...DEAD });
  const setAll = (names, value) =>
    rival.atomicallySync((tx) =>
      names.forEach((name) => tx.write(rival.tfile(dir.path(name)), value)),
    );
  /** An instance that does `action` once, just before the first disk call that `isMoment` accepts. */
  function interruptedAt(isMoment, action) {
    let isDone = false;
    return stmOn(
      spiedDisk((...call) => !isDone && isMoment(...call) && (isDone = true) && action()),
    );
  }

  it('fail an overtaken exclusively, even if the winner wrote the very same value', async () => {
    const stm = createStm();
    const file = stm.tfile(dir.write('n', '0'));
    const [started, finish] = [gate(), gate()];
    const held = stm.exclusively(
      [file],
      async (tx) => (started.open(), await finish.opened, tx.update(file, addOne)),
    );
    await started.opened;
    unlock('n');
    setAll(['n'], 1);
    await file.get();
    finish.open();
    await failure(held, 'TFILE_CONFLICT');
  });

  const tears = {
    'cannot be locked': [['s/x', 's/y'], () => {}],
    'have lost their locks': [['x', 'y'], () => ['x', 'y'].forEach(unlock)],
  };
  for (const [title, [names, prepare]] of Object.entries(tears)) {
    it(`show no body half a commit to held files that ${title}`, async () => {
      const isSecondLook = (method, path) =>
        method === 'lstat' &&
        path === dir.path(`${names[1]}.tfile`) &&
        dir.list().includes('z.lock');
      const stm = interruptedAt(isSecondLook, () => (prepare(), setAll(names, 1)));
      const [x, y, z] = [...names, 'z'].map((name) => stm.tfile(dir.path(name), { default: 0 }));
      const seen = [];
      await stm.atomically((tx) => tx.write(z, seen.push([tx.read(x), tx.read(y)])));
      expect(seen).to.eql([
        [0, 0],
        [1, 1],
      ]);
    });
  }

  it('leave no live-looking token when the sync after an eviction fails', async () => {
    dir.write(`n.lock/${deadToken()}/stage/0`, '');
    const stm = interruptedAt(
      (method) => method === 'fsync',
      () => {
        throw fault('EMFILE');
      },
    );
    await failure(stm.tfile(dir.write('n', '0')).set(5), 'TFILE_IO');
    expect(readdirSync(dir.path('n.lock'))).to.have.length(1);
    await start('count', dir.path('n'), 1, 'sync').succeeded();
    expect([dir.json('n'), dir.list()]).to.eql([1, ['n']]);
  });

  it('fail a commit if a temporary error keeps it from locking a file that it read', async () => {
    const stm = interruptedAt(
      (method, path) => method === 'mkdir' && path === dir.path('a.lock'),
      () => {
        throw fault('EIO');
      },
    );
    const [a, b] = ['a', 'b'].map((name) => stm.tfile(dir.write(name, '1')));
    await failure(
      stm.atomically((tx) => tx.write(b, tx.read(a) + 1)),
      'TFILE_IO',
    );
  });

  it("do not take proper-lockfile's new lock for the dead one that was there a moment ago", async () => {
    dir.write(`n.lock/${deadToken()}/stage/0`, '');
    const isPlanting = (method, path) => method === 'mkdir' && slashed(path).includes('n.lock/');
    const stm = interruptedAt(isPlanting, () => (unlock('n'), mkdirSync(dir.path('n.lock'))));
    await failure(stm.tfile(dir.write('n', '0')).set(1, { lockTimeout: 100 }), 'TFILE_LOCKED');
    expect([dir.json('n'), dir.list()]).to.eql([0, ['n', 'n.lock']]);
  });

  it("leave proper-lockfile's lock alone when releasing one that was lost", async () => {
    chmodSync(dir.path(), 0o775);
    const stm = createStm();
    await stm.exclusively(
      [stm.tfile(dir.path('n'))],
      () => (unlock('n'), mkdirSync(dir.path('n.lock'), 0o755)),
    );
    expect(statSync(dir.path('n.lock')).mode & 0o7000).to.equal(0);
  });

  itAsRoot("let a user clear a teammate's lock, at whichever step it was killed", async () => {
    chownSync(dir.path(), 0, TEAM);
    chmodSync(dir.path(), 0o2770);
    const paths = ['n', 'o'].map((name) => dir.write(name, '0'));
    for (const path of paths) chmodSync(path, 0o660);
    const update = `
      const [n, o] = args.map((path) => tfile(path));
      await atomically((tx) => tx.write(n, tx.read(n) + tx.read(o) + 1), { lockTimeout: 2000 });`;
    // It makes two locks, two tokens and a stage.
    const steps = [1, 2, 3, 4, 5].map((nth) => ['mkdir', nth]);
    for (const [call, nth] of [...steps, ['rmdir', 1], ['rmdir', 2]]) {
      const die = `let count = 0; const real = fs.${call}Sync;
        fs.${call}Sync = (...given) => { real(...given); if (++count === ${nth}) process.kill(process.pid, 'SIGKILL'); };`;
      expect((await evaluate(becoming(ALICE) + die + update, ...paths).ended).signal).to.equal(
        'SIGKILL',
      );
      await evaluate(becoming(BOB) + update, ...paths).succeeded();
      expect(dir.list()).to.eql(['n', 'o']);
    }
  });

  it('do not deadlock when exclusively asks for a lock out of order', async () => {
    const [stm, other] = [createStm(), createStm()];
    const [a, z] = ['a', 'z'].map((name) => dir.write(name, '0'));
    const started = gate();
    const held = stm.exclusively([stm.tfile(z)], async () => {
      started.open();
      await until(() => dir.list().includes('a.lock'));
      await stm.tfile(a).update(addOne);
    });
    await started.opened;
    await Promise.all([
      held,
      other.atomically((tx) => [a, z].map((path) => tx.update(other.tfile(path), addOne))),
    ]);
    expect([dir.json('a'), dir.json('z')]).to.eql([2, 1]);
  });

  for (const names of [
    ['sub/a', 'sub/b'],
    ['a', 'b', 'sub/c'],
  ]) {
    it(`read the absent files ${names.join(', ')} in a directory that never keeps still`, async () => {
      const calls = [];
      const stm = stmOn(
        spiedDisk((method) => (calls.push(method), utimesSync(dir.path(), new Date(), new Date()))),
      );
      const values = await stm.atomically(
        (tx) => names.map((name) => tx.read(stm.tfile(dir.path(name)))),
        { lockTimeout: 0 },
      );
      expect([values, calls.includes('mkdir')]).to.eql([names.map(() => undefined), false]);
    });
  }

  it('make durable a deletion that takes a file back to absent, before it is read', async () => {
    const synced = [];
    const stm = stmOn(spiedDisk((method, paths) => method === 'fsync' && synced.push(...paths)));
    const file = stm.tfile(dir.path('n'));
    await file.get();
    dir.write(`n.lock/${deadToken()}/stage/0`, 'what was in n');
    expect([await file.get(), synced[0]]).to.eql([undefined, dir.path()]);
  });

  it('make durable a file that a commit read but could not lock', async () => {
    const isRenamed = (_step, steps) => /to a\/n$/.test(steps.at(-1));
    const machine = await killedAt(
      { 'a/n': '1', 'b/n': '0' },
      (stm) => stm.tfile('/a/n').set(2),
      isRenamed,
    );
    const refuse = (method, path) => {
      if (method === 'mkdir' && path.startsWith(resolve('/a') + sep)) throw fault('EROFS');
    };
    const claim = (key, isWrite) => ({
      key: resolve(key),
      isWrite,
      maxBytes: 99,
      options: { lockSuffix: '.lock' },
    });
    const held = runSync(
      holdFiles(spiedDisk(refuse, machine.disk), [claim('/a/n', false), claim('/b/n', true)], {
        timeoutMs: 0,
      }),
    );
    runSync(held.release());
    for (const cut of allPowerCuts(machine)) expect(valuesOn(cut, ['/a/n'])).to.eql([2]);
  });

  it('read the files of a crashed commit in a linear number of disk calls', async () => {
    const paths = Array.from({ length: 60 }, (_, i) => `/d/${i}`);
    const files = Object.fromEntries(paths.map((path) => [path, '1']));
    const writeAll = (stm) =>
      stm.atomically((tx) => paths.forEach((path) => tx.write(stm.tfile(path), 2)));
    const machine = await killedAt(files, writeAll, (step) => step.endsWith('to d/0'));
    let calls = 0;
    const stm = stmOn(spiedDisk((method) => /stat|open/.test(method) && calls++, machine.disk));
    const refs = paths.map((path) => stm.tfile(path));
    expect(await stm.atomically((tx) => refs.map((ref) => tx.read(ref)))).to.eql(
      paths.map(() => 2),
    );
    expect(calls).to.be.below(60 * 50);
  });

  it('let a sync write finish a starved read that holds its lock', async () => {
    const waitsForB = gate();
    const disk = new NodeDisk();
    const stm = stmOn(
      spiedDisk((method, path) => {
        if (method === 'mkdir' && path === dir.path('b.lock')) waitsForB.open();
        if (
          method === 'open' &&
          path === dir.path('a') &&
          !dir.list().includes('a.lock') &&
          isRestless
        )
          dir.write('a', `${Math.random()}`);
      }, disk),
    );
    let isRestless = true;
    const [a, b] = ['a', 'b'].map((name) => stm.tfile(dir.write(name, '0')));
    await until(() => Date.now() > statSync(b.path).ctimeMs + 30);
    isRestless = false;
    await stm.atomically((tx) => [tx.read(b), tx.read(a)]);
    // With the clock held back, no new version of a grows old enough to be read apart from b.
    disk.now = () => statSync(a.path).ctimeMs;
    isRestless = true;
    mkdirSync(dir.path('b.lock'));
    [a, b].forEach((file) => file.markDirty());
    const reading = stm.atomically((tx) => [tx.read(b), tx.read(a)]);
    await waitsForB.opened;
    expect(dir.list()).to.include('a.lock');
    isRestless = false;
    unlock('b');
    a.setSync(7);
    expect([(await reading)[0], dir.json('a')]).to.eql([0, 7]);
  });

  notOnWine('Wine takes no name over 255 bytes').it(
    'name the saved copy of a file with a long name so that it fits',
    () => {
      const path = unfinishedPath(dir.path('é'.repeat(120)), '0'.repeat(32));
      expect(dir.write(path.slice(dir.path().length), '')).to.match(
        /é~[0-9a-f]{16}\.unfinished-0{32}$/,
      );
    },
  );
});
