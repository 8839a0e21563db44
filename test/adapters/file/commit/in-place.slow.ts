import { expect } from 'chai';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { resolve } from 'node:path';
import { createStm, inspectFile } from '../../../../adapters/entries/index.js';
import { crashTest } from '../../../../adapters/entries/testing.js';
import { NodeDisk } from '../../../../adapters/file/disk/real/node-disk.js';
import { SimulatedMachine } from '../../../../adapters/file/simulated-machine.js';
import { allPowerCuts, killedAt, valuesOn } from '../../../support/crashes.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, settle } from '../../../support/outcomes.js';
import { notOnWindows, skipIf } from '../../../support/platforms.js';
import {
  ALICE,
  becoming,
  BOB,
  itAsRoot,
  runOrSkip,
  useMounts,
} from '../../../support/privileges.js';
import { useProcesses } from '../../../support/processes.js';

const IN_PLACE = { inPlace: true, onRecovery() {} };

describe('a commit in place, on the simulated disk', () => {
  const [SHORT, LONG] = [['short'], ['a much longer value', 'than the other']];
  /** For each file: its value before, its value after, and whether it is written in place. */
  const COMMITS = {
    'alone, growing': { 'a/n': [SHORT, LONG, true] },
    'alone, shrinking': { 'a/n': [LONG, SHORT, true] },
    'before an ordinary file': { 'a/n': [SHORT, LONG, true], 'b/n': [1, 2, false] },
    'after a deleted file': { 'a/n': [1, undefined, false], 'b/n': [LONG, SHORT, true] },
    'beside another in place': { 'a/m': [SHORT, LONG, true], 'a/n': [LONG, SHORT, true] },
  };

  for (const [title, commit] of Object.entries(COMMITS)) {
    const paths = Object.keys(commit);
    const [before, after] = [0, 1].map((i) => paths.map((path) => commit[path][i]));
    const files = Object.fromEntries(paths.map((path, i) => [path, JSON.stringify(before[i])]));

    it(`is all or nothing ${title}, though the file itself is torn`, async () => {
      let outcome;
      let tornCount = 0;
      const write = (stm, tx, path) => {
        const [, value, inPlace] = commit[path];
        const file = stm.tfile(path, { ...IN_PLACE, inPlace });
        return value === undefined ? tx.delete(file) : tx.write(file, value);
      };
      await crashTest({
        files,
        limit: 24,
        faults: ['kill', 'power-cut', ...(paths.length === 1 ? ['ENOSPC', 'EIO'] : [])],
        async run(stm) {
          outcome = 'unknown';
          outcome = await stm
            .atomically((tx) => paths.forEach((path) => write(stm, tx, path)))
            .then(
              () => 'acknowledged',
              (error) => error.code,
            );
        },
        check(stm, crash) {
          const values = paths.map((path) => stm.tfile(path).getSync());
          if (outcome === 'acknowledged') expect(values).to.eql(after);
          else if (outcome === 'TFILE_IO' && /^E/.test(crash.fault)) expect(values).to.eql(before);
          else expect([before, after]).to.deep.include(values);
          try {
            for (const path of paths) JSON.parse(Buffer.from(crash.files.get(path) ?? '0'));
          } catch {
            tornCount++;
          }
        },
      });
      expect(tornCount).to.be.above(0);
    });
  }

  it('is not undone by its own record when an ordinary commit follows it', async () => {
    let acknowledged;
    await crashTest({
      files: { n: '0' },
      limit: 16,
      async run(stm) {
        for (acknowledged = 0; acknowledged < 3; acknowledged++)
          await stm.tfile('n', { ...IN_PLACE, inPlace: acknowledged !== 1 }).set(acknowledged + 1);
      },
      check: (stm) =>
        expect(stm.tfile('n').getSync()).to.be.oneOf([acknowledged, acknowledged + 1]),
    });
  });

  it('is made durable by recovery, if its writer died before syncing the file', async () => {
    const machine = await killedAt(
      { n: '1' },
      (stm) => stm.tfile('/n', IN_PLACE).set(2),
      (step) => step === 'fsync n',
    );
    await machine.settle(resolve('/n'));
    for (const cut of allPowerCuts(machine)) expect(valuesOn(cut, ['/n'])).to.eql([2]);
  });

  it('costs four fsyncs', async () => {
    const machine = SimulatedMachine.with({ n: '1' });
    let count = 0;
    machine.beforeEachStep((step) => step.startsWith('fsync') && count++);
    await stmOn(machine.disk).tfile('/n', IN_PLACE).set(2);
    expect(count).to.equal(4);
  });
});

