import { expect } from 'chai';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { tfile } from '../../../../adapters/entries/index.js';
import { NodeDisk } from '../../../../adapters/file/disk/real/node-disk.js';
import { newToken } from '../../../../adapters/file/disk/owner.js';
import { platformOf } from '../../../../adapters/file/disk/real/platform.js';
import { isMarked } from '../../../../adapters/file/lock/holder.js';
import { Lock } from '../../../../adapters/file/lock/lock.js';
import { pause } from '../../../../lib/base/pause.js';
import { runSync } from '../../../../lib/base/steps.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, gate, until } from '../../../support/outcomes.js';
import { DEAD, isWindows, notOnWindows, notOnWine, skipIf } from '../../../support/platforms.js';
import { startWorker, useProcesses } from '../../../support/processes.js';

describe('the lock (promise 7)', () => {
  const dir = useDirectory();
  const { start, evaluate } = useProcesses();
  const self = new NodeDisk().self();
  const addOne = (n) => n + 1;
  /** With no time to wait, a commit succeeds only if the lock can be had at the first try. */
  const AT_ONCE = { lockTimeout: 0 };
  const counter = (stm = { tfile }) => stm.tfile(dir.path('n.json'), { default: 0 });
  const withProc = notOnWindows('without /proc, the lease decides');
  const withMark = notOnWindows('without a sticky bit, an empty lock lasts for its lease');
  const plant = (owner) =>
    dir.write(`n.json.lock/${newToken({ ...self, ...owner })}/stage/0`, 'left');
  const age = (seconds, name = 'n.json.lock') =>
    utimesSync(dir.path(name), 0, Date.now() / 1000 - seconds);
  /** An instance that cannot prove anything about other holders, as if it ran in another container. */
  const foreigner = (before = () => {}) => {
    const platform = {
      ...platformOf(process.platform),
      self: () => ({ ...self, realm: 'elsewhere' }),
      liveness: () => 'unknown',
    };
    return stmOn(spiedDisk(before, new NodeDisk(platform)));
  };
  async function holder() {
    const child = start('hold', dir.path('n.json'));
    await child.line();
    return { ...child, finish: () => (child.child.stdin.write('\n'), child.line()) };
  }

  describe('of a dead holder is taken at the first try, and removed', () => {
    /** Whether there is a lock, the result of an update that may not wait, and the files after it. */
    const takeOver = async () => [
      dir.list().includes('n.json.lock'),
      await counter().update(addOne, AT_ONCE),
      dir.list(),
    ];
    const TAKEN = [true, 1, ['n.json']];

    it('after SIGKILL', async () => {
      await (await holder()).kill();
      expect(await takeOver()).to.eql(TAKEN);
    });

    withProc.it('after its worker thread is terminated', async () => {
      const worker = startWorker('hold', dir.path('n.json'));
      await once(worker.stdout, 'data');
      await worker.terminate();
      expect(await takeOver()).to.eql(TAKEN);
    });

    withProc.it('after a restart that gave this process the same pid', async () => {
      plant({ start: self.start - 1 });
      expect(await takeOver()).to.eql(TAKEN);
    });

    it('after another process died while it was taking the lock over', async () => {
      plant(DEAD);
      plant({ ...DEAD, start: 2 });
      expect(await takeOver()).to.eql(TAKEN);
    });

    withMark.it('after a kill while it was still empty', async () => {
      mkdirSync(dir.path('n.json.lock'), 0o1755);
      age(0.2);
      expect(await takeOver()).to.eql(TAKEN);
    });

    it('after the lease of a holder in another container', async () => {
      plant({ realm: 'elsewhere' });
      age(11);
      expect(await takeOver()).to.eql(TAKEN);
    });

    notOnWine('Wine is too slow to take over an empty lock within the 25 ms allowed').it(
      'after the lease of plain proper-lockfile',
      async () => {
        mkdirSync(dir.path('n.json.lock'));
        age(11);
        expect(await takeOver()).to.eql(TAKEN);
      },
    );
  });

  it('is respected within the lease of a holder that cannot be looked up', async () => {
    for (const make of [
      () => plant({ realm: 'elsewhere' }),
      () => mkdirSync(dir.path('n.json.lock')),
    ]) {
      make();
      age(8);
      await failure(counter().set(1, { lockTimeout: 150 }), 'TFILE_LOCKED');
      rmSync(dir.path('n.json.lock'), { recursive: true });
    }
  });

  withMark.it('of ours that is empty lapses even if the clock has been set back', async () => {
    mkdirSync(dir.path('n.json.lock'), 0o1755);
    age(-3600);
    expect(await counter().update(addOne)).to.equal(1);
  });

  withProc.it(
    'stays with a live holder, however old it looks, and the error names it',
    async () => {
      const { child, finish } = await holder();
      child.kill('SIGSTOP');
      age(3600);
      const error = await failure(counter().set(5, { lockTimeout: 20 }), 'TFILE_LOCKED');
      expect(error.message).to.include(`process ${child.pid}`);
      child.kill('SIGCONT');
      expect([await finish(), dir.json('n.json')]).to.eql(['committed', 1]);
    },
  );

  it('fences a holder that was silent past its lease, which neither crashes nor commits', async () => {
    const { finish, succeeded } = await holder();
    age(15);
    expect(await counter(foreigner()).update((n) => n + 10)).to.equal(10);
    expect(await finish()).to.equal('TFILE_CONFLICT');
    await succeeded();
    expect([dir.json('n.json'), dir.list()]).to.eql([10, ['n.json']]);
  });

  it('fences a holder that is evicted after its last check, and spares the lock of its successor', async () => {
    dir.write('n.json', '0');
    const disk = new NodeDisk();
    const successor = new Lock(disk, dir.path('n.json'), '.lock', newToken(disk.self()));
    const [evicted, triedAgain] = [gate(), gate()];
    let isEvicted = false;
    const stm = foreigner((method, path) => {
      if (isEvicted && method === 'mkdir' && path === successor.directory) triedAgain.open();
      if (method !== 'rename' || isEvicted) return;
      age(15);
      evicted.open((isEvicted = runSync(successor.tryAcquire())));
    });
    const update = counter(stm).update(addOne);
    expect(await evicted.opened).to.equal(true);
    await triedAgain.opened;
    expect([successor.isIntact(), dir.json('n.json')]).to.eql([true, 0]);
    dir.write('n.json', '10');
    successor.release();
    expect([await update, dir.list()]).to.eql([11, ['n.json']]);
  });

  it('keeps its holder from committing once it is lost, even on a file that was only read', async () => {
    const rate = dir.write('rate.json', '1');
    let isEvicted = false;
    const stm = foreigner((method, _from, to) => {
      if (method !== 'rename' || to !== dir.path('n.json') || isEvicted) return;
      isEvicted = true;
      age(15, 'rate.json.lock');
      tfile(rate).setSync(5);
    });
    expect(
      await stm.atomically((tx) => tx.update(counter(stm), (n) => n + tx.read(stm.tfile(rate)))),
    ).to.equal(5);
  });

  it('is renewed while it is held, and no longer once it is lost', async () => {
    const stm = stmOn(new NodeDisk());
    const held = await stm.begin(['lost', 'n.json'].map((name) => stm.tfile(dir.path(name))));
    rmSync(dir.path('lost.lock'), { recursive: true });
    mkdirSync(dir.path('lost.lock'));
    for (const name of ['lost.lock', 'n.json.lock']) age(9, name);
    const ageOf = (name) => Date.now() - statSync(dir.path(name)).mtimeMs;
    await until(() => ageOf('n.json.lock') < 8000);
    await held.rollback();
    expect([ageOf('lost.lock') >= 9000, dir.list()]).to.eql([true, ['lost.lock']]);
  });

  it('has one holder at a time when many find it stale together', async () => {
    plant(DEAD);
    const children = Array.from({ length: 6 }, () => start('count', dir.path('n.json'), 5, 'sync'));
    await Promise.all(children.map((child) => child.succeeded()));
    expect([dir.json('n.json'), dir.list()]).to.eql([30, ['n.json']]);
  });

  it('comes to a waiter while another process retakes it in a loop', async () => {
    const hog = evaluate(
      `import { setTimeout } from 'node:timers/promises';
       import { exclusively, tfile } from 'tfile-stm';
       const file = tfile(args[0]);
       for (;;) await exclusively([file], () => (console.log('holding'), setTimeout(150)));`,
      dir.path('n.json'),
    );
    await hog.line();
    expect(await counter().update(addOne)).to.equal(1);
    await hog.kill();
  });

  it("never removes another program's file or directory, and lockSuffix avoids it", async () => {
    for (const theirs of ['a.lock', 'b.lock/pid']) {
      const [name] = theirs;
      dir.write(theirs, 'theirs');
      age(3600, `${name}.lock`);
      const error = await failure(
        tfile(dir.path(name)).set(1, { lockTimeout: Infinity }),
        'TFILE_LOCKED',
      );
      expect(error.message).to.include('lockSuffix');
      await tfile(dir.path(name), { lockSuffix: '.tlock' }).set(1);
      expect([dir.json(name), dir.read(theirs)]).to.eql([1, 'theirs']);
    }
  });

  it('that could not be removed does not shut out the thread that left it', async () => {
    let isBroken = true;
    const stm = stmOn(
      spiedDisk((method) => {
        if (method === 'rmdir' && isBroken) throw fault('EIO');
      }),
    );
    await Promise.all([once(process, 'warning'), counter(stm).set(1)]);
    isBroken = false;
    expect([await counter(stm).update(addOne, AT_ONCE), dir.list()]).to.eql([2, ['n.json']]);
  });

  withMark.it(
    'is marked as ours from its first instant to its last, in a shared directory too',
    async () => {
      for (const mode of [0o755, 0o775]) {
        chmodSync(dir.path(), mode);
        const lock = dir.path('n.json.lock');
        const marks = [];
        const stm = stmOn(
          spiedDisk(() => {
            const stat = statSync(lock, { throwIfNoEntry: false });
            if (stat && readdirSync(lock).length === 0) marks.push(isMarked(stat));
          }),
        );
        await counter(stm).update(addOne);
        expect(new Set(marks)).to.eql(new Set([true]));
      }
    },
  );
});

