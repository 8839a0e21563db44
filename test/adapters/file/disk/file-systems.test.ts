import { expect } from 'chai';
import fs from 'node:fs';
import { createStm } from '../../../../adapters/entries/index.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, settle, useWarnings } from '../../../support/outcomes.js';
import { notOnWindows, withPosixTools } from '../../../support/platforms.js';
import { itAsRoot, runOrSkip, useMounts } from '../../../support/privileges.js';

describe('one file on an awkward file system', () => {
  const mount = useMounts();
  const dir = useDirectory();
  let stm;
  beforeEach(() => (stm = createStm()));

  for (const [how, fillerBytes] of [
    ['part of the write fits', 0],
    ['none of the write fits', 60 * 1024],
  ] as const) {
    itAsRoot(`changes nothing on a full disk, where ${how}`, async function () {
      mount(this, '-t', 'tmpfs', '-o', 'size=64k', 'tmpfs', dir.path());
      const file = stm.tfile(dir.write('a.json', '"old"'));
      dir.write('filler', Buffer.alloc(fillerBytes));
      const saves = stm.tvar(0);
      const heard = [];
      const stops = [file, saves].map((ref) => ref.subscribe((value) => heard.push(value)));
      const save = (value) => stm.atomically((tx) => (tx.write(file, value), tx.write(saves, 1)));
      try {
        const error = await failure(save('x'.repeat(200_000)), 'TFILE_IO');
        expect(error.cause.code).to.equal('ENOSPC');
        await settle();
        expect([dir.json('a.json'), file.peek(), saves.peek(), heard]).to.eql([
          'old',
          'old',
          0,
          [],
        ]);
        expect(dir.list()).to.eql(['a.json', 'filler']);

        fs.rmSync(dir.path('filler'));
        await save('new');
        expect(heard).to.have.members(['new', 1]);
      } finally {
        stops.forEach((stop) => stop());
      }
    });
  }

  itAsRoot('reads from a read-only mount, also to write elsewhere', async function () {
    dir.write('etc/a.json', '1');
    mount(this, '--bind', '-o', 'ro', dir.path('etc'), dir.path('etc'));
    const [system, own] = ['etc/a.json', 'own.json'].map((name) => stm.tfile(dir.path(name)));
    expect((await failure(system.set(2), 'TFILE_IO')).cause.code).to.equal('EROFS');
    await stm.atomically((tx) => tx.write(own, tx.read(system)));
    expect(dir.json('own.json')).to.equal(1);
  });

  describe('where a rename fails with EPERM', () => {
    function fileFailing(times) {
      const refuse = (method) => {
        if (method === 'rename' && times-- > 0) throw fault('EPERM');
      };
      return stmOn(spiedDisk(refuse)).tfile(dir.write('a.json', '1'));
    }

    for (const update of ['update', 'updateSync']) {
      it(`${update} succeeds after three failures`, async () => {
        await fileFailing(3)[update]((n) => n + 1);
        expect(dir.json('a.json')).to.equal(2);
        expect(dir.list()).to.eql(['a.json']);
      });
    }

    it('gives up if it always does', async () => {
      await failure(fileFailing(Infinity).set(2), 'TFILE_IO');
      expect(dir.json('a.json')).to.equal(1);
      expect(dir.list()).to.eql(['a.json']);
    });
  });

  describe('where a sync fails', () => {
    function fileFailing(kind, code) {
      const refuse = (method, paths) => {
        if (method === 'fsync' && paths.some((path) => fs.statSync(path)[kind]()))
          throw fault(code);
      };
      return stmOn(spiedDisk(refuse)).tfile(dir.write('a.json', '1'));
    }

    notOnWindows('Windows flushes the file instead').it(
      'writes, and warns once, if directories cannot be synced',
      async () => {
        const file = fileFailing('isDirectory', 'EINVAL');
        const codes = [];
        const note = (warning) => codes.push(warning.code);
        process.on('warning', note);
        try {
          for (const value of [2, 3, 4]) await file.set(value);
          await settle();
        } finally {
          process.off('warning', note);
        }
        expect(codes).to.eql(['TFILE_DURABILITY']);
        expect(dir.json('a.json')).to.equal(4);
      },
    );

    notOnWindows('Windows flushes the directory itself instead').describe('of a parent', () => {
      const warnings = useWarnings();
      const refuse = (method, paths) => {
        if (method === 'fsync' && paths.includes(dir.path())) throw fault('EACCES');
      };

      it('warns if it has made a directory there, and not for one that it found', async () => {
        const stm = stmOn(spiedDisk(refuse));
        fs.mkdirSync(dir.path('found'));
        await stm.tfile(dir.path('found/new/a.json')).set(1);
        expect(await warnings()).to.eql([]);
        await stm.tfile(dir.path('made/new/a.json')).set(1);
        expect((await warnings()).map(({ code }) => code)).to.eql(['TFILE_DURABILITY']);
      });
    });

    it('commits nothing after EIO on the staged file', async () => {
      await failure(fileFailing('isFile', 'EIO').set(2), 'TFILE_IO');
      expect(dir.json('a.json')).to.equal(1);
      expect(dir.list()).to.eql(['a.json']);
    });

    it('is uncertain after EIO on the directory', async () => {
      const error = await failure(fileFailing('isDirectory', 'EIO').set(2), 'TFILE_UNCERTAIN');
      expect(error.cause.code).to.equal('EIO');
    });
  });

  for (const [what, command, ...args] of [
    ['a directory', 'mkdir'],
    ['a pipe', 'mkfifo'],
    ['a device like /dev/zero', 'mknod', 'c', '1', '5'],
  ]) {
    withPosixTools.it(`refuses ${what}, and leaves it in place`, async function () {
      const path = dir.path('a.json');
      runOrSkip(this, command, path, ...args);
      fs.symlinkSync('a.json', dir.path('link.json'));
      const { ino, mode } = fs.lstatSync(path);
      for (const file of [stm.tfile(path), stm.tfile(dir.path('link.json'))]) {
        for (const use of [() => file.get(), () => file.setSync(1), () => file.delete()]) {
          expect((await failure(use, 'TFILE_IO')).message).to.include('needs a regular file');
        }
      }
      expect(fs.lstatSync(path)).to.include({ ino, mode });
      expect(dir.list()).to.eql(['a.json', 'link.json']);
    });
  }
});
