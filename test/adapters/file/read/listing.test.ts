import { expect } from 'chai';
import fs from 'node:fs';
import { NodeDisk } from '../../../../adapters/file/disk/real/node-disk.js';
import { platformOf } from '../../../../adapters/file/disk/real/platform.js';
import { areAbsent } from '../../../../adapters/file/read/absence.js';
import { observe } from '../../../../adapters/file/read/observe.js';
import { stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';

describe('a listing of a busy directory', () => {
  const dir = useDirectory();

  /** Every directory has just changed, and has the size 0, as on Windows. */
  class BusyDisk extends NodeDisk {
    override stat(path: string) {
      const stat = fs.statSync(path, { throwIfNoEntry: false });
      return stat?.isDirectory() ? { ...stat, size: 0, ctimeMs: this.now() + 0.5 } : stat;
    }
  }

  /** Enough to take several system calls on every platform. */
  function fill() {
    for (let i = 0; i < 500; i++) dir.write(`${`m${i}`.padEnd(60, 'x')}.json`, '1');
  }

  function absenceOf(...names: string[]) {
    const disk = new BusyDisk();
    const seen = names.map((name) => observe(disk, { key: dir.path(name), maxBytes: Infinity }));
    return areAbsent(disk, seen);
  }

  it('does not miss an entry that moves between two of its system calls', async () => {
    fill();
    dir.write('z.json', '1');
    class SplitDisk extends BusyDisk {
      override entries(directory: string) {
        const before = super.entries(directory);
        const isLocked = before.some((entry) => !entry.isFile());
        if (isLocked || !fs.existsSync(dir.path('z.json'))) return before;
        fs.renameSync(dir.path('z.json'), dir.path('a.json'));
        const rest = super.entries(directory).filter(({ name }) => name >= 'n');
        return [...before.filter(({ name }) => name < 'n'), ...rest];
      }
    }
    const keys = await stmOn(new SplitDisk()).tdir(dir.path()).keys.get();
    expect(keys.filter((key) => key.length === 1)).to.eql(['a']);
  });

  it('proves files absent only if it takes one system call', () => {
    expect(absenceOf('a', 'b')).to.equal(true);
    fill();
    expect(absenceOf('a', 'b')).to.equal(false);
  });

  for (const [stored, asked] of [
    ['οδος', 'οδοσ'],
    ['straße', 'STRASSE'],
    ['\u00b5s', '\u03bcs'],
    ['\u00e9', 'E\u0301'],
  ]) {
    it(`does not prove ${asked} absent beside ${stored}, which may be the same file`, () => {
      dir.write(stored, '1');
      expect([absenceOf('a', 'c'), absenceOf('a', asked)]).to.eql([true, false]);
    });
  }

  for (const [platform, few, many] of [
    ['darwin', 20, 60],
    ['win32', 70, 100],
    ['linux', 20, 1100],
  ] as const) {
    it(`takes one system call for ${few} short names on ${platform}, but not for ${many}`, () => {
      const disk = new NodeDisk(platformOf(platform));
      const fits = (count: number) => disk.listsAtOnce(Array(count).fill('entry.json'));
      expect([fits(few), fits(many)]).to.eql([true, false]);
    });
  }
});
