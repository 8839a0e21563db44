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
