import { expect } from 'chai';
import fs from 'node:fs';
import { createStm } from '../../../adapters/entries/index.js';
import { NodeDisk } from '../../../adapters/file/disk/real/node-disk.js';
import { progressOf } from '../../../adapters/file/read/log.js';
import { SimulatedMachine } from '../../../adapters/file/simulated-machine.js';
import { allPowerCuts, killedAt } from '../../support/crashes.js';
import { fault, spiedDisk, stmOn } from '../../support/disks.js';
import { useDirectory } from '../../support/files.js';
import { failure, useWarnings } from '../../support/outcomes.js';

describe('a log through a crash', () => {
  const dir = useDirectory();
  const warnings = useWarnings();
  const A = { a: 'new' };

  for (const entries of [[A], [A, A]]) {
    it(`keeps a commit of ${entries.length} that was acknowledged`, async () => {
      const machine = SimulatedMachine.with({ 'h.jsonl': '"old"\n' });
      const stm = stmOn(machine.disk);
      await stm.atomically((tx) =>
        entries.forEach((entry) => tx.append(stm.tlog('/h.jsonl'), entry)),
      );
      for (const cut of allPowerCuts(machine))
        expect(stmOn(cut.disk).tlog('/h.jsonl').tailSync(9)).to.eql(['old', ...entries]);
    });
  }

  it('keeps an entry that a reader has seen, though its writer had not synced it', async () => {
    const readers = [
      (stm) => stm.tlog('/h.jsonl').tail(9),
      (stm) => stm.tfile('/h.jsonl').get(),
      (stm) => stm.exclusively([stm.tlog('/h.jsonl')], (tx) => tx.tail(stm.tlog('/h.jsonl'), 9)),
    ];
    for (const read of readers) {
      const machine = await killedAt(
        { 'h.jsonl': '"old"\n' },
        (stm) => stm.tlog('/h.jsonl').append(A),
        (step) => step === 'fsync h.jsonl',
      );
      expect(await read(stmOn(machine.disk))).to.eql(['old', A]);
      for (const cut of allPowerCuts(machine))
        expect(stmOn(cut.disk).tlog('/h.jsonl').tailSync(9)).to.eql(['old', A]);
    }
  });

  it("finds its own lines among another program's, and blanks only its own torn line", () => {
    const lines = '{"a":1}\n{"b":2}\n';
    const cases = [
      ['{"x":0}\n', '{"x":0}\n', lines],
      ['{"a":1}\n{"x":0}\n{"b', '{"a":1}\n{"x":0}\n', '{"b":2}\n'],
      ['{"a":1}\n{"{"x":0}\n', '{"a":1}\n  {"x":0}\n', '{"b":2}\n'],
      ['{"a\0\0\0{"x":0}\n', '      {"x":0}\n', lines],
      ['broken\n\0\0', 'broken\n', lines],
      [`${lines}{"x":`, `${lines}{"x":`, ''],
    ];
    for (const [region, ...wanted] of cases) {
      const { kept, missing } = progressOf(Buffer.from(region), Buffer.from(lines));
      expect([`${kept}`, `${missing}`]).to.eql(wanted);
    }
  });

  for (const [phase, isCommitted] of Object.entries({
    '1-prepared': false,
    '2-committed': true,
    '3-torn': true,
    '4-applied': true,
  })) {
    it(`recovers the record of version 3 in ${phase}, and keeps a line that was added by hand`, async () => {
      fs.cpSync(`fixtures/crashes/v3/${phase}`, dir.path(), { recursive: true });
      fs.appendFileSync(dir.path('b/h.jsonl'), '{"by":"hand"}\n');
      const stm = createStm();
      const [log, n] = [stm.tlog(dir.path('b/h.jsonl')), stm.tfile(dir.path('a/n.json'))];
      const found = await log.tail(9);
      expect(found).to.have.deep.members([
        'old',
        { by: 'hand' },
        ...(isCommitted ? [{ n: 1 }, { n: 22 }] : []),
      ]);
      await stm.atomically((tx) => (tx.append(log, 'next'), tx.update(n, (old) => `${old}!`)));
      expect([await log.tail(9), dir.json('a/n.json'), dir.list()]).to.eql([
        [...found, 'next'],
        isCommitted ? 'new!' : 'old!',
        ['a', 'a/n.json', 'b', 'b/h.jsonl'],
      ]);
    });
  }

  it("keeps a log that was replaced after the crash, and saves the commit's lines beside it", async () => {
    fs.cpSync('fixtures/crashes/v3/2-committed', dir.path(), { recursive: true });
    const log = createStm().tlog(dir.write('b/h.jsonl', '"rotated"\n'));
    await log.append('next');
    const [, copy] = dir.list('b');
    expect([await log.tail(9), dir.read(`b/${copy}`)]).to.eql([
      ['rotated', 'next'],
      '{"n":1}\n{"n":22}\n',
    ]);
    expect((await warnings()).map(({ code }) => code)).to.eql(['TFILE_RECOVERY']);
  });

  it('is left as it was by a disk that fills in the middle of a line', async () => {
    const disk = new NodeDisk();
    const { openForWriting } = disk;
    disk.openForWriting = (path, isAppending) => {
      const file = openForWriting(path, isAppending);
      const write = (bytes) => {
        file.write(bytes.subarray(0, 5));
        throw fault('ENOSPC');
      };
      return { ...file, write };
    };
    await failure(stmOn(disk).tlog(dir.write('h.jsonl', '"old"')).append(A), 'TFILE_IO');
    expect([dir.read('h.jsonl'), dir.list()]).to.eql(['"old"', ['h.jsonl']]);
  });

  it('is uncertain if its lock is lost or its file is replaced during the append', async () => {
    const path = dir.path('h.jsonl');
    for (const mishap of [
      () => fs.rmSync(`${path}.lock`, { recursive: true }),
      () => fs.cpSync(path, `${path}.1`) ?? fs.renameSync(`${path}.1`, path),
    ]) {
      dir.write('h.jsonl', '"old"\n');
      let isFirst = true;
      const disk = spiedDisk(
        (method) => method === 'fsync' && isFirst && ((isFirst = false), mishap()),
      );
      disk.reserve = undefined;
      await failure(stmOn(disk).tlog(path).append(A), 'TFILE_UNCERTAIN');
    }
  });
});
