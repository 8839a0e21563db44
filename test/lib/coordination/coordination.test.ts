import { expect } from 'chai';
import { createStm } from '../../../adapters/entries/index.js';
import { failure, isPending } from '../../support/outcomes.js';
import { onTVarsAndFiles } from '../../support/stores.js';

onTVarsAndFiles('composing transactions', ({ stm, ref }) => {
  const add = (target, n) => (tx) => tx.update(target, (total) => total + n);
  const valuesOf = (...refs) => refs.map((each) => each.getSync());

  describe('a named transaction', () => {
    it('runs its steps as one, as often as it is executed', async () => {
      const [a, b] = [ref(100), ref(0)];
      const debit = stm.transaction('pay').op(add(a, -10));
      const pay = debit.op((tx, left) => [left, add(b, 10)(tx)]).done();
      await Promise.all([pay.execute(), pay.execute()]);
      expect([pay.name, pay.executeSync(), debit.done().executeSync()]).to.eql([
        'pay',
        [70, 30],
        60,
      ]);
    });

    it('takes more steps than the stack has room for', async () => {
      let builder = stm.transaction('count').op(() => 0);
      for (let i = 0; i < 20_000; i++) builder = builder.op((_tx, count) => count + 1);
      expect(await builder.done().execute()).to.equal(20_000);
    });

    it('rolls back every step if one throws, and is named in its errors', async () => {
      const a = ref(0);
      const begun = stm.transaction('pay').op(add(a, 1));
      await failure(
        begun
          .op(() => expect.fail())
          .done()
          .execute(),
      );
      await failure(
        begun
          .op(async () => {})
          .op(() => 1)
          .done()
          .execute(),
        'TFILE_USAGE',
      );
      const error = await failure(
        begun
          .op((tx) => tx.retry())
          .done()
          .execute({ retryTimeout: 0 }),
        'TFILE_TIMEOUT',
      );
      expect([error.message.includes('"pay"'), await a.get()]).to.eql([true, 0]);
    });
  });

  describe('a commit barrier', () => {
    const members = (count, options?) => {
      const barrier = stm.commitBarrier(options);
      return [barrier, ...Array.from({ length: count }, () => barrier.addMember())];
    };

    it('commits its members as one, once all have come', async () => {
      const [a, b] = [ref(0), ref(0)];
      const [barrier, first, second] = members(2);
      const early = first.atomically(add(a, 1));
      expect([await isPending(early), ...valuesOf(a)]).to.eql([true, 0]);
      expect(await Promise.all([early, second.atomically(add(b, 2))])).to.eql([1, 2]);
      await failure(() => barrier.addMember(), 'TFILE_USAGE');
      await failure(first.atomically(add(a, 1)), 'TFILE_USAGE');
    });

    it('tells every member why, if one throws', async () => {
      const [a, error] = [ref(0), new Error('mine')];
      const [, first, second] = members(2);
      const innocent = failure(first.atomically(add(a, 1)), 'TFILE_CONFLICT');
      expect(
        await failure(
          second.atomically(() => {
            throw error;
          }),
        ),
      ).to.equal(error);
      expect([(await innocent).cause, ...valuesOf(a)]).to.eql([error, 0]);
    });

    it('tells every member why, if one cancels, even those that come later', async () => {
      const a = ref(0);
      const [, first, second, third] = members(3);
      const early = failure(first.atomically(add(a, 1)), 'TFILE_CONFLICT');
      second.cancel('changed my mind');
      expect((await early).cause).to.equal('changed my mind');
      await failure(third.atomically(add(a, 1)), 'TFILE_CONFLICT');
      expect(valuesOf(a)).to.eql([0]);
    });

    it('times out on a member that never comes, or that retries', async () => {
      const a = ref(0);
      await failure(members(2, { timeout: 5 })[1].atomically(add(a, 1)), 'TFILE_TIMEOUT');
      await failure(
        members(1, { timeout: 5 })[1].atomically((tx) => tx.check(tx.read(a))),
        'TFILE_TIMEOUT',
      );
    });
  });

  it('commits every member of a barrier when one ends by control flow', async () => {
    const lenient = createStm({ isControlFlow: (thrown) => thrown === 'done' });
    const [a, b, barrier] = [ref(0, lenient), ref(0, lenient), lenient.commitBarrier()];
    const leaving = (tx) => {
      tx.write(a, 1);
      throw 'done';
    };
    const calls = [leaving, add(b, 1)].map((body) => barrier.addMember().atomically(body));
    expect([await failure(calls[0]), await calls[1], valuesOf(a, b)]).to.eql(['done', 1, [1, 1]]);
  });

  describe('begin', () => {
    it('rolls back whatever counts as control flow', async () => {
      for (const options of [{ propagation: 'supports' }, { isControlFlow: () => true }]) {
        const a = ref(0);
        const tx = await stm.begin([a], options);
        tx.write(a, 1);
        await tx.rollback();
        expect(await a.get()).to.equal(0);
      }
    });

    it('lets go when its signal aborts', async () => {
      const [a, control] = [ref(0), new AbortController()];
      const tx = await stm.begin([a], { signal: control.signal });
      tx.write(a, 1);
      control.abort('stop');
      expect([await a.update((n) => n + 10), await failure(tx.commit())]).to.eql([10, 'stop']);
    });

    it('holds its refs until commit', async () => {
      const a = ref(1);
      await using tx = await stm.begin([a]);
      tx.write(a, 2);
      const later = a.update((n) => n * 10);
      expect([await isPending(later), ...valuesOf(a)]).to.eql([true, 1]);
      await tx.commit();
      expect(await later).to.equal(20);
      await failure(tx.commit(), 'TFILE_USAGE');
      await failure(() => tx.read(a), 'TFILE_USAGE');
    });

    it('rolls back, and lets go, at the end of a block with no commit', async () => {
      const a = ref(1);
      {
        await using tx = await stm.begin([a]);
        tx.write(a, 2);
      }
      expect(a.updateSync((n) => n * 10)).to.equal(10);
    });

    it('cannot retry, and rejects if it cannot lock', async () => {
      const a = ref(1);
      await using tx = await stm.begin([a]);
      await failure(stm.begin([a], { lockTimeout: 0 }), 'TFILE_LOCKED');
      await failure(() => tx.retry(), 'TFILE_USAGE');
      await failure(tx.commit(), 'TFILE_USAGE');
    });
  });
});
