import { expect } from 'chai';
import fs from 'node:fs';
import { createStm } from '../../../../adapters/entries/index.js';
import { encodeRecord, readRecord } from '../../../../adapters/file/record/record.js';
import { fsyncAll } from '../../../../adapters/file/disk/real/fsync.js';
import { NodeDisk } from '../../../../adapters/file/disk/real/node-disk.js';
import { newToken } from '../../../../adapters/file/disk/owner.js';
import { platformOf } from '../../../../adapters/file/disk/real/platform.js';
import { pause } from '../../../../lib/base/pause.js';
import { runAsync, runInFlight, runSync } from '../../../../lib/base/steps.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, isPending, nextWarning, until } from '../../../support/outcomes.js';
import { DEAD, notOnWindows, slashed } from '../../../support/platforms.js';
import { ROOT } from '../../../support/processes.js';

describe('failures of the disk, and interference by others', () => {
  const dir = useDirectory();
  const disk = new NodeDisk();
  const openToSync = (path) => fs.openSync(path, platformOf(process.platform).fsyncFlags);
  const addOne = (n) => n + 1;
  const token = (owner) => newToken({ ...disk.self(), ...owner });
  const remove = (name) => fs.rmSync(dir.path(name), { recursive: true, force: true });
  const crash = (phase) =>
    fs.cpSync(`${ROOT}fixtures/crashes/v1/${phase}`, dir.path(), { recursive: true });
  const throwing = (code) => () => {
    throw fault(code);
  };
  /** An instance that does `action` before each disk call of `method` on a path that matches, `times` times. */
  function meddled(method, pattern, action, times = 1) {
    const state = { left: times };
    const before = (called, path, other) =>
      called === method &&
      pattern.test(slashed(other?.length ? other : path)) &&
      state.left > 0 &&
      (state.left--, action());
    return { ...stmOn(spiedDisk(before)), state };
  }
  async function expectIncrement(stm) {
    expect([
      await stm.tfile(dir.write('n', '0')).update(addOne),
      dir.list(),
      stm.state.left,
    ]).to.eql([1, ['n'], 0]);
  }

  describe('in taking a lock', () => {
    const deadLock = () => dir.write(`n.lock/${token(DEAD)}/stage/0`, '');
    const emptyLock = () => (
      fs.mkdirSync(dir.path('n.lock'), 0o1755),
      fs.utimesSync(dir.path('n.lock'), 0, 0)
    );
    const cases = {
      'it goes as it is being looked into': [deadLock, 'list', /n\.lock$/, () => remove('n.lock')],
      'it goes as our token is being put in': [
        deadLock,
        'mkdir',
        /n\.lock\/[^/]*$/,
        () => remove('n.lock'),
      ],
      'ours goes while it is still empty': [
        () => {},
        'mkdir',
        /n\.lock\/[^/]*$/,
        () => remove('n.lock'),
      ],
      "another user's empty one takes no token": [
        emptyLock,
        'mkdir',
        /n\.lock\/[^/]*$/,
        throwing('EACCES'),
      ],
      'a rival token goes in beside ours': [() => {}, 'list', /n\.lock$/, deadLock],
      'a live holder adds to its token as that is swept': [
        deadLock,
        'rmdir',
        /n\.lock\//,
        () =>
          dir.write(`n.lock/${dir.list('n.lock').find((name) => name.includes('_1_'))}/aim`, '\0'),
      ],
      'the aim is a directory': [
        () => dir.write(`n.lock/${token(DEAD)}/aim/x`, ''),
        'open',
        /aim$/,
        () => {},
      ],
      'the aim goes as it is being read': [
        () => dir.write(`n.lock/${token(DEAD)}/aim`, ''),
        'open',
        /aim$/,
        () => remove('n.lock'),
      ],
      "a dead token of root's cannot be listed": [
        () => fs.mkdirSync(dir.path('n.lock', token(DEAD)), { recursive: true }),
        'list',
        /n\.lock\//,
        throwing('EACCES'),
      ],
    };
    for (const [title, [prepare, ...meddling]] of Object.entries(cases)) {
      it(`do not stop a commit if ${title}`, () => (
        prepare(),
        expectIncrement(meddled(...meddling))
      ));
    }

    it('do not stop a commit if the thread is paused while its lock is empty', async () => {
      await expectIncrement(meddled('mkdir', /n\.lock\/[^/]*$/, () => runSync(pause({ ms: 30 }))));
    });

    for (const [which, pattern] of Object.entries({
      token: /n\.lock\/[^/]*_\w+$/,
      lock: /n\.lock$/,
    })) {
      it(`leave no unmarked lock behind if the thread is paused before it has removed its ${which}`, async () => {
        dir.write(`n.lock/${token(DEAD)}/stage/0`, '');
        let isCommitted = false;
        const stm = stmOn(
          spiedDisk((method, path, to) => {
            isCommitted ||= method === 'rename' && to === dir.path('n');
            if (isCommitted && method === 'rmdir' && pattern.test(slashed(path)))
              runSync(pause({ ms: 60 }));
          }),
        );
        await stm.tfile(dir.write('n', '0')).set(1);
        expect(dir.list()).to.eql(['n']);
      });
    }

    it('leave no unmarked lock behind if the thread is paused for long after removing its token', async () => {
      crash('3-prepared');
      const slow = new NodeDisk();
      slow.rmdir = (path) => (
        fs.rmdirSync(path),
        void runSync(pause({ ms: /_\d+_/.test(path) ? 1100 : 0 }))
      );
      await stmOn(slow).tfile(dir.path('b/n.json')).set('next');
      expect(dir.list('b')).to.eql(['n.json']);
    });

    it('leave a lock that cannot be listed to its lease', async () => {
      fs.mkdirSync(dir.path('n.lock'), 0o1700);
      const stm = meddled('list', /n\.lock$/, throwing('EACCES'), Infinity);
      await failure(stm.tfile(dir.write('n', '0')).set(1, { lockTimeout: 80 }), 'TFILE_LOCKED');
    });

    it('are an error if a dead token cannot be joined', async () => {
      deadLock();
      await failure(
        meddled('mkdir', /n\.lock\//, throwing('EROFS'))
          .tfile(dir.path('n'))
          .set(1),
        'TFILE_IO',
      );
    });

    it('leave a token that can be neither removed nor renamed to this thread', async () => {
      let isBroken = true;
      const stm = stmOn(
        spiedDisk(
          (method, path) =>
            isBroken &&
            /rmdir|rename/.test(method) &&
            !/\/\d+$/.test(slashed(path)) &&
            throwing('EIO')(),
        ),
      );
      await stm.tfile(dir.write('n', '0')).set(1);
      isBroken = false;
      expect([
        await stm.tfile(dir.path('n')).update(addOne, { lockTimeout: 0 }),
        dir.list(),
      ]).to.eql([2, ['n']]);
    });

    it("do not make a sync call take this thread's finished commit for a deadlock", async () => {
      const [first, second] = [createStm(), createStm()].map((stm) =>
        stm.tfile(dir.write('n', '0')),
      );
      for (let round = 1; round <= 20; round++) {
        const early = first.update(addOne);
        await Promise.resolve();
        const waiting = second.update(addOne);
        await Promise.resolve();
        second.updateSync(addOne);
        await Promise.all([early, waiting]);
        expect(dir.json('n')).to.equal(3 * round);
      }
    });
  });

  describe('with a file that is only read', () => {
    const copy = (stm, options?) =>
      stm.atomically(
        (tx) => tx.write(stm.tfile(dir.path('b')), tx.read(stm.tfile(dir.path('a')))),
        options,
      );
    beforeEach(() => dir.write('a', '1'));

    it("go round another program's file at its lock's path", async () => {
      dir.write('a.lock', 'theirs');
      await copy(createStm());
      expect([dir.json('b'), dir.read('a.lock')]).to.eql([1, 'theirs']);
    });

    it('wait for its writer if it cannot be locked', async () => {
      const holder = createStm();
      const held = await holder.begin([holder.tfile(dir.path('a'))]);
      const stm = meddled('mkdir', /a\.lock$/, throwing('EACCES'), Infinity);
      await failure(copy(stm, { lockTimeout: 10 }), 'TFILE_LOCKED');
      const copied = copy(stm);
      held.write(holder.tfile(dir.path('a')), 2);
      await held.commit();
      await copied;
      expect(dir.json('b')).to.equal(2);
    });

    it('give up on two that never keep still and cannot be locked', async () => {
      const stm = stmOn(
        spiedDisk((method, path) => {
          if (method === 'mkdir') throw fault('EROFS');
          if (method === 'open' && /\/[ab]$/.test(slashed(path)))
            fs.writeFileSync(path, `${Math.random()}`);
        }),
      );
      dir.write('b', '1');
      const both = (tx) => ['a', 'b'].map((name) => tx.read(stm.tfile(dir.path(name))));
      expect(
        (await failure(stm.atomically(both, { lockTimeout: 20 }), 'TFILE_LOCKED')).message,
      ).to.include('kept changing');
    });
  });

  describe('in a commit', () => {
    it('are uncertain if a failed rename cannot be looked into', async () => {
      let hasFailed = false;
      const stm = stmOn(
        spiedDisk((method) =>
          (hasFailed && method === 'lstat') || method === 'rename'
            ? ((hasFailed = true), throwing('EIO')())
            : 0,
        ),
      );
      await failure(stm.tfile(dir.write('n', '0')).set(1), 'TFILE_UNCERTAIN');
    });

    it('leave alone a file that someone else has given its new content', async () => {
      const stm = meddled('rename', /a\.tfile$/, () => dir.write('b', '2'));
      const files = ['a', 'b'].map((name) => stm.tfile(dir.write(name, '1')));
      await stm.atomically((tx) => files.forEach((file) => tx.write(file, 2)));
      expect([dir.list(), dir.json('a'), dir.json('b')]).to.eql([['a', 'b'], 2, 2]);
    });

    it('warn of a saved copy if there is no onRecovery', async () => {
      const warned = nextWarning('TFILE_RECOVERY');
      await createStm().tfile(dir.write('n', '{')).delete();
      expect((await warned).message).to.include(dir.path(dir.list()[0]));
    });

    it('are reported by either driver if a path cannot be opened, synced or closed', async () => {
      const real = { fsync: fs.fsync, fsyncSync: fs.fsyncSync, closeSync: fs.closeSync };
      const codes = async (path) =>
        [runSync(fsyncAll([path], openToSync)), await runAsync(fsyncAll([path], openToSync))]
          .flat()
          .map(({ code }) => code);
      expect(await codes(dir.path('missing'))).to.eql(['ENOENT', 'ENOENT']);
      try {
        Object.assign(fs, {
          fsync: (_, done) => setImmediate(done, fault('EIO')),
          fsyncSync: throwing('EIO'),
        });
        expect(await codes(dir.path())).to.eql(['EIO', 'EIO']);
        Object.assign(fs, real, { closeSync: (fd) => (real.closeSync(fd), throwing('EDQUOT')()) });
        expect(await codes(dir.path())).to.eql(['EDQUOT', 'EDQUOT']);
      } finally {
        Object.assign(fs, real);
      }
    });

    it('are not hidden from a sync call that takes over an fsync', async () => {
      const { openSync, fsync, fsyncSync } = fs;
      const opened = [];
      try {
        // As in the kernel, only a descriptor that was open before the failure reports it.
        fs.openSync = (...args) => opened[opened.push(openSync(...args)) - 1];
        fs.fsync = (fd, done) => (
          opened.splice(opened.indexOf(fd), 1),
          (fs.openSync = openSync),
          setImmediate(done, fault('EIO'))
        );
        fs.fsyncSync = (fd) => (opened.includes(fd) ? throwing('EIO')() : fsyncSync(fd));
        const errors = runInFlight(fsyncAll([dir.path()], openToSync));
        runSync(pause({ ms: 1 }));
        expect((await errors).map(({ code }) => code)).to.eql(['EIO']);
      } finally {
        Object.assign(fs, { openSync, fsync, fsyncSync });
      }
    });
  });

  describe('in recovery', () => {
    const open = (stm, name) => stm.tfile(dir.path(name, 'n.json'));
    const holdByHand = (name) => (
      remove(`${name}/n.json.lock`),
      fs.mkdirSync(dir.path(name, 'n.json.lock'))
    );
    beforeEach(() => crash('4-committed'));

    it('start over if the lock is lost in the middle', async () => {
      const stm = meddled('rename', /c\/n\.json$/, () => remove('c/n.json.lock'));
      expect([await open(stm, 'c').update((text) => `${text}er`), stm.state.left]).to.eql([
        'newer',
        0,
      ]);
    });

    it("stop waiting for another file's lock once its record has gone", async () => {
      holdByHand('c');
      const written = open(createStm(), 'a').set('next');
      await until(() => !dir.list().includes('b/n.json.tfile'));
      expect(await isPending(written)).to.equal(true);
      remove('c/n.json.tfile');
      await written;
      expect(dir.list('a')).to.eql(['n.json']);
    });

    it('hold no lock while waiting for one that a renaming has put earlier', async () => {
      const path = dir.path('a/n.json');
      fs.renameSync(dir.path('c'), dir.path('0'));
      dir.write(
        'a/n.json.tfile',
        encodeRecord(path, {
          ...readRecord(disk, path),
          others: [{ path: dir.path('0/n.json'), isMounted: false }],
        }),
      );
      holdByHand('0');
      const written = open(createStm(), 'a').set('next');
      await until(() => !dir.list().includes('a/n.json.lock'));
      remove('0/n.json.lock');
      await written;
      expect(dir.json('0/n.json')).to.equal('new');
    });

    it('are unresolved if the deciding record is closed to this user, or its disk fails', async () => {
      for (const [method, code] of [
        ['open', 'EACCES'],
        ['lstat', 'EIO'],
      ]) {
        await failure(
          open(meddled(method, /a\/n\.json\.tfile$/, throwing(code), Infinity), 'c').get(),
          'TFILE_UNRESOLVED',
        );
      }
    });

    notOnWindows('only Linux can prove a holder alive').it(
      'wait for a live writer whose deciding record is closed to this user',
      async () => {
        const live = `c/n.json.lock/${token({ ...disk.self(), pid: process.ppid, thread: process.ppid, start: startOf(process.ppid) })}`;
        dir.write(`${live}/stage/0`, '');
        const stm = meddled('open', /a\/n\.json\.tfile$/, throwing('EACCES'), 3);
        expect([await open(stm, 'c').get(), stm.state.left]).to.eql(['new', 0]);
      },
    );

    it('read past a record that goes as it is being opened', async () => {
      const stm = meddled('open', /c\/n\.json\.tfile$/, () =>
        open(createStm(), 'a').setSync('next'),
      );
      expect([await open(stm, 'c').get(), stm.state.left]).to.eql(['new', 0]);
    });
  });
});

const startOf = (pid) =>
  Number(fs.readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ')[19]);
