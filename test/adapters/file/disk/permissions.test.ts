import { expect } from 'chai';
import fs from 'node:fs';
import { createStm } from '../../../../adapters/entries/index.js';
import { useDirectory } from '../../../support/files.js';
import { failure } from '../../../support/outcomes.js';
import { isWindows, skipIf, withModes } from '../../../support/platforms.js';
import { ALICE, becoming, BOB, itAsRoot, TEAM } from '../../../support/privileges.js';
import { useProcesses } from '../../../support/processes.js';

describe('owners and modes', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  let stm;
  let umask;
  beforeEach(() => {
    stm = createStm();
    umask = process.umask(0o022);
    fs.chmodSync(dir.path(), 0o755);
  });
  afterEach(() => process.umask(umask));

  /** Makes a file with `content`, or without any a directory. */
  function make(name, uid, gid, mode, content?) {
    if (content === undefined) fs.mkdirSync(dir.path(name));
    else dir.write(name, content);
    fs.chownSync(dir.path(name), uid, gid);
    fs.chmodSync(dir.path(name), mode);
    return dir.path(name);
  }

  const modeOf = (name) => (fs.statSync(dir.path(name)).mode & 0o7777).toString(8);
  function accessOf(name) {
    const { uid, gid } = fs.statSync(dir.path(name));
    return [uid, gid, modeOf(name)];
  }
  const runAs = (uid, source, ...args) => evaluate(becoming(uid) + source, ...args).succeeded();
  const INCREMENT = `await tfile(args[0], { default: 0 }).update((n) => n + 1, { lockTimeout: 5000 });`;
  const CRASH_HOLDING = `await exclusively([tfile(args[0])], () => process.kill(process.pid, 'SIGKILL'));`;

  /** Makes functions of `node:fs` fail, as a file system without owners or a sandbox does. */
  const refusing = (code, ...calls) => `
    for (const call of ${JSON.stringify(calls)}) {
      fs[call + 'Sync'] = () => {
        throw Object.assign(new Error('refused'), { code: '${code}', syscall: call });
      };
    }`;

  withModes.describe('a mode', () => {
    for (const mode of ['600', '640', '666', '755']) {
      it(`of ${mode} stays, whatever the umask and the mode option`, async () => {
        fs.chmodSync(dir.write('a.json', '1'), mode);
        await stm.tfile(dir.path('a.json'), { mode: 0o644 }).set(2);
        expect(modeOf('a.json')).to.equal(mode);
      });
    }

    it('follows the umask for a new file', async () => {
      process.umask(0o027);
      await stm.tfile(dir.path('a.json')).set(1);
      expect(modeOf('a.json')).to.equal('640');
    });

    /** Writes secrets to the files in `args`, and prints the modes that they were written into. */
    const writeSecrets = (setUp = '') => `
      import fs from 'node:fs';
      import { atomically, tfile } from 'tfile-stm';
      process.umask(0);
      ${setUp}
      const modes = new Set();
      const { openSync } = fs;
      fs.openSync = (path, flags, mode) => {
        const fd = openSync(path, flags, mode);
        const isStaged = /^w/.test(flags) && !/aim[^/]*$/.test(path);
        if (isStaged) modes.add((fs.fstatSync(fd).mode & 0o777).toString(8));
        return fd;
      };
      const files = args.map((path) => tfile(path, { mode: 0o600 }));
      await atomically((tx) => files.forEach((file) => tx.write(file, 'secret')));
      console.log([...modes].join());`;

    it('holds from the first staged byte of a new file', async () => {
      expect(await evaluate(writeSecrets(), dir.path('new.json')).succeeded()).to.equal('600');
      expect(modeOf('new.json')).to.equal('600');
    });

    it('holds for the records of a commit too', async () => {
      const paths = [dir.path('new.json'), dir.write('old.json', '1', { mode: 0o600 })];
      expect(await evaluate(writeSecrets(), ...paths).succeeded()).to.equal('600');
    });

    it('holds where chmod is refused', async () => {
      const source = writeSecrets(refusing('EACCES', 'chmod', 'fchmod'));
      expect(await evaluate(source, dir.path('new.json')).succeeded()).to.equal('600');
      expect(modeOf('new.json')).to.equal('600');
      expect(dir.list()).to.eql(['new.json']);
    });
  });

  describe('without the right to write', () => {
    for (const [what, name, mode] of [
      ['file', 'home/a.json', 0o444],
      ['directory', 'home', 0o555],
    ] as const) {
      const isMeaningless = isWindows && what === 'directory';
      const { it } = skipIf(isMeaningless, 'Windows has no read-only directories');
      it(`a read-only ${what} is read, and not written even by root`, async () => {
        const file = stm.tfile(dir.write('home/a.json', '1'));
        fs.chmodSync(dir.path(name), mode);
        try {
          expect(await file.get()).to.equal(1);
          await failure(file.set(2), 'TFILE_IO');
          const body = () => expect.fail('The body ran.');
          await failure(stm.exclusively([file], body), 'TFILE_IO');
          expect([file.peek(), dir.json('home/a.json')]).to.eql([1, 1]);
          expect(dir.list('home')).to.eql(['a.json']);
        } finally {
          fs.chmodSync(dir.path(name), 0o755);
        }
      });
    }

    const READ_THEN_WRITE = `
      const file = tfile(args[0]);
      console.log(await file.get(), await codeOf(file.set(2)));`;

    for (const [where, uid, mode] of [
      ["root's directory", 0, 0o755],
      ['a directory that cannot be listed', 0, 0o711],
      ["the reader's own directory", ALICE, 0o755],
      ['a sticky directory', 0, 0o1777],
    ] as const) {
      itAsRoot(`another user's file in ${where} is read, and not written`, async () => {
        make('place', uid, uid, mode);
        const path = make('place/a.json', BOB, BOB, 0o644, '1');
        expect(await runAs(ALICE, READ_THEN_WRITE, path)).to.equal('1 TFILE_IO');
        expect(dir.json('place/a.json')).to.equal(1);
        expect(dir.list('place')).to.eql(['a.json']);
      });
    }

    itAsRoot('a process that has lowered only its effective user is held to that', async () => {
      make('home', ALICE, ALICE, 0o755);
      const path = make('home/a.json', 0, 0, 0o644, '1');
      const source = `process.seteuid(${ALICE}); ${READ_THEN_WRITE}`;
      expect(await runAs(0, source, path)).to.equal('1 TFILE_IO');
    });

    itAsRoot('an unreadable file is an error, and never the default', async () => {
      const source = `console.log(await codeOf(tfile(args[0], { default: 0 }).get()));`;
      expect(await runAs(ALICE, source, make('a.json', 0, 0, 0o600, '1'))).to.equal('TFILE_IO');
    });

    for (const [past, rootUmask] of [
      ['no lock', undefined],
      ["root's crashed lock", 0o022],
      ['an old lock that it cannot look into', 0o077],
    ] as const) {
      itAsRoot(`a user's commit reads a system-wide file, past ${past}`, async () => {
        make('etc', 0, 0, 0o755);
        make('home', ALICE, ALICE, 0o700);
        const paths = [make('etc/a.json', 0, 0, 0o644, '41'), dir.path('home/a.json')];
        const crash = `${becoming(0)} process.umask(${rootUmask}); ${CRASH_HOLDING}`;
        if (rootUmask) await evaluate(crash, paths[0]).ended;
        if (rootUmask === 0o077) fs.utimesSync(`${paths[0]}.lock`, 1000, 1000);
        const source = `
          const [system, own] = args.map((path) => tfile(path));
          await atomically((tx) => tx.write(own, tx.read(system) + 1), { lockTimeout: 5000 });`;
        await runAs(ALICE, source, ...paths);
        expect(dir.json('home/a.json')).to.equal(42);
        expect(fs.existsSync(`${paths[0]}.lock`)).to.equal(rootUmask !== undefined);
      });
    }
  });

  describe('under sudo', () => {
    itAsRoot("a user's private file keeps its owner and mode", async () => {
      await stm.tfile(make('a.json', ALICE, TEAM, 0o600, '1')).set(2);
      expect(accessOf('a.json')).to.eql([ALICE, TEAM, '600']);
      expect(dir.json('a.json')).to.equal(2);
    });

    itAsRoot("a new file and its directories in a user's home are as the user's own", async () => {
      make('home', ALICE, ALICE, 0o700);
      const path = dir.path('home/.config/tool/n.json');
      await stm.tfile(path).set(1);
      expect(dir.list('home').map((name) => accessOf(`home/${name}`))).to.eql([
        [ALICE, ALICE, '755'],
        [ALICE, ALICE, '755'],
        [ALICE, ALICE, '644'],
      ]);
      await runAs(ALICE, INCREMENT, path);
      expect(dir.json('home/.config/tool/n.json')).to.equal(2);
    });

    for (const [moment, call, count] of [
      ['has made the lock', 'mkdirSync', 1],
      ['has put its token in', 'mkdirSync', 2],
      ['has made its stage', 'mkdirSync', 5],
      ['has staged the file', 'renameSync', 1],
    ] as const) {
      itAsRoot(`the user clears up after root is killed once it ${moment}`, async () => {
        make('home', ALICE, ALICE, 0o700);
        const path = make('home/n.json', ALICE, ALICE, 0o600, '1');
        const other = make('home/o.json', ALICE, ALICE, 0o600, '1');
        // Only a commit under several locks makes a stage.
        const add = `
          const [n, o] = args.map((path) => tfile(path));
          await atomically((tx) => tx.write(n, tx.read(n) + tx.read(o)));`;
        const program = count === 5 ? add : INCREMENT;
        const crash = `
          process.umask(0o077);
          const real = fs.${call};
          let left = ${count};
          fs.${call} = (...given) => {
            real(...given);
            if (--left === 0) process.kill(process.pid, 'SIGKILL');
          };`;
        await evaluate(becoming(0) + crash + program, path, other).ended;
        // A lock that the user cannot look into shows no holder, so its lease has to run out.
        const lock = dir.path('home/n.json.lock');
        if (fs.statSync(lock).uid === 0) fs.utimesSync(lock, 1000, 1000);
        await runAs(ALICE, program, path, other);
        expect(dir.json('home/n.json')).to.equal(2);
        expect(dir.list('home')).to.eql(['n.json', 'o.json']);
      });
    }

    itAsRoot('a write succeeds where chown is refused', async () => {
      make('home', ALICE, ALICE, 0o755);
      const path = make('home/n.json', ALICE, ALICE, 0o644, '1');
      await runAs(0, refusing('EPERM', 'chown', 'fchown') + INCREMENT, path);
      expect([dir.json('home/n.json'), modeOf('home/n.json')]).to.eql([2, '644']);
      expect(dir.list('home')).to.eql(['n.json']);
    });
  });

  describe('between users', () => {
    for (const mode of [0o770, 0o2770]) {
      itAsRoot(`two share a file in a directory of mode ${mode.toString(8)}`, async () => {
        make('shared', 0, TEAM, mode);
        const path = make('shared/n.json', ALICE, TEAM, 0o660, '0');
        const source = `for (let i = 0; i < 20; i++) ${INCREMENT}`;
        await Promise.all([runAs(ALICE, source, path), runAs(BOB, source, path)]);
        await evaluate(becoming(ALICE) + CRASH_HOLDING, path).ended;
        expect(dir.list('shared')).to.include('n.json.lock');

        await runAs(BOB, INCREMENT, path);
        expect(dir.json('shared/n.json')).to.equal(41);
        expect(accessOf('shared/n.json')).to.eql([BOB, TEAM, '660']);
        expect(dir.list('shared')).to.eql(['n.json']);
      });
    }

    itAsRoot("a group that cannot be kept does not pass its rights to the writer's", async () => {
      make('home', ALICE, ALICE, 0o755);
      await runAs(ALICE, INCREMENT, make('home/n.json', ALICE, BOB, 0o640, '1'));
      expect(accessOf('home/n.json')).to.eql([ALICE, ALICE, '600']);
    });
  });
});
