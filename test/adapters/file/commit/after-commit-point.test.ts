import { expect } from 'chai';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createStm, inspectFile } from '../../../../adapters/entries/index.js';
import { SimulatedMachine } from '../../../../adapters/file/simulated-machine.js';
import { allPowerCuts, valuesOn } from '../../../support/crashes.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, useWarnings } from '../../../support/outcomes.js';
import { slashed } from '../../../support/platforms.js';
import { itAsRoot, runOrSkip } from '../../../support/privileges.js';

const addOne = (n) => n + 1;

describe('a commit that cannot reach one of its files', () => {
  const flagged = [];
  const clearFlags = () => flagged.splice(0).forEach((path) => spawnSync('chattr', ['-ia', path]));
  afterEach(clearFlags);
  const dir = useDirectory();
  const warnings = useWarnings();
  const open = (name, options?) => createStm().tfile(dir.path(name), options);
  const writeAll = (stm, paths) =>
    stm.atomically((tx) => paths.forEach((path) => tx.write(stm.tfile(path), 2)));

  function chattr(test, flag, name) {
    runOrSkip(test, 'chattr', flag, dir.path(name));
    flagged.push(dir.path(name));
  }

  itAsRoot('is refused whole if that file is immutable', async function () {
    const paths = ['a.json', 'z.json'].map((name) => dir.write(name, '1'));
    chattr(this, '+i', 'z.json');
    const error = await failure(writeAll(createStm(), paths), 'TFILE_IO');
    expect([error.path, error.cause.code]).to.eql([paths[1], 'EPERM']);
    expect([dir.list(), dir.json('a.json')]).to.eql([['a.json', 'z.json'], 1]);
    expect(await open('a.json').update(addOne)).to.equal(2);
  });

  for (const stuck of ['a.json', 'm.json', 'z.json']) {
    itAsRoot(`warns if ${stuck} is append-only, and leaves the others usable`, async function () {
      const names = ['a.json', 'm.json', 'z.json'];
      const paths = names.map((name) => dir.write(name, '1'));
      chattr(this, '+a', stuck);
      await writeAll(createStm(), paths);
      const [warning, ...others] = await warnings();
      expect([warning.code, others]).to.eql(['TFILE_RECOVERY', []]);
      expect(warning.message).to.include(dir.path(stuck)).and.include('EPERM');

      for (const name of names.filter((each) => each !== stuck)) {
        expect(dir.json(name)).to.equal(2);
        expect(await open(name).update(addOne)).to.equal(3);
      }
      expect([await open(stuck).get(), dir.json(stuck)]).to.eql([2, 1]);
      await failure(open(stuck).update(addOne), 'TFILE_IO');
      clearFlags();
      expect([await open(stuck).update(addOne), dir.list()]).to.eql([3, names]);
    });
  }

  it('keeps its value for that file through any crash while another file is written', async () => {
    const machine = SimulatedMachine.with({ 'a/n': '1', 'z/n': '1' });
    const stm = stmOn(
      spiedDisk((method, _from, to) => {
        if (method === 'rename' && slashed(to).endsWith('/z/n')) throw fault('EROFS');
      }, machine.disk),
    );
    await writeAll(stm, ['/a/n', '/z/n']);
    const killed = [];
    machine.beforeEachStep(() => killed.push(machine.afterKill()));
    await stm.tfile('/a/n').set(3);
    const seen = new Set();
    for (const state of [...killed, machine])
      for (const cut of allPowerCuts(state)) seen.add(valuesOn(cut, ['/a/n', '/z/n']).join());
    expect([...seen]).to.eql(['2,2', '3,2']);
  });

  it('warns of whichever step fails after the commit point', async () => {
    let failures = 0;
    for (let nth = 1, steps = 1; nth <= steps; nth++) {
      const paths = ['a', 'b'].map((name) => dir.write(`${nth}/${name}`, '1'));
      let count = -1;
      const disk = spiedDisk((method, _from, to) => {
        const isStep = count >= 0 && /^(rename|fsync)$/.test(method);
        // The first step after the commit point is its own fsync, whose failure is an error.
        if (isStep && count++ === nth) throw fault('EIO');
        if (method === 'rename' && to === `${paths[0]}.tfile`) count = 0;
      });
      await writeAll(stmOn(disk), paths);
      steps = Math.max(steps, count - 1, nth < 6 ? 6 : 0);
      expect((await warnings()).map(({ message }) => /EIO/.test(message))).to.eql([true]);
      failures++;
    }
    expect(failures).to.equal(6);
  });

  for (const next of ['get', 'set']) {
    it(`whose directory could not be synced is synced again by a ${next} of the same value`, async () => {
      const path = dir.write('a.json', '1');
      let syncs = 0;
      const stm = stmOn(
        spiedDisk((method, paths) => {
          if (method === 'fsync' && paths[0] === dir.path() && ++syncs <= 2) throw fault('EIO');
        }),
      );
      await failure(stm.tfile(path).set(2), 'TFILE_UNCERTAIN');
      await (next === 'get' ? stm.tfile(path).get() : stm.tfile(path).set(2));
      expect(syncs).to.be.above(2);
    });
  }

  for (const moment of ['before it is opened', 'while it is open']) {
    it(`in place keeps a hand edit that follows a rename of the file ${moment}`, async () => {
      const path = dir.write('a.json', '1');
      const heard = [];
      const isMoment = (method, target) =>
        moment === 'while it is open'
          ? method === 'fsync' && target[0] === path
          : method === 'fsync' && fs.existsSync(`${path}.tfile`);
      const disk = spiedDisk((method, target) => {
        if (isMoment(method, target) && fs.existsSync(path)) fs.renameSync(path, `${path}~`);
      });
      const onRecovery = (recovery) => heard.push(recovery);
      await stmOn(disk).tfile(path, { inPlace: true, onRecovery }).set(2);
      dir.write('a.json', '"by hand"');

      expect(await open('a.json').get()).to.equal('by hand');
      const { savedCopies, unfinishedCommit } = inspectFile(path);
      expect(heard).to.eql([{ kind: 'edited', path, savedAs: savedCopies[0] }]);
      expect(JSON.parse(fs.readFileSync(savedCopies[0], 'utf8'))).to.equal(2);
      expect(unfinishedCommit).to.equal(undefined);
    });
  }
});
