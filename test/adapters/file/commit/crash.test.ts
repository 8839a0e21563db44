import { expect } from 'chai';
import { resolve } from 'node:path';
import { crashTest } from '../../../../adapters/entries/testing.js';
import { SimulatedMachine } from '../../../../adapters/file/simulated-machine.js';
import { allPowerCuts, killedAt, valuesOn } from '../../../support/crashes.js';
import { stmOn } from '../../../support/disks.js';

/** Each file's value before and after the commit. `undefined` is no file. */
const COMMITS = {
  'one file': { 'a/n': [1, 2] },
  'one new file in new directories': { 'x/y/n': [undefined, 2] },
  'one deleted file': { 'a/n': [1, undefined] },
  'two files in one directory': { 'a/m': [1, 2], 'a/n': [1, 2] },
  'two files in two directories': { 'a/n': [1, 2], 'b/n': [1, 2] },
  'two new files': { 'a/n': [undefined, 2], 'b/n': [undefined, 2] },
  'a deleted, a changed and a new file': {
    'a/n': [1, undefined],
    'b/n': [1, 2],
    'c/n': [undefined, 2],
  },
};

function writeAll(stm, values) {
  const write = (tx, [path, value]) =>
    value === undefined ? tx.delete(stm.tfile(path)) : tx.write(stm.tfile(path), value);
  return stm.atomically((tx) => Object.entries(values).forEach((entry) => write(tx, entry)));
}

describe('a commit is all or nothing, and once acknowledged is never lost (promise 3)', () => {
  for (const [title, commit] of Object.entries(COMMITS)) {
    const paths = Object.keys(commit);
    const [before, after] = [0, 1].map((i) => paths.map((path) => commit[path][i]));
    const files = Object.fromEntries(
      paths.flatMap((path, i) => (before[i] ? [[path, `${before[i]}`]] : [])),
    );
    let outcome;
    const options = {
      files,
      async run(stm) {
        outcome = 'unknown';
        const values = Object.fromEntries(paths.map((path, i) => [path, after[i]]));
        outcome = await writeAll(stm, values).then(
          () => 'acknowledged',
          (error) => error.code,
        );
      },
      check(stm, { fault }) {
        const values = paths.map((path) => stm.tfile(path).getSync());
        if (outcome === 'acknowledged') expect(values).to.eql(after);
        else if (outcome === 'TFILE_IO' && /^E/.test(fault)) expect(values).to.eql(before);
        else expect([before, after]).to.deep.include(values);
      },
    };

    it(`${title}, through kills and power cuts`, async () => {
      expect((await crashTest(options)).crashes).to.be.above(50);
    });

    if (paths.length > 2) continue;
    it(`${title}, through a full or failing disk`, async function () {
      expect(
        (await crashTest({ ...options, faults: ['ENOSPC', 'EIO'], limit: 16 })).crashes,
      ).to.be.above(50);
    });
  }

  it('also when a later commit of one file follows it', async () => {
    const states = [
      [1, 1],
      [2, 2],
      [2, 1],
      [1, 1],
    ];
    let acknowledged;
    await crashTest({
      files: { 'a/n': '1', 'b/n': '1' },
      limit: 16,
      async run(stm) {
        for (acknowledged = 0; acknowledged < 3; acknowledged++) {
          const [a, b] = states[acknowledged + 1];
          await writeAll(stm, [{ 'a/n': a, 'b/n': b }, { 'b/n': b }, { 'a/n': a }][acknowledged]);
        }
      },
      check(stm) {
        const values = ['a/n', 'b/n'].map((path) => stm.tfile(path).getSync());
        expect(states.slice(acknowledged, acknowledged + 2)).to.deep.include(values);
      },
    });
  });
});

describe('what follows a kill survives a power cut', () => {
  const files = { 'a/n': '1', 'b/n': '1' };
  const paths = ['/a/n', '/b/n'];
  const writeBoth = (stm) => writeAll(stm, { '/a/n': 2, '/b/n': 2 });
  const after = (pattern) => (_step, steps) => pattern.test(steps.at(-1) ?? '');
  const expectDurable = (machine, paths, values) => {
    for (const cut of allPowerCuts(machine)) expect(valuesOn(cut, paths)).to.eql(values);
  };

  it('a value that was read beside its dead writer’s lock', async () => {
    const machine = await killedAt(
      files,
      (stm) => stm.tfile('/a/n').set(2),
      after(/^rename .* to a\/n$/),
    );
    expect(await stmOn(machine.disk).tfile('/a/n').get()).to.equal(2);
    expectDurable(machine, paths, [2, 1]);
  });

  it('a value that was read from a committed record', async () => {
    const machine = await killedAt(files, writeBoth, after(/to a\/n.tfile$/));
    expect(await stmOn(machine.disk).tfile('/b/n').get()).to.equal(2);
    expectDurable(machine, paths, [2, 2]);
  });

  it("a value whose dead writer's lock was cleared by another process", async () => {
    const machine = await killedAt(
      files,
      (stm) => stm.tfile('/a/n').set(2),
      after(/^rename .* to a\/n$/),
    );
    await machine.settle(resolve('/a/n'));
    expectDurable(machine, paths, [2, 1]);
  });

  it('a commit into a directory that the dead writer made', async () => {
    const machine = await killedAt(
      files,
      (stm) => stm.tfile('/x/y/n').set(2),
      after(/^mkdir x\/y$/),
    );
    await stmOn(machine.disk).tfile('/x/y/n').set(3);
    expectDurable(machine, ['/x/y/n'], [3]);
  });

  it('the absence of the records, once a commit or its recovery has ended', async () => {
    const committed = SimulatedMachine.with(files);
    await writeBoth(stmOn(committed.disk));
    const recovered = await killedAt(files, writeBoth, after(/to a\/n.tfile$/));
    await recovered.settle(resolve('/a/n'));
    for (const cut of [committed, recovered].flatMap(allPowerCuts))
      expect([...cut.files().keys()]).to.eql(['a/n', 'b/n']);
  });

  it('the copy of a damaged file, if the file has been replaced', async () => {
    await crashTest({
      files: { n: '{damaged' },
      run: (stm) => stm.tfile('n', { onRecovery() {} }).set(1),
      check: (_stm, crash) =>
        expect([...crash.files.values()].map((bytes) => Buffer.from(bytes).toString())).to.include(
          '{damaged',
        ),
    });
  });
});

describe('the cost of a commit in fsyncs', () => {
  const costs = [
    [['a/1'], 2],
    [['a/1', 'a/2'], 8],
    [['a/1', 'b/2'], 10],
    [['a/1', 'a/2', 'a/3', 'a/4'], 12],
  ];
  for (const [paths, cost] of costs) {
    it(`is ${cost} for ${paths.join(', ')}, and none for a file that is only read`, async () => {
      const machine = SimulatedMachine.with(
        Object.fromEntries([...paths, 'c/read'].map((path) => [path, '1'])),
      );
      const stm = stmOn(machine.disk);
      let count = 0;
      machine.beforeEachStep((step) => step.startsWith('fsync') && count++);
      await stm.atomically((tx) =>
        paths.forEach((path) => tx.write(stm.tfile(`/${path}`), tx.read(stm.tfile('/c/read')) + 1)),
      );
      expect(count).to.equal(cost);
    });
  }
});
