import { expect } from 'chai';
import { atomicallySync, memoryStore, tbox, tvar } from '../../../adapters/entries/index.js';
import { SOURCE } from '../../../lib/stm/source.js';
import { failure, isPending } from '../../support/outcomes.js';
import { onTVarsAndFiles } from '../../support/stores.js';

onTVarsAndFiles('blocking', ({ stm, ref }) => {
  const { atomically } = stm;

  it('sleeps until something that it read changes, and no longer', async () => {
    const [flag, other] = [ref(false), ref(0)];
    await flag.get();
    let runs = 0;
    const woken = atomically((tx) => (runs++, tx.check(tx.read(flag)), 'woken'));
    await other.set(1);
    expect([await isPending(woken), runs]).to.eql([true, 1]);
    await flag.set(true);
    expect(await woken).to.equal('woken');
  });

  it('stops observing once it is woken, so that many waiters do not wake each other', async () => {
    const permits = tvar(0);
    const waiting = permits.waitFor((count) => count > 0);
    expect(permits[SOURCE].isObserved).to.equal(true);
    permits.setSync(1);
    expect(permits[SOURCE].isObserved).to.equal(false);
    expect(await waiting).to.equal(1);
  });

  it('refuses a promise as a condition, which would always hold', async () => {
    const flag = ref(false);
    await failure(
      flag.waitFor(async (value) => value),
      'TFILE_USAGE',
    );
    await failure(
      flag.tryWaitFor(async (value) => value, 1),
      'TFILE_USAGE',
    );
    await failure(
      atomically((tx) => tx.check(Promise.resolve(false))),
      'TFILE_USAGE',
    );
  });

  it('gives each item to one of many waiters', async () => {
    const queue = ref([]);
    const take = (tx) => {
      const [first, ...rest] = tx.read(queue);
      tx.check(first !== undefined);
      tx.write(queue, rest);
      return first;
    };
    const takers = [0, 1, 2, 3, 4].map(() => atomically(take));
    for (const item of [0, 1, 2, 3, 4]) await queue.update((items) => [...items, item]);
    expect((await Promise.all(takers)).sort()).to.eql([0, 1, 2, 3, 4]);
  });

  it('does not commit a body that swallowed its retry', async () => {
    const [flag, out] = [ref(false), ref('unset')];
    const done = atomically((tx) => {
      tx.write(out, `flag was ${tx.read(flag)}`);
      try {
        tx.check(tx.read(flag));
      } catch {
        return 'swallowed';
      }
      return 'passed';
    });
    expect([await isPending(done), await out.get()]).to.eql([true, 'unset']);
    await flag.set(true);
    expect([await done, await out.get()]).to.eql(['passed', 'flag was true']);
  });

  it('refuses at once a retry that has read nothing', async () => {
    await failure(
      atomically((tx) => tx.retry()),
      'TFILE_USAGE',
    );
  });

  it('ends at retryTimeout, naming the transaction', async () => {
    const never = ref(false).waitFor(Boolean, { retryTimeout: 5, name: 'await flag' });
    expect((await failure(never, 'TFILE_TIMEOUT')).message).to.include('"await flag"');
  });

  it("ends with its signal's reason", async () => {
    const controller = new AbortController();
    const never = ref(false).waitFor(Boolean, { signal: controller.signal });
    controller.abort(new Error('enough'));
    expect(await failure(never)).to.equal(controller.signal.reason);
  });

  describe('orElse', () => {
    it('takes the first body that does not retry', async () => {
      const bodies = [(tx) => tx.retry(), () => 'second', () => 'third'];
      expect(await atomically((tx) => tx.orElse(...bodies))).to.equal('second');
    });

    it('gets a retry that passes through try/catch', async () => {
      const swallowing = (tx) => {
        try {
          return tx.retry();
        } catch {
          return 'caught';
        }
      };
      expect(await atomically((tx) => tx.orElse(swallowing, () => 'other'))).to.equal('other');
    });

    it("drops a retried body's writes, but wakes on its reads", async () => {
      const [a, b, out] = [ref(false), ref(false), ref([])];
      const when = (flag, name) => (tx) => {
        tx.update(out, (names) => [...names, name]);
        tx.check(tx.read(flag));
      };
      const done = atomically((tx) => tx.orElse(when(a, 'a'), when(b, 'b')));
      expect(await isPending(done)).to.equal(true);
      await a.set(true);
      await done;
      expect(await out.get()).to.eql(['a']);
    });

    it('drops a blind write of a retried body, and keeps the one before it', async () => {
      const out = ref('start');
      await atomically((tx) => {
        tx.write(out, 'before');
        tx.orElse(
          (tx) => (tx.write(out, 'inside'), tx.retry()),
          () => {},
        );
      });
      expect(await out.get()).to.equal('before');
    });
  });

  describe('retryFor', () => {
    it('adds up calls in a row', async () => {
      const flag = ref(false);
      const thrice = (tx) => (
        tx.read(flag),
        tx.retryFor(50),
        tx.retryFor(50),
        tx.retryFor(50),
        'spent'
      );
      expect(await atomically(thrice, { retryTimeout: 150 })).to.equal('spent');
      await failure(atomically(thrice, { retryTimeout: 149 }), 'TFILE_TIMEOUT');
    });

    it('counts the time of an earlier retry', async () => {
      let runs = 0;
      const body = (tx) => tx.retryFor(runs++ === 0 ? 20 : 15);
      await atomically(body, { retryTimeout: 20 });
      expect(runs).to.equal(2);
    });

    it('wakes at the earliest deadline of any branch', async () => {
      const after = (ms) => (tx) => (tx.retryFor(ms), ms);
      expect(await atomically((tx) => tx.orElse(after(1e9), after(5)))).to.equal(5);
    });

    it('returns at retryTimeout exactly, and throws past it', async () => {
      const options = { retryTimeout: 100 };
      expect(await atomically((tx) => (tx.retryFor(100), 'spent'), options)).to.equal('spent');
      await failure(
        atomically((tx) => tx.retryFor(101), options),
        'TFILE_TIMEOUT',
      );
    });

    it('is cut short by a change, however long it is', async () => {
      const flag = ref(false);
      const done = atomically((tx) => tx.read(flag) || tx.retryFor(2 ** 40));
      await flag.set(true);
      expect(await done).to.equal(true);
    });

    it('refuses what is not a time', async () => {
      await failure(
        atomically((tx) => tx.retryFor(NaN)),
        'TFILE_USAGE',
      );
    });
  });
});

describe('a sync retry', () => {
  it('is refused where nothing could wake it', async () => {
    for (const ref of [tvar(0), tbox(memoryStore(), 'n', { default: 0 })]) {
      const error = await failure(
        () => atomicallySync((tx) => tx.check(tx.read(ref))),
        'TFILE_USAGE',
      );
      expect(error.message).to.include('atomically()');
    }
  });

  it('may still wait for a time', () => {
    expect(atomicallySync((tx) => (tx.retryFor(5), 'spent'))).to.equal('spent');
  });
});