describe('a commit in place', () => {
  const mount = useMounts();
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  const open = (name, options?) => createStm().tfile(dir.path(name), options);

  let warnings;
  const note = (warning) => warnings.push(warning);
  beforeEach(() => ((warnings = []), process.on('warning', note)));
  afterEach(() => process.off('warning', note));
  const warningCodes = async () => (await settle(), warnings.map(({ code }) => code));

  /** The real disk, with `change(file)` applied to each file that it opens for writing. */
  function diskWriting(change) {
    const disk = new NodeDisk();
    disk.openForWriting = (path) => change(new NodeDisk().openForWriting(path));
    return disk;
  }

  it('keeps a hard link, which an ordinary commit cuts', async () => {
    fs.linkSync(dir.write('a.json', '"the first value"'), dir.path('link.json'));
    await open('a.json', { inPlace: true }).set('second');
    expect([dir.json('link.json'), dir.list()]).to.eql(['second', ['a.json', 'link.json']]);
    await open('a.json').set('third');
    expect([dir.json('link.json'), await warningCodes()]).to.eql(['second', []]);
  });

  it('still creates and deletes the file', async () => {
    const file = open('a.json', { inPlace: true });
    file.setSync(1);
    expect(dir.json('a.json')).to.equal(1);
    await file.delete();
    expect(dir.list()).to.eql([]);
  });

  it('shows no reader half of a write that began after the check for a record', async () => {
    const path = dir.write('a.json', '1111');
    let tears = 1;
    const tearing = diskWriting((file) => ({
      ...file,
      write() {
        file.write(Buffer.from('22'), 0);
        throw fault('EIO');
      },
    }));
    const tear = (method, target) => {
      if (method === 'open' && target === path && tears-- > 0)
        stmOn(tearing).tfile(path, IN_PLACE).setSync(2222);
    };
    expect(await stmOn(spiedDisk(tear)).tfile(path).get()).to.equal(2222);
    expect(dir.read('a.json')).to.equal('2211');
  });

  it('keeps a copy of a file that is neither old nor new, and then finishes', async () => {
    const failing = diskWriting((file) => {
      file.close();
      throw fault('EIO');
    });
    await stmOn(failing).tfile(dir.write('a.json', '1'), IN_PLACE).set(2);
    await settle();
    expect(warnings[0].message).to.include('could not be written to the file itself');
    dir.write('a.json', '"by hand"');
    const { ino } = fs.statSync(dir.path('a.json'));

    const heard = [];
    await open('a.json', { ...IN_PLACE, onRecovery: (each) => heard.push(each) }).update(
      (n) => n + 1,
    );
    const [{ kind, savedAs }] = heard;
    expect([kind, fs.readFileSync(savedAs, 'utf8')]).to.eql(['damaged', '"by hand"']);
    expect([dir.json('a.json'), fs.statSync(dir.path('a.json')).ino]).to.eql([3, ino]);
    expect(inspectFile(dir.path('a.json')).savedCopies).to.eql([savedAs]);
  });

  it('leaves the old content whole if the disk is too full for the new', async () => {
    const full = diskWriting((file) => ({
      ...file,
      write(bytes, position) {
        file.write(bytes.subarray(0, 6 - position), position);
        if (position + bytes.length > 6) throw fault('ENOSPC');
      },
    }));
    await stmOn(full).tfile(dir.write('a.json', '"old"'), IN_PLACE).set('much longer');
    expect([dir.read('a.json'), await open('a.json').get()]).to.eql(['"old"', 'much longer']);
  });

  it('writes nothing once it has lost its lock', async () => {
    const evicted = diskWriting((file) => {
      fs.rmSync(dir.path('a.json.lock'), { recursive: true });
      open('a.json', IN_PLACE).updateSync((n) => n + 1);
      return file;
    });
    await stmOn(evicted).tfile(dir.write('a.json', '1'), IN_PLACE).set(2);
    expect([dir.json('a.json'), dir.list()]).to.eql([3, ['a.json']]);
  });

  /** Commits 2 in place, and leaves the record, as a writer that died before overwriting would. */
  async function leaveUnfinished(path) {
    const failing = diskWriting((file) => {
      file.close();
      throw fault('EIO');
    });
    await stmOn(failing).tfile(path, IN_PLACE).set(2);
  }

  for (const writer of ['the committer', 'a process in recovery']) {
    skipIf(process.platform !== 'linux', 'needs /proc').it(
      `makes the next writer wait for ${writer}, whose write had begun when its lock was removed`,
      async () => {
        const path = dir.write('a.json', '1');
        if (writer !== 'the committer') await leaveUnfinished(path);
        const paused = evaluate(
          `import fs from 'node:fs';
          import { recoverFile, tfile } from 'tfile-stm';
          const { writeSync } = fs;
          fs.writeSync = (fd, ...rest) => {
            if (fs.fstatSync(fd).ino === fs.statSync(args[0]).ino) {
              fs.writeSync = writeSync;
              writeSync(1, 'about to write\\n');
              fs.readFileSync(0);
            }
            return writeSync(fd, ...rest);
          };
          if (fs.existsSync(args[0] + '.tfile')) await recoverFile(args[0]);
          else tfile(args[0], { inPlace: true }).setSync(2);`,
          path,
        );
        await paused.line();
        fs.rmSync(dir.path('a.json.lock'), { recursive: true });
        const increment = (options?) => open('a.json', IN_PLACE).update((n) => n + 1, options);
        await failure(increment({ lockTimeout: 20 }), 'TFILE_LOCKED');
        paused.child.stdin.end();
        await Promise.all([increment(), paused.succeeded()]);
        expect([dir.json('a.json'), dir.list()]).to.eql([3, ['a.json']]);
      },
    );
  }

  it('is written again in recovery even if the file looks right, since its fsync may have failed', async () => {
    await leaveUnfinished(dir.write('a.json', '1'));
    dir.write('a.json', '2');
    const opened = [];
    const stm = stmOn(
      spiedDisk((method, path) => method === 'openForWriting' && opened.push(path)),
    );
    await stm.exclusively([stm.tfile(dir.path('a.json'))], async () => {});
    expect([opened[0], dir.list()]).to.eql([dir.path('a.json'), ['a.json']]);
  });

  it('changes the ctime even where timestamps are coarse, so that readers can tell', async () => {
    const disk = new NodeDisk();
    const coarse = (stat) =>
      stat && Object.assign(stat, { ctimeMs: stat.ctimeMs - (stat.ctimeMs % 15) });
    disk.stat = (path) => coarse(new NodeDisk().stat(path));
    disk.open = (path) =>
      ((file) => file && { ...file, stat: coarse(file.stat) })(new NodeDisk().open(path));
    disk.fsync = () => new NodeDisk().fsync([]);
    const file = stmOn(disk).tfile(dir.write('a.json', '0'), IN_PLACE);
    const times = new Set();
    for (let n = 1; n <= 9; n++) {
      await file.set(n);
      times.add(disk.stat(file.path).ctimeMs);
    }
    expect(times.size).to.equal(9);
  });

  it('loses no update among four processes, and shows them no torn value', async () => {
    const source = `
      import { tfile } from 'tfile-stm';
      const file = tfile(args[0], { inPlace: true });
      const padding = (n) => String(n % 10).repeat(n % 2 ? 50_000 : 100);
      for (let i = 0; i < 40; i++) {
        await file.update(({ n }) => ({ n: n + 1, text: padding(n + 1) }));
        const { n, text } = await file.get();
        if (text !== padding(n)) throw new Error('torn');
      }`;
    const path = dir.write('a.json', '{"n":0}');
    await Promise.all([1, 2, 3, 4].map(() => evaluate(source, path).succeeded()));
    expect([dir.json('a.json').n, dir.list()]).to.eql([160, ['a.json']]);
  });

  itAsRoot('does not trust the record of a user who could not write the file', async () => {
    fs.cpSync('fixtures/crashes/v2/4-committed', dir.path(), { recursive: true });
    fs.chownSync(dir.path('a'), ALICE, ALICE);
    fs.chownSync(dir.path('a/n.json.tfile'), ALICE, ALICE);
    fs.chmodSync(dir.path('a/n.json'), 0o664);
    await failure(open('a/n.json').set('next'), 'TFILE_UNRESOLVED');
    expect(dir.json('a/n.json')).to.equal('old');
  });

  describe('of a file that is itself a mount', () => {
    function mounted(test, ...options) {
      mount(test, '--bind', ...options, dir.write('host.json', '1'), dir.write('a.json', ''));
    }

    itAsRoot('needs no option, and warns once', async function () {
      mounted(this);
      const stm = createStm();
      const [file, other] = ['a.json', 'b.json'].map((name) => stm.tfile(dir.path(name)));
      await file.set(2);
      file.updateSync((n) => n * 10);
      await stm.exclusively([file], async (tx) => tx.update(file, (n) => n + 1));
      await stm.atomically((tx) =>
        tx.write(
          other,
          tx.update(file, (n) => n + 1),
        ),
      );
      expect([dir.json('host.json'), dir.json('b.json')]).to.eql([22, 22]);
      expect(dir.list()).to.eql(['a.json', 'b.json', 'host.json']);
      expect(await warningCodes()).to.eql(['TFILE_IN_PLACE']);
    });

    itAsRoot('keeps one copy of damaged content that it replaces', async function () {
      mounted(this);
      dir.write('host.json', '{damaged');
      await open('a.json', { onRecovery() {} }).set(2);
      const copies = dir.list().filter((name) => name.includes('.damaged-'));
      expect([dir.json('host.json'), copies.map(dir.read)]).to.eql([2, ['{damaged']]);
    });

    itAsRoot('cannot delete it, alone or with other files', async function () {
      mounted(this);
      const stm = createStm();
      const [file, other] = ['a.json', '0.json'].map((name) => stm.tfile(dir.path(name)));
      const withOther = () => stm.atomically((tx) => (tx.write(other, 1), tx.delete(file)));
      for (const remove of [() => file.delete(), withOther])
        expect((await failure(remove, 'TFILE_IO')).message).to.include('itself is mounted');
      expect([await file.get(), dir.list()]).to.eql([1, ['a.json', 'host.json']]);
    });

    itAsRoot('commits nothing if the mount is read-only', async function () {
      mounted(this, '-o', 'ro');
      const stm = createStm();
      const file = stm.tfile(dir.path('a.json'));
      const body = () => expect.fail('The body ran.');
      for (const write of [() => file.set(2), () => stm.exclusively([file], body)])
        expect((await failure(write, 'TFILE_IO')).cause.code).to.equal('EROFS');
      expect([await file.get(), dir.list()]).to.eql([1, ['a.json', 'host.json']]);
    });
  });

  notOnWindows('Windows has no POSIX ACLs').describe('of a file whose ACL cannot be copied', () => {
    const { PATH } = process.env;
    afterEach(() => (process.env.PATH = PATH));
    const accessTo = (path) => execFileSync('getfacl', ['-np', path], { encoding: 'utf8' });

    for (const tool of ['ls', 'cp']) {
      it(`keeps the ACL where ${tool} does not work`, async function () {
        const path = dir.write('a.json', '1', { mode: 0o600 });
        runOrSkip(this, 'setfacl', '-m', `u:${BOB}:rw`, path);
        const before = accessTo(path);
        dir.write(`bin/${tool}`, '#!/bin/sh\nexit 1\n', { mode: 0o755 });
        process.env.PATH = `${dir.path('bin')}:${PATH}`;
        const recordModes = [];
        const noteMode = (method) =>
          method === 'openForWriting' &&
          recordModes.push(fs.statSync(`${path}.tfile`).mode & 0o777);
        await stmOn(spiedDisk(noteMode)).tfile(path).set(2);
        expect([accessTo(path), dir.json('a.json'), recordModes]).to.eql([before, 2, [0o600]]);
        expect(await warningCodes()).to.eql(['TFILE_IN_PLACE']);
      });
    }

    itAsRoot(
      'keeps the owner and the ACL when a user named in it finishes a crashed commit',
      async function () {
        fs.cpSync('fixtures/crashes/v1/4-committed', dir.path(), { recursive: true });
        for (const name of ['', ...dir.list()]) fs.chownSync(dir.path(name), ALICE, ALICE);
        const path = dir.path('a/n.json');
        fs.chmodSync(path, 0o600);
        runOrSkip(this, 'setfacl', '-R', '-m', `u:${BOB}:rwX`, dir.path());
        const before = accessTo(path);
        await evaluate(
          `${becoming(BOB)} await exclusively([tfile(args[0])], () => {});`,
          path,
        ).succeeded();
        expect([accessTo(path), dir.json('a/n.json'), dir.list('a')]).to.eql([
          before,
          'new',
          ['n.json'],
        ]);
      },
    );

    itAsRoot('keeps the owner and the ACL when a user named in it writes', async function () {
      const path = dir.write('a.json', '1', { mode: 0o600 });
      fs.chownSync(path, ALICE, ALICE);
      runOrSkip(this, 'setfacl', '-m', `u:${BOB}:rwx`, path, dir.path());
      const before = accessTo(path);
      await evaluate(`${becoming(BOB)} await tfile(args[0]).set(2);`, path).succeeded();
      expect([accessTo(path), dir.json('a.json'), dir.list()]).to.eql([before, 2, ['a.json']]);
    });
  });
});

describe('a commit to two hard links of one file', () => {
  const dir = useDirectory();

  it('is refused if a write in place through one would defeat the change to the other', async () => {
    const { atomically, tfile } = createStm();
    dir.write('a.json', '0');
    fs.linkSync(dir.path('a.json'), dir.path('b.json'));
    const write = (first, second, inPlace) =>
      atomically((tx) => {
        tx.write(tfile(dir.path('a.json'), IN_PLACE), first);
        tx.write(tfile(dir.path('b.json'), { ...IN_PLACE, inPlace }), second);
      });
    for (const inPlace of [true, false]) await failure(write(1, 2, inPlace), 'TFILE_USAGE');
    expect([dir.list(), dir.read('b.json')]).to.eql([['a.json', 'b.json'], '0']);
    await write(3, 3, true);
    expect(JSON.parse(dir.read('b.json'))).to.equal(3);
  });
});
