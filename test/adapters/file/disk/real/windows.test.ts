import { expect } from 'chai';
import fs from 'node:fs';
import { NodeDisk } from '../../../../../adapters/file/disk/real/node-disk.js';
import { platformOf } from '../../../../../adapters/file/disk/real/platform.js';
import { fault, spiedDisk, stmOn } from '../../../../support/disks.js';
import { useDirectory } from '../../../../support/files.js';
import { failure, settle } from '../../../../support/outcomes.js';

describe('the failures that Windows documents, injected', () => {
  const dir = useDirectory();

  let warnings;
  const note = (warning) => warnings.push(warning.code);
  beforeEach(() => ((warnings = []), process.on('warning', note)));
  afterEach(() => process.off('warning', note));

  /** A disk on which every call of one of `methods` fails twice with `code`, and then works. */
  function stumbling(code, ...methods) {
    const seen = { failures: 0 };
    const disk = spiedDisk((method) => {
      if (methods.includes(method) && ++seen.failures % 3 !== 0) throw fault(code);
    });
    return { stm: stmOn(disk), seen };
  }

  for (const code of ['EPERM', 'EBUSY', 'EACCES']) {
    it(`${code} on a rename or an unlink is tried again`, async () => {
      const { stm, seen } = stumbling(code, 'rename', 'unlink', 'rmdir');
      const [a, b] = ['a', 'b'].map((name) => stm.tfile(dir.write(name, '1')));
      a.setSync(2);
      await stm.atomically((tx) => (tx.update(a, (n) => n + 1), tx.delete(b)));
      await settle();
      expect([dir.json('a'), dir.list(), warnings]).to.eql([3, ['a'], []]);
      expect(seen.failures).to.be.above(30);
    });

    it(`${code} is tried again while a crashed commit is cleared`, async () => {
      fs.cpSync('fixtures/crashes/v1/4-committed', dir.path(), { recursive: true });
      const { stm } = stumbling(code, 'rename', 'unlink', 'rmdir', 'sweep');
      await stm.tfile(dir.path('c/n.json')).update((text) => `${text}!`);
      expect([dir.json('c/n.json'), dir.list('c')]).to.eql(['new!', ['n.json', 'other.txt']]);
    });
  }

  it('a rename finds the rare moment at which no reader has the file open', async () => {
    let refusals = 40;
    const disk = spiedDisk((method) => {
      if (method === 'rename' && refusals-- > 0) throw fault('EPERM');
    });
    await stmOn(disk).tfile(dir.write('a', '1')).set(2);
    expect([dir.json('a'), dir.list()]).to.eql([2, ['a']]);
  });

  describe('in a call that looks at a name or creates one', () => {
    const stm = stmOn(new NodeDisk({ ...platformOf(process.platform), hasBusyNames: true }));

    /** Runs `action` while `owner[name]` fails with `code` for each call at which `fails` holds. */
    async function injecting(owner, name, code, fails, action) {
      const original = owner[name];
      const failing = (path, ...rest) => {
        if (String(path).startsWith(dir.path()) && fails()) throw fault(code);
        return original(path, ...rest);
      };
      owner[name] = Object.assign(failing, original);
      try {
        return await action();
      } finally {
        owner[name] = original;
      }
    }

    const CODES = {
      mkdirSync: 'EPERM',
      lstatSync: 'EPERM',
      statSync: 'EPERM',
      readdirSync: 'EPERM',
      openSync: 'EBUSY',
    };
    for (const [name, code] of Object.entries(CODES)) {
      it(`${code} from ${name} is tried again`, async () => {
        const jobs = stm.tdir(dir.path('jobs'));
        let count = 0;
        const addAndList = async () => {
          await stm.atomically((tx) => ['a', 'b'].forEach((key) => tx.write(jobs.entry(key), 1)));
          return [jobs.entry('a').updateSync((n) => n + 1), await jobs.keys.get()];
        };
        const result = await injecting(fs, name, code, () => ++count % 7 === 1, addAndList);
        await settle();
        expect([result, dir.list('jobs'), warnings, count > 1]).to.eql([
          [2, ['a', 'b']],
          ['a.json', 'b.json'],
          [],
          true,
        ]);
      });
    }

    it('a refusal that lasts names its cause', async () => {
      const file = stm.tfile(dir.write('a', '1'));
      const write = () => failure(file.set(2), 'TFILE_IO');
      const error = await injecting(fs, 'mkdirSync', 'EPERM', () => true, write);
      expect([error.message.includes('EPERM'), dir.json('a')]).to.eql([true, 1]);
    });

    it("EISDIR from the system's realpath leads to Node's own", async () => {
      const update = () => stm.tfile(dir.write('a', '1')).update((n) => n + 1);
      expect(await injecting(fs.realpathSync, 'native', 'EISDIR', () => true, update)).to.equal(2);
    });
  });

  describe('a flush after the rename', () => {
    /** A file on a disk that is like Windows, where flushing a directory fails with `code`. */
    function fileWhere(code, isFileRefused = false) {
      const flushed = [];
      const flush = (method, paths) => {
        if (method !== 'fsync' || paths.every((path) => path.includes('.lock'))) return;
        if (paths[0] === dir.path() ? code : isFileRefused) throw fault(code);
        flushed.push([paths[0], dir.read('a')]);
      };
      const platform = { ...platformOf(process.platform), syncsNameWithFile: true };
      const file = stmOn(spiedDisk(flush, new NodeDisk(platform))).tfile(dir.write('a', '1'));
      return { file, flushed };
    }

    it('opens what it flushes for writing', () => {
      expect(platformOf('win32')).to.include({ fsyncFlags: 'r+', syncsNameWithFile: true });
    });

    it('is of the directory, before the commit is acknowledged', async () => {
      const { file, flushed } = fileWhere(undefined);
      await file.set(2);
      await settle();
      expect([flushed, warnings]).to.eql([[[dir.path(), '2']], []]);
    });

    it('is of the renamed file, where the directory is refused', async () => {
      const { file, flushed } = fileWhere('EPERM');
      await file.set(2);
      await settle();
      expect([flushed, warnings]).to.eql([[[dir.path('a'), '2']], []]);
    });

    it('gives one warning where both are refused', async () => {
      const { file } = fileWhere('EPERM', true);
      for (const value of [2, 3]) await file.set(value);
      await settle();
      expect([dir.json('a'), warnings]).to.eql([3, ['TFILE_DURABILITY']]);
    });

    it('leaves the commit uncertain if the disk fails', async () => {
      await failure(fileWhere('EIO').file.set(2), 'TFILE_UNCERTAIN');
    });
  });
});
