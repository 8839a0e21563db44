import { expect } from 'chai';
import { createStm } from '../../../adapters/entries/index.js';
import { failure } from '../../support/outcomes.js';
import { onTVarsAndFiles } from '../../support/stores.js';

onTVarsAndFiles('a transaction', ({ stm, ref }) => {
  const { atomically, atomicallySync } = stm;

  it('reads its own writes, and shows them to nobody before it commits', async () => {
    const [a, b] = [ref(10), ref(0)];
    await a.get();
    const total = await atomically((tx) => {
      tx.update(a, (n) => n - 3);
      tx.write(b, 3);
      expect(a.peek()).to.equal(10);
      return tx.read(a) + tx.read(b);
    });
    expect([total, await a.get(), await b.get()]).to.eql([10, 7, 3]);
  });

  it('commits nothing if its body throws, and passes the error on unchanged', async () => {
    const a = ref(1);
    const error = new TypeError('mine');
    const body = (tx) => {
      tx.write(a, 2);
      throw error;
    };
    expect(await failure(atomically(body))).to.equal(error);
    expect(await failure(() => atomicallySync(body))).to.equal(error);
    expect(await a.get()).to.equal(1);
  });

  it('handles more refs than it can scan', async () => {
    const refs = Array.from({ length: 12 }, (_, i) => ref(i));
    await atomically((tx) => [...refs, ...refs].forEach((each) => tx.update(each, (n) => n + 1)));
    expect(refs.map((each) => each.getSync())).to.eql(refs.map((_, i) => i + 2));
  });

  it('is joined by sync calls in its body', async () => {
    const [a, b] = [ref(1), ref(1)];
    const body = (shouldFail) => (tx) => {
      a.setSync(2);
      atomicallySync((inner) => inner.write(b, inner.read(a) + 1));
      if (shouldFail) throw new Error('undo');
      return tx.read(b);
    };
    await failure(atomically(body(true)));
    expect([a.getSync(), b.getSync()]).to.eql([1, 1]);
    expect(await atomically(body(false))).to.equal(3);
  });

  it('does not start once its signal has been aborted', async () => {
    const a = ref(1);
    const signal = AbortSignal.abort(new Error('stop'));
    expect(await failure(a.set(2, { signal }))).to.equal(signal.reason);
    expect(await a.get()).to.equal(1);
  });

  describe('that is misused', () => {
    it('refuses an async body, and points to exclusively', async () => {
      const a = ref(1);
      const body = async (tx) => {
        tx.write(a, tx.read(a) + 1);
        await null;
        tx.write(a, 3);
      };
      for (const run of [atomically, atomicallySync]) {
        expect((await failure(() => run(body), 'TFILE_USAGE')).message).to.include('exclusively');
      }
      await failure(
        a.update(async (n) => n + 1),
        'TFILE_USAGE',
      );
      expect(await a.get()).to.equal(1);
    });

    it('refuses a tx that has outlived its body', async () => {
      const a = ref(1);
      const [leaked] = await atomically((tx) => [tx]);
      for (const use of [() => leaked.read(a), () => leaked.write(a, 2), () => leaked.retry()]) {
        expect((await failure(use, 'TFILE_USAGE')).message).to.include('only inside that body');
      }
    });

    it('refuses an async call in its body, and points to the sync form', async () => {
      const a = ref(1);
      const calls = [
        () => a.set(2),
        () => atomically(() => 0),
        () => stm.exclusively([a], () => 0),
      ];
      for (const call of calls) {
        const error = await failure(
          atomically(() => void call()),
          'TFILE_USAGE',
        );
        expect(error.message).to.include('Sync');
      }
      expect(await a.get()).to.equal(1);
    });

    it('refuses a ref of another instance, and what is no ref', async () => {
      const foreign = ref(1, createStm());
      const read = (value) =>
        failure(
          atomically((tx) => tx.read(value)),
          'TFILE_USAGE',
        );
      expect((await read(foreign)).message).to.include('another STM instance');
      expect((await read('a.json')).message).to.include('got a string');
    });

    it('refuses a wrong or unknown option by name', async () => {
      const refusal = async (options) =>
        (await failure(ref(1).get(options), 'TFILE_USAGE')).message;
      expect(await refusal({ timeout: 5 })).to.include('"timeout"');
      expect(await refusal({ lockTimeout: -1 })).to.include('"lockTimeout"');
      expect(await refusal({ signal: {} })).to.include('"signal"');
      expect(await refusal(5)).to.include('must be an object');
    });
  });
});
