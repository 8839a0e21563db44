import { expect } from 'chai';
import { existsSync } from 'node:fs';
import { tfile } from '../../../adapters/entries/index.js';
import { crashTest, CrashTestError } from '../../../adapters/entries/testing.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';

describe('crashTest', () => {
  const dir = useDirectory();
  const files = { 'a/n.json': '10', 'b/n.json': '0' };
  const open = (stm) => Object.keys(files).map((path) => stm.tfile(path));
  const check = (stm) =>
    expect(open(stm).reduce((sum, file) => sum + file.getSync(), 0)).to.equal(10);
  const transfer = (stm) => {
    const [a, b] = open(stm);
    return stm.atomically((tx) => [tx.update(a, (n) => n - 1), tx.update(b, (n) => n + 1)]);
  };
  async function inTwoUpdates(stm) {
    const [a, b] = open(stm);
    await a.update((n) => n - 1);
    await b.update((n) => n + 1);
  }

  it('passes a transfer in one transaction, checking each state once, and recoveries too', async () => {
    const stories = [];
    const { crashes } = await crashTest({
      files,
      run: transfer,
      check: (stm, { story }) => (stories.push(story), check(stm)),
    });
    expect(stories).to.have.length(crashes);
    expect(stories.some((story) => /power cut in recovery/.test(story[1]))).to.equal(true);
    expect(existsSync('a/n.json')).to.equal(false);
  });

  it('catches a transfer made as two updates, and says how to replay it', async () => {
    const error = await failure(crashTest({ files, run: inTwoUpdates, check }));
    expect(error).to.be.instanceOf(CrashTestError);
    expect(error.message)
      .to.match(/a kill at step \d+ \(fsync a\)/)
      .and.to.include('a/n.json: "9"');
    const replay = new Function(`return { ${error.message.split('add the options: ')[1]} }`)();
    let runs = 0;
    const again = await failure(
      crashTest({ files, run: (stm) => (runs++, inTwoUpdates(stm)), check, ...replay }),
    );
    expect([again.message, runs]).to.eql([error.message, 1]);
  });

  it('gives the instance the home that `files` names with ~', async () => {
    const seen = new Set();
    await crashTest({
      files: { '~/.zshrc': 'old' },
      faults: ['kill'],
      run: (stm) => stm.appFile('cli', 'a.json').set(stm.tfile('~/.zshrc').getSync()),
      check: (_, { files }) =>
        files.forEach((bytes, path) => seen.add(`${path[0]} ${String(Buffer.from(bytes)).trim()}`)),
    });
    expect([...seen]).to.have.members(['~ old', '~ "old"']);
  });

  it('crashes sync calls, and runs that are blocked', async () => {
    const run = (stm) => {
      const [a, b] = open(stm);
      const moved = b.waitFor((n) => n === 1);
      stm.atomicallySync((tx) => [tx.write(a, 9), tx.write(b, 1)]);
      return moved;
    };
    expect((await crashTest({ files, run, check, faults: ['kill'] })).crashes).to.be.above(30);
  });

  it('samples the same states from the same seed', async () => {
    const statesOf = async (seed) => {
      const states = [];
      const note = (_stm, crash) => states.push([crash.step, ...crash.files.keys()].join());
      await crashTest({ files, run: transfer, check: note, faults: ['power-cut'], limit: 2, seed });
      return states;
    };
    expect(await statesOf(1))
      .to.eql(await statesOf(1))
      .and.to.not.eql(await statesOf(2));
  });

  it('fails the nth operation, and lets the run go on', async () => {
    const causes = [];
    const run = (stm) =>
      transfer(stm).catch((error) => (causes.push(error.cause.code), transfer(stm)));
    const retried = (stm) => expect(open(stm)[1].getSync()).to.equal(1);
    await crashTest({ files, run, check: retried, faults: ['ENOSPC', 'EIO'], step: 8 });
    expect(causes).to.eql(['ENOSPC', 'EIO']);
  });

  it('writes a crashed state to a real directory, which recovers at once', async () => {
    const stopWhenHalfApplied = (_stm, crash) =>
      expect(Buffer.from(crash.files.get('a/n.json')).toString()).to.equal('10');
    const { crash } = await failure(
      crashTest({ files, run: transfer, check: stopWhenHalfApplied }),
    );
    crash.writeTo(dir.path('crashed'));
    expect(dir.read('crashed/b/n.json')).to.equal('0');
    expect(
      await tfile(dir.path('crashed/b/n.json')).update((n) => n * 7, { lockTimeout: 0 }),
    ).to.equal(7);
    await failure(() => crash.writeTo(dir.path('crashed')), 'ENOTEMPTY');
  });

  it('refuses a run that would test nothing, and takes false for a failure', async () => {
    const unawaited = (stm) => void transfer(stm);
    for (const run of [() => {}, unawaited])
      await failure(crashTest({ files, run, check }), 'TFILE_USAGE');
    expect(await failure(crashTest({ files, run: transfer, check: () => false }))).to.be.instanceOf(
      CrashTestError,
    );
  });

  it("passes on a failure of the run's own, and refuses wrong options", async () => {
    const error = new Error('mine');
    expect(await failure(crashTest({ run: () => Promise.reject(error), check }))).to.equal(error);
    for (const wrong of [
      { check: undefined },
      { faults: ['flood'] },
      { files: { a: 1 } },
      { step: 0 },
    ]) {
      await failure(crashTest({ run() {}, check, ...wrong }), 'TFILE_USAGE');
    }
  });
});