describe('the platforms', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();

  for (const name of ['darwin', 'win32']) {
    it(`on ${name}, only a pid that is gone proves a death`, async () => {
      const platform = platformOf(name);
      const { child, ended } = evaluate('');
      await ended;
      const liveness = (pid) => platform.liveness({ ...platform.self(), pid });
      expect([liveness(child.pid), liveness(process.ppid)]).to.eql(['dead', 'unknown']);
      expect(platform.liveness({ ...platform.self(), pid: child.pid, realm: 'other' })).to.equal(
        'unknown',
      );
    });

    const { it: itWhereAble } = skipIf(isWindows && name !== 'win32', 'needs a POSIX fsync');
    itWhereAble(`on ${name}, a commit works`, async () => {
      const file = stmOn(new NodeDisk(platformOf(name))).tfile(dir.path('x/a.json'));
      await file.set(1);
      expect([file.updateSync((n) => n + 1), dir.list()]).to.eql([2, ['x', 'x/a.json']]);
    });
  }

  for (const method of ['mkdir', 'rmdir']) {
    it(`where mkdir drops the sticky bit, a lock is taken and removed in spite of a pause at each ${method}`, async () => {
      const disk = new NodeDisk({ ...platformOf(process.platform), keepsStickyBit: false });
      // As on Windows and macOS, the lock's directory does not get the bit that marks it as ours.
      disk.mkdir = (path) => mkdirSync(path);
      const stm = stmOn(
        spiedDisk((called) => called === method && runSync(pause({ ms: 40 })), disk),
      );
      await stm.tfile(dir.path('a.json')).set(1, { lockTimeout: 0 });
      expect(dir.list()).to.eql(['a.json']);
    });
  }

  it('where mkdir drops the sticky bit, an empty lock lasts for its lease', async () => {
    const disk = new NodeDisk({ ...platformOf(process.platform), keepsStickyBit: false });
    const file = stmOn(disk).tfile(dir.path('a.json'));
    mkdirSync(dir.path('a.json.lock'));
    await failure(file.set(1, { lockTimeout: 300 }), 'TFILE_LOCKED');
    disk.now = () => Date.now() + 10_000;
    await file.set(1, { lockTimeout: 0 });
    expect(dir.list()).to.eql(['a.json']);
  });

  it('where names ignore case, two spellings of a new file are refused rather than deadlock', async () => {
    const disk = new NodeDisk();
    const fold = (arg) => (typeof arg === 'string' ? arg.replace(/(?<=[/\\])NEW/, 'new') : arg);
    const stm = stmOn(
      new Proxy(disk, {
        get:
          (_, method) =>
          (...args) =>
            disk[method](...args.map(fold)),
      }),
    );
    const both = (tx) => ['NEW', 'new'].forEach((name) => tx.write(stm.tfile(dir.path(name)), 1));
    await failure(stm.atomically(both), 'TFILE_USAGE');
    expect(dir.list()).to.eql([]);
  });
});
