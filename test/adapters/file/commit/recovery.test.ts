import { expect } from 'chai';
import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  renameSync,
} from 'node:fs';
import { rmSync, statSync, symlinkSync } from 'node:fs';
import { createStm } from '../../../../adapters/entries/index.js';
import { digest, encodeRecord, readRecord } from '../../../../adapters/file/record/record.js';
import { NodeDisk } from '../../../../adapters/file/disk/real/node-disk.js';
import { newToken } from '../../../../adapters/file/disk/owner.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, nextWarning } from '../../../support/outcomes.js';
import { shownMode, withSymlinks } from '../../../support/platforms.js';
import { itAsRoot } from '../../../support/privileges.js';
import { ROOT } from '../../../support/processes.js';

const CRASHES = `${ROOT}fixtures/crashes`;

describe('recovery', () => {
  const dir = useDirectory();
  const disk = new NodeDisk();
  const open = (name, options?) => createStm().tfile(dir.path(name, 'n.json'), options);
  const values = () => ['a', 'b', 'c'].map((name) => open(name).getSync());
  const crash = (phase, version = 'v1') =>
    cpSync(`${CRASHES}/${version}/${phase}`, dir.path(), { recursive: true });
  const snapshot = () =>
    dir.list().map((name) => [name, statSync(dir.path(name)).isFile() && dir.read(name)]);
  const outsideLocks = () => snapshot().filter(([name]) => !name.includes('.lock'));
  const [OLD, NEW] = [
    ['old', 'old', undefined],
    ['new', undefined, 'new'],
  ];
  /** Rewrites a record, with a good checksum. */
  const forge = (name, changes) => {
    const path = dir.path(name, 'n.json');
    dir.write(
      `${name}/n.json.tfile`,
      encodeRecord(path, { ...readRecord(disk, path), ...changes }),
    );
  };

  // The records of version 3 belong to logs, and are tested with them.
  for (const version of ['v1', 'v2']) {
    for (const phase of readdirSync(`${CRASHES}/${version}`)) {
      it(`reads and recovers a copy of a ${version} commit killed when ${phase}, from any one file`, async () => {
        const expected = phase < '4' ? OLD : NEW;
        for (const [i, name] of ['a', 'b', 'c'].entries()) {
          for (const entry of readdirSync(dir.path())) rmSync(dir.path(entry), { recursive: true });
          crash(phase, version);
          const before = snapshot();
          expect([values(), snapshot()]).to.eql([expected, before]);

          const heard = [];
          const options = { onRecovery: (recovery) => heard.push(recovery) };
          await open(name, options).update((value) => `${value} and more`, { lockTimeout: 0 });
          expect(values()).to.eql(expected.with(i, `${expected[i]} and more`));
          const isLeftover = (entry) => /n\.json\.(?!damaged)/.test(entry);
          expect(dir.list(name).filter(isLeftover)).to.eql([]);

          for (const each of ['c', 'b', 'a']) await open(each, options).set('last');
          // All that may stay is the copy of a file that was torn in the middle of a write in place.
          const copies = heard.flatMap(({ savedAs }) => savedAs ?? []);
          expect(copies).to.have.length(phase === '5-torn' ? 1 : 0);
          const left = dir.list().filter((entry) => entry.includes('n.json.'));
          expect(left.map((entry) => dir.path(entry))).to.eql(copies);
        }
      });
    }
  }

  it('tells onRecovery of each file that it finishes', async () => {
    crash('5-half-applied');
    const heard = [];
    await open('a', { onRecovery: (recovery) => heard.push(recovery) }).set('next');
    expect(heard).to.eql(
      ['b', 'c'].map((name) => ({ kind: 'finished', path: dir.path(name, 'n.json') })),
    );
  });

  it('recovers a tree whose new names have changed the lock order', async () => {
    crash('4-committed');
    const peer = (name) => ({ path: dir.path(name, 'n.json'), isMounted: false });
    renameSync(dir.path('b'), dir.path('0'));
    forge('a', { others: [peer('0'), peer('c')] });
    await open('a').set('next');
    expect([dir.list('0'), dir.json('c/n.json')]).to.eql([[], 'new']);
  });

  describe('of a file edited by hand after the crash (promise 9)', () => {
    it('keeps the edit, saves the unfinished version, and tells onRecovery', async () => {
      crash('4-committed');
      dir.write('c/n.json', '"by hand"');
      expect(values()).to.eql(['new', undefined, 'by hand']);
      const heard = [];
      await open('c', { onRecovery: (recovery) => heard.push(recovery) }).update(
        (text) => `${text}!`,
      );
      const [{ kind, savedAs }] = heard;
      expect([kind, dir.json('c/n.json'), createStm().tfile(savedAs).getSync()]).to.eql([
        'edited',
        'by hand!',
        'new',
      ]);
    });

    it('warns if there is no onRecovery, also where the commit would have deleted it', async () => {
      crash('4-committed');
      dir.write('b/n.json', '"by hand"');
      const [warning] = await Promise.all([nextWarning('TFILE_RECOVERY'), open('a').set('next')]);
      expect([warning.message.includes(dir.path('b/n.json')), dir.list('b')]).to.eql([
        true,
        ['n.json'],
      ]);
    });

    it('does the same for an edit that lands in the middle of a live commit', async () => {
      const isCommitPoint = (method, _from, to) =>
        method === 'rename' && to === dir.path('a.tfile');
      const stm = stmOn(
        spiedDisk((...call) => isCommitPoint(...call) && dir.write('b', '"by hand"')),
      );
      const heard = [];
      const files = ['a', 'b'].map((name) =>
        stm.tfile(dir.write(name, '1'), { onRecovery: (each) => heard.push(each) }),
      );
      await stm.atomically((tx) => files.forEach((file) => tx.write(file, 2)));
      expect([...files, stm.tfile(heard[0].savedAs)].map((file) => file.getSync())).to.eql([
        2,
        'by hand',
        2,
      ]);
    });
  });

  describe('without its evidence changes nothing, and says why (promise 9)', () => {
    async function expectRefusal(name, code, recordOf = name) {
      const before = outsideLocks();
      for (const use of [() => open(name).get(), () => open(name).set('next')]) {
        expect((await failure(use, code)).path).to.equal(dir.path(recordOf, 'n.json.tfile'));
      }
      expect(outsideLocks()).to.eql(before);
    }
    beforeEach(() => crash('4-committed'));

    const damages = {
      'a changed byte': (text) => text.replace('"new"\n', '"now"\n'),
      'a lost end': (text) => text.slice(0, -3),
      'no content': () => '',
      "another program's content": () => 'notes',
      'a good checksum over nonsense': () => `tfile-record 1 ${digest(Buffer.from('[\n'))}\n[\n`,
    };
    for (const [damage, apply] of Object.entries(damages)) {
      it(`for a record with ${damage}`, async () => {
        dir.write('a/n.json.tfile', apply(dir.read('a/n.json.tfile')));
        await expectRefusal('a', 'TFILE_UNRESOLVED');
        await expectRefusal('c', 'TFILE_UNRESOLVED', 'a');
      });
    }

    it('for a record of a newer version', async () => {
      dir.write('c/n.json.tfile', 'tfile-record 4 whatever\ncomes next');
      await expectRefusal('c', 'TFILE_VERSION');
    });

    withSymlinks.it('for a record that is a link', async () => {
      renameSync(dir.path('c/n.json.tfile'), dir.path('elsewhere'));
      symlinkSync('../elsewhere', dir.path('c/n.json.tfile'));
      await expectRefusal('c', 'TFILE_UNRESOLVED');
    });

    it('for a record whose id or lock suffix would lead elsewhere', async () => {
      const good = dir.read('c/n.json.tfile');
      for (const changes of [{ id: '../../x' }, { lockSuffix: '/../x' }]) {
        forge('c', changes);
        await expectRefusal('c', 'TFILE_UNRESOLVED');
        dir.write('c/n.json.tfile', good);
      }
    });

    itAsRoot('for a record planted by a user who could not replace the file', async () => {
      chownSync(dir.path('a/n.json.tfile'), 4242, 4242);
      for (const mode of [0o755, 0o1777]) {
        chmodSync(dir.path('a'), mode);
        await expectRefusal('a', 'TFILE_UNRESOLVED');
      }
    });

    it("for a decider's directory that is missing, even to a commit that would make it", async () => {
      renameSync(dir.path('a'), dir.path('away'));
      await expectRefusal('c', 'TFILE_UNRESOLVED', 'a');
      const { atomically, tfile } = createStm();
      await failure(
        atomically((tx) =>
          ['a', 'c'].forEach((name) => tx.write(tfile(dir.path(name, 'n.json')), 1)),
        ),
        'TFILE_UNRESOLVED',
      );
      renameSync(dir.path('away'), dir.path('a'));
      expect(values()).to.eql(NEW);
    });

    it("for a decider's directory that is an empty former mount point", async () => {
      forge('c', { decider: { path: dir.path('a/n.json'), isMounted: true } });
      renameSync(dir.path('a'), dir.path('away'));
      mkdirSync(dir.path('a'));
      await expectRefusal('c', 'TFILE_UNRESOLVED', 'a');
    });

    it('for a decider whose other file is out of reach, which can still be read', async () => {
      renameSync(dir.path('c'), dir.path('away'));
      expect((await failure(open('a').set('next'), 'TFILE_UNRESOLVED')).path).to.equal(
        dir.path('c/n.json.tfile'),
      );
      const { atomically, tfile } = createStm();
      await atomically((tx) =>
        tx.write(tfile(dir.path('copy.json')), tx.read(tfile(dir.path('a/n.json')))),
      );
      renameSync(dir.path('away'), dir.path('c'));
      expect([dir.json('copy.json'), values()]).to.eql(['new', NEW]);
    });
  });

  it('lets no planted record or aim reach another file', async () => {
    crash('3-prepared');
    const token = newToken(disk.self()).replace(/_[^_]+_/, '_elsewhere_');
    const kept = [dir.write('victim/n.json', '"mine"'), dir.write('victim/stage/data', 'mine')];
    symlinkSync('victim', dir.path(token));
    const self = { path: dir.path('b/n.json'), isMounted: false };
    forge('b', {
      decider: self,
      others: [{ ...self, path: kept[0] }],
      oldDigest: digest(Buffer.from('"mine"')),
      newBytes: undefined,
    });
    await open('b', { onRecovery() {} }).set(1);
    for (const aim of ['victim', token]) {
      dir.write(
        'c/n.json.tfile',
        encodeRecord(dir.path('c/n.json'), {
          version: 1,
          id: '0'.repeat(32),
          decider: self,
          others: [],
          aim: dir.path(aim),
          lockSuffix: '.lock',
        }),
      );
      await open('c').set(aim);
    }
    expect([kept.every(existsSync), dir.list('victim')]).to.eql([
      true,
      ['n.json', 'stage', 'stage/data'],
    ]);
  });

  it('finishes a commit that was acknowledged though applying it failed', async () => {
    const stm = stmOn(
      spiedDisk((method, _from, to) => {
        if (method === 'rename' && to === dir.path('b/n.json')) throw fault('EIO');
      }),
    );
    const files = ['a', 'b'].map((name) =>
      stm.tfile(dir.write(`${name}/n.json`, '1', { mode: 0o600 })),
    );
    await stm.atomically((tx) => files.forEach((file) => tx.write(file, 2)));
    const recordMode = statSync(dir.path('b/n.json.tfile')).mode & 0o777;
    expect([dir.json('b/n.json'), await files[1].get(), values(), recordMode]).to.eql([
      1,
      2,
      [2, 2, undefined],
      shownMode(0o600),
    ]);
    await open('a').set(3);
    expect([dir.json('b/n.json'), dir.list().length, statSync(files[1].path).mode & 0o777]).to.eql([
      2,
      4,
      shownMode(0o600),
    ]);
  });

  it("stops a paused writer whose lock was removed by hand, before it drops that writer's record", async () => {
    let isFirst = true;
    const stm = stmOn(
      spiedDisk((method, _from, to) => {
        if (method !== 'rename' || to !== dir.path('a/n.json.tfile') || !isFirst) return;
        isFirst = false;
        rmSync(dir.path('b/n.json.lock'), { recursive: true });
        open('b').updateSync((n) => n + 10);
      }),
    );
    const files = ['a', 'b'].map((name) => stm.tfile(dir.write(`${name}/n.json`, '0')));
    await stm.atomically((tx) => files.forEach((file) => tx.update(file, (n) => n + 1)));
    expect(values()).to.eql([1, 11, undefined]);
  });
});
