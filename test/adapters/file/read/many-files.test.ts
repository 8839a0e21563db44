import { expect } from 'chai';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { atomically, createStm, tfile } from '../../../../adapters/entries/index.js';
import { NodeDisk } from '../../../../adapters/file/disk/real/node-disk.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { findAnomaly } from '../../../support/history.js';
import { until } from '../../../support/outcomes.js';
import {
  isWindows,
  notOnWindows,
  skipIf,
  slashed,
  withPosixTools,
} from '../../../support/platforms.js';
import { useProcesses } from '../../../support/processes.js';

describe('transactions over many files', () => {
  const dir = useDirectory();
  const { start, launch } = useProcesses();

  it('have a serial order between processes, whatever order they touch files in (promise 2)', async () => {
    const paths = ['a/1', 'a/2', 'b/3', 'c/4'].map((name) => dir.path(name));
    const children = [...'pqrs'].map((name, i) => start('history', name, i + 1, 80, ...paths));
    const attempts = (await Promise.all(children.map((child) => child.succeeded()))).flatMap(
      (text) => JSON.parse(text),
    );
    expect(attempts.filter((each) => each.isCommitted)).to.have.length(320);
    expect(findAnomaly(attempts)).to.equal(undefined);
    expect(dir.list()).to.eql(['a', 'a/1', 'a/2', 'b', 'b/3', 'c', 'c/4']);
  });

  it('are checked by a judge that knows write skew, a lost update and a torn read', () => {
    const start = { 0: 'start', 1: 'start' };
    const wrote = (id, ...writes) => ({ id, reads: start, writes, isCommitted: true });
    expect(findAnomaly([wrote('x', 0), wrote('y', 1)])).to.include('cycle');
    expect(findAnomaly([wrote('x', 0), wrote('y', 0)])).to.include('both replaced');
    expect(
      findAnomaly([wrote('x', 0, 1), { id: 'y', reads: { 0: 'x', 1: 'start' }, writes: [] }]),
    ).to.include('cycle');
  });

  /** Reads `names` in one body, while `interfere(n)` runs before the nth file system call. */
  async function seenBy(names, interfere) {
    let calls = 0;
    const stm = stmOn(spiedDisk((method) => /stat|open/.test(method) && interfere(++calls)));
    const files = names.map((name) => stm.tfile(dir.path(name)));
    const seen = [];
    await stm.atomically((tx) => seen.push(files.map((file) => tx.read(file))));
    return { seen, calls };
  }
  const withOpenFiles = notOnWindows(
    'Windows cannot replace a file that the paused reader has open',
  );
  const writer = createStm();
  const setBoth = (a, b) =>
    writer.atomicallySync((tx) => {
      for (const [name, value] of Object.entries({ a, b })) {
        const file = writer.tfile(dir.path(name));
        if (value === undefined) tx.delete(file);
        else tx.write(file, value);
      }
    });

  withOpenFiles.it(
    'show no attempt half of a commit, wherever in its reads that commit lands',
    async () => {
      for (let nth = 1, calls = 1; nth <= calls; nth++) {
        setBoth(1, 1);
        const result = await seenBy(['a', 'b'], (call) => call === nth && setBoth(2, 2));
        for (const [a, b] of result.seen) expect(a, `call ${nth}`).to.equal(b);
        ({ calls } = result);
      }
    },
  );

  it('show no attempt half of a commit that has only passed its commit point', async () => {
    const stuck = stmOn(
      spiedDisk((method, _from, to) => {
        if (method === 'rename' && /\/[ab]$/.test(slashed(to))) throw fault('EIO');
      }),
    );
    const commitRecords = () =>
      stuck.atomicallySync((tx) =>
        ['a', 'b'].forEach((name) => tx.write(stuck.tfile(dir.path(name)), 2)),
      );
    for (let nth = 1, calls = 1; nth <= calls; nth++) {
      setBoth(1, 1);
      const result = await seenBy(['a', 'b'], (call) => call === nth && commitRecords());
      for (const [a, b] of result.seen) expect(a, `call ${nth}`).to.equal(b);
      ({ calls } = result);
    }
  });

  it('never find two files absent when one of them is always there', async () => {
    // Each file is moved out of the way just before it is looked at, for as long as that can go on.
    let dodges = 0;
    const dodge = (method, path) => {
      if (method !== 'stat' || dodges > 12 || !existsSync(path) || !/\/[ab]$/.test(slashed(path)))
        return;
      dodges++;
      if (path.endsWith('a')) setBoth(undefined, 1);
      else setBoth(1, undefined);
    };
    setBoth(1, undefined);
    const stm = stmOn(spiedDisk((...call) => existsSync(dir.path('a.lock')) || dodge(...call)));
    const seen = [];
    await stm.atomically((tx) =>
      seen.push(['a', 'b'].map((name) => tx.read(stm.tfile(dir.path(name))))),
    );
    expect([dodges > 3, seen.length > 0]).to.eql([true, true]);
    for (const pair of seen) expect(pair).to.include(1);
  });

  it('read each of many old files a fixed number of times', async () => {
    const names = Array.from({ length: 200 }, (_, i) => `${i}`);
    for (const name of names.slice(100)) dir.write(name, '1');
    const disk = new NodeDisk();
    await until(() => disk.now() > disk.stat(dir.path()).ctimeMs + 50);
    expect((await seenBy(names, () => {})).calls).to.be.below(200 * 15);
  });

  for (const below of ['', 'missing/']) {
    it(`read many absent files in a directory that is never quiet, as ${below}<n>`, async () => {
      const names = Array.from({ length: 40 }, (_, i) => `${below}${i}`);
      const keepBusy = () => rmSync(dir.write('busy', ''));
      expect((await seenBy(names, keepBusy)).seen.at(-1)).to.eql(names.map(() => undefined));
    });
  }

  it('do not take a file for absent from the start because it is absent now', async () => {
    // The two absent files have the directory listed. Then the value moves from b to a.
    for (let nth = 1, calls = 1; nth <= calls; nth++) {
      setBoth(undefined, 1);
      const result = await seenBy(['x', 'y', 'a', 'b'], (call) => {
        rmSync(dir.write('busy', ''));
        if (call === nth && !existsSync(dir.path('a.lock'))) setBoth(1, undefined);
      });
      for (const values of result.seen) expect(values, `call ${nth}`).to.include(1);
      ({ calls } = result);
    }
  });

  skipIf(isWindows || !existsSync('/dev/shm'), 'needs /dev/shm').it('span mounts', async () => {
    const elsewhere = mkdtempSync('/dev/shm/tfile-');
    try {
      const files = [tfile(dir.path('a')), tfile(`${elsewhere}/b`)];
      await atomically((tx) => files.forEach((file) => tx.write(file, 1)));
      expect(files.map(({ path }) => createStm().tfile(path).getSync())).to.eql([1, 1]);
    } finally {
      rmSync(elsewhere, { recursive: true });
    }
  });

  withPosixTools.it(
    'make and then change 1,000 files, under a limit of 256 open files',
    async () => {
      const source = `
      import { atomically, tfile } from 'tfile-stm';
      const files = Array.from({ length: 1000 }, (_, i) => tfile(process.argv[1] + '/' + i, { default: 0 }));
      for (let round = 0; round < 2; round++) await atomically((tx) => files.forEach((file) => tx.update(file, (n) => n + 1)));`;
      await launch('sh', [
        '-c',
        'ulimit -n 256 && exec "$@"',
        'sh',
        process.execPath,
        '--input-type=module',
        '-e',
        source,
        dir.path(),
      ]).succeeded();
      expect(dir.list().map(dir.json)).to.eql(Array(1000).fill(2));
    },
  );
});
