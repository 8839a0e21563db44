import { expect } from 'chai';
import { blocks } from '../../../adapters/entries/index.js';
import { crashTest } from '../../../adapters/entries/testing.js';

describe('an installer', () => {
  const app = (stm) => ({
    receipt: stm.tfile('/state/receipt.json'),
    a: stm.tfile('/a.json'),
    rc: stm.tfile('/new/rc', { format: blocks() }),
  });
  const installOn = async (stm) => {
    const { receipt, a, rc } = app(stm);
    await (
      await stm.plan((tx) => (tx.write(a.at('ours'), 1), tx.write(rc.at('ours'), 'x')))
    ).apply({ receipt });
  };

  for (const fault of ['ENOSPC', 'EIO'])
    it(`removes no directory that a record still depends on, after ${fault}`, async () => {
      // The receipt comes first in the order of locks, so its record decides each commit.
      const open = (stm) => [stm.tfile('/a/receipt.json'), stm.tfile('/z.json')];
      await crashTest({
        files: { 'z.json': '0' },
        faults: [fault],
        limit: 8,
        async run(stm) {
          const [receipt, file] = open(stm);
          await (await stm.plan((tx) => tx.write(file, 1))).apply({ receipt });
          await (await stm.planUndo(receipt)).apply();
        },
        async check(stm) {
          const [receipt, file] = open(stm);
          expect(await file.get()).to.equal((await receipt.isEmpty()) ? 0 : 1);
        },
      });
    });

  it('has a receipt that agrees with the files after any crash of an install or an undo', async () => {
    const { crashes } = await crashTest({
      files: { 'a.json': '{ /* c */ }' },
      faults: ['kill', 'power-cut', 'ENOSPC'],
      limit: 2,
      run: async (stm) => (await installOn(stm), (await stm.planUndo(app(stm).receipt)).apply()),
      async check(stm) {
        const { receipt, a, rc } = app(stm);
        const present = await stm.atomically((tx) =>
          [receipt, a.at('ours'), rc].map((ref) => !tx.isEmpty(ref)),
        );
        expect(new Set(present).size).to.equal(1);
        await (await stm.planUndo(receipt)).apply();
        expect([await stm.tfile('/a.json', { format: 'text' }).get(), await rc.get()]).to.eql([
          '{ /* c */ }',
          undefined,
        ]);
      },
    });
    expect(crashes).to.be.above(300);
  });
});
