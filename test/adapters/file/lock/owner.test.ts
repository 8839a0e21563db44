import { expect } from 'chai';
import fs from 'node:fs';
import { basename, relative } from 'node:path';
import { inspect } from 'node:util';
import { createStm } from '../../../../adapters/entries/index.js';
import { spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, until } from '../../../support/outcomes.js';
import { shownMode, withSymlinks } from '../../../support/platforms.js';

describe('the file belongs to its owner', () => {
  const dir = useDirectory();
  let stm;
  beforeEach(() => (stm = createStm()));

  /** An instance whose clock is ahead, so that every file is old enough to trust and to be settled. */
  function later() {
    const disk = spiedDisk(() => {});
    const now = () => Date.now() + 60_000;
    return stmOn(new Proxy(disk, { get: (_, name) => (name === 'now' ? now : disk[name]) }));
  }

  describe('edited by hand', () => {
    it('keeps a key that was added while the program had the file open', async () => {
      const file = stm.tfile(dir.write('a.json', '{"a": 1}'));
      await file.get();
      dir.write('a.json', '{"a": 1, "hand": 2}');
      await file.at('b').set(3);
      expect(dir.json('a.json')).to.eql({ a: 1, hand: 2, b: 3 });
    });

    function editInDisguise(path) {
      fs.writeFileSync(path, '{"a": 2}');
      fs.utimesSync(path, 1000, 1000);
    }

    it('reads an edit that keeps the size and the mtime', async () => {
      const path = dir.write('a.json', '{"a": 1}');
      fs.utimesSync(path, 1000, 1000);
      await until(() => Date.now() - fs.statSync(path).ctimeMs > 50);
      const file = stm.tfile(path);
      await file.get();
      editInDisguise(path);
      expect(await file.get()).to.eql({ a: 2 });
    });

    it('keeps such an edit that is made while the commit is being synced', async () => {
      const path = dir.write('a.json', '{"a": 1}');
      fs.utimesSync(path, 1000, 1000);
      await until(() => Date.now() - fs.statSync(path).ctimeMs > 50);
      let syncs = 0;
      const disk = spiedDisk((method) => method === 'fsync' && !syncs++ && editInDisguise(path));
      await stmOn(disk).tfile(path).at('b').set(3);
      expect(dir.json('a.json')).to.eql({ a: 2, b: 3 });
    });

    for (const [state, begin] of [
      ['emptied', (path) => fs.truncateSync(path)],
      ['renamed away', (path) => fs.renameSync(path, `${path}~`)],
    ] as const) {
      it(`does not commit over a file that an editor has just ${state}`, async () => {
        const path = dir.write('a.json', '{"a": 1}');
        let step = 0;
        // The editor begins as the lock is taken, and finishes as it is given up.
        const disk = spiedDisk((method) => {
          if (method === 'mkdir' && step === 0) {
            step++;
            begin(path);
          } else if (method === 'rmdir' && step === 1) {
            step++;
            fs.writeFileSync(path, '{"a": 2}');
          }
        });
        await stmOn(disk).tfile(path, { default: {} }).at('b').set(3);
        expect(dir.json('a.json')).to.eql({ a: 2, b: 3 });
      });
    }
  });

  describe('damaged', () => {
    for (const [damage, text] of [
      ['truncated', '{"a": 1, "b'],
      ['full of NULs', '\0'.repeat(64)],
    ]) {
      it(`is an error when ${damage}, and the bytes stay`, async () => {
        const file = later().tfile(dir.write('a.json', text), { default: {} });
        await failure(file.get(), 'TFILE_PARSE');
        await failure(file.at('c').set(1), 'TFILE_PARSE');
        await failure(file.init({}), 'TFILE_PARSE');
        await failure(() => file.updateSync(() => ({})), 'TFILE_PARSE');
        expect(file.peek()).to.equal(undefined);
        expect(dir.read('a.json')).to.equal(text);
        expect(dir.list()).to.eql(['a.json']);
      });
    }

    it('is replaced by a blind set, which keeps one private copy and names it', async () => {
      const path = dir.write('a.json', '{"a": ', { mode: 0o600 });
      const recoveries = [];
      const file = later().tfile(path, { onRecovery: (recovery) => recoveries.push(recovery) });
      await file.set({ a: 1 });
      await file.set({ a: 2 });

      const { savedAs } = recoveries[0];
      expect(recoveries).to.eql([{ kind: 'damaged', path, savedAs }]);
      expect(dir.list()).to.eql(['a.json', basename(savedAs)]);
      expect(dir.read(basename(savedAs))).to.equal('{"a": ');
      expect(fs.statSync(savedAs).mode & 0o777).to.equal(shownMode(0o600));
      expect(dir.json('a.json')).to.eql({ a: 2 });
    });

    for (const [fault, line] of [
      ['a bare word', '"token": hunter2'],
      ['an open string', '"token": "hunter2'],
      ['a bad escape', '"token": "\\hunter2"'],
      ['a missing colon', '"hunter2" "hunter2"'],
      ['text after the end', '"token": 1 } hunter2'],
      ['a NUL', '"token": "hunter2\0"'],
    ]) {
      it(`gives the place of ${fault}, and none of the content`, async () => {
        const file = later().tfile(dir.write('credentials.json', `{\n  ${line}\n}\n`));
        const error = await failure(file.get(), 'TFILE_PARSE');
        expect(error).to.include({ path: file.path, line: 2 });
        expect(error.message).to.include(`line 2, column ${error.column}`);
        const whole = inspect(error, { depth: Infinity, showHidden: true });
        const shown = [error.message, error.stack, error.cause, whole, JSON.stringify(error)];
        expect(shown.join()).not.to.match(/unter|token/);
      });
    }
  });

  withSymlinks.describe('behind a symlink', () => {
    it('writes the target, and the link stays', async () => {
      dir.write('dotfiles/a.json', '{"a": 1}');
      fs.symlinkSync('dotfiles/a.json', dir.path('link.json'));
      await stm.tfile(dir.path('link.json')).at('b').set(2);
      expect(fs.readlinkSync(dir.path('link.json'))).to.equal('dotfiles/a.json');
      expect(dir.json('dotfiles/a.json')).to.eql({ a: 1, b: 2 });
      expect(dir.list()).to.eql(['dotfiles', 'dotfiles/a.json', 'link.json']);
    });

    it('makes the target of a dangling chain of links, and its directory', async () => {
      fs.symlinkSync('second.json', dir.path('first.json'));
      fs.symlinkSync('dotfiles/a.json', dir.path('second.json'));
      const file = stm.tfile(dir.path('first.json'), { default: 0 });
      expect(await file.update((n) => n + 1)).to.equal(1);
      expect(fs.readlinkSync(dir.path('first.json'))).to.equal('second.json');
      expect(fs.readlinkSync(dir.path('second.json'))).to.equal('dotfiles/a.json');
      expect(dir.json('dotfiles/a.json')).to.equal(1);
    });

    it('refuses a loop of links', async () => {
      fs.symlinkSync('a.json', dir.path('a.json'));
      const error = await failure(stm.tfile(dir.path('a.json')).set(1), 'TFILE_IO');
      expect(error.cause.code).to.equal('ELOOP');
      expect(fs.readlinkSync(dir.path('a.json'))).to.equal('a.json');
    });

    it('is one variable however it is spelled, before it exists and after', async () => {
      fs.symlinkSync('real/n.json', dir.path('link.json'));
      fs.symlinkSync('real', dir.path('alias'));
      const refs = [
        dir.path('real/n.json'),
        dir.path('link.json'),
        dir.path('alias/n.json'),
        relative('.', dir.path('real/n.json')),
      ].map((path) => stm.tfile(path, { default: 0 }));
      const count = (tx) => refs.map((ref) => tx.update(ref, (n) => n + 1));
      expect(await stm.atomically(count)).to.eql([1, 2, 3, 4]);
      expect(await stm.atomically(count)).to.eql([5, 6, 7, 8]);
      expect(refs.map((ref) => ref.peek())).to.eql([8, 8, 8, 8]);
      expect(dir.json('real/n.json')).to.equal(8);
    });
  });

  describe('as it was written', () => {
    it('reads as empty if it was made with touch', async () => {
      const file = stm.tfile(dir.write('a.json', ''), { default: { a: 1 } });
      expect(await file.get()).to.eql({ a: 1 });
      expect(await file.isEmpty()).to.equal(true);
      await file.at('b').set(2);
      expect(dir.json('a.json')).to.eql({ a: 1, b: 2 });
    });

    for (const [encoding, encode] of [
      ['UTF-8 with a BOM', (text) => Buffer.from(`\ufeff${text}`)],
      ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
      ['UTF-16BE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ] as const) {
      it(`stays in ${encoding}`, async () => {
        const file = stm.tfile(dir.write('a.json', encode('{\r\n  "name": "Zoë"\r\n}\r\n')));
        expect(await file.get()).to.eql({ name: 'Zoë' });
        await file.at('name').set('世界');
        expect(fs.readFileSync(file.path)).to.eql(encode('{\r\n  "name": "世界"\r\n}\r\n'));
      });
    }

    it('changes no other byte when one key changes beside comments', async () => {
      const text = '// Mine.\n{\n\t"port" :  80, /* why */\n\t"ratio": 1.50, // exact\n}';
      await stm.tfile(dir.write('a.json', text)).at('port').set(8080);
      expect(dir.read('a.json')).to.equal(text.replace('80', '8080'));
    });

    it('is not written when the same value is set again', async () => {
      const path = dir.write('a.json', '{ "a": [1.0] } // Mine.');
      const calls = new Set();
      const file = stmOn(spiedDisk((method) => calls.add(method))).tfile(path);
      const { ino, ctimeMs } = fs.statSync(path);
      await file.set({ a: [1] });
      await file.update(() => ({ a: [1] }));
      file.at('a', 0).setSync(1);
      expect(fs.statSync(path)).to.include({ ino, ctimeMs });
      expect(calls).not.to.have.any.keys('write', 'rename');
    });
  });

  describe('at rest', () => {
    it('is all that is left by a write, a failed body and a delete', async () => {
      const file = stm.tfile(dir.path('a.json'));
      await file.set(1);
      file.setSync(2);
      await failure(stm.exclusively([file], () => Promise.reject(new Error('no'))));
      expect(dir.list()).to.eql(['a.json']);
      await file.delete();
      expect(dir.list()).to.eql([]);
    });

    it('is read without making anything, even for a moment', async () => {
      const calls = new Set();
      const { tfile } = stmOn(spiedDisk((method) => calls.add(method)));
      expect(await tfile(dir.write('a.json', '1')).get()).to.equal(1);
      expect(await tfile(dir.path('no/such.json'), { default: 2 }).get()).to.equal(2);
      await tfile(dir.path('no/such.json')).delete();
      expect(calls).not.to.have.any.keys('mkdir', 'ensureDirectory', 'write', 'checkWritable');
      expect(dir.list()).to.eql(['a.json']);
    });
  });
});
