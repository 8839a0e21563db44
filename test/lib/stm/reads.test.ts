import { expect } from 'chai';
import { inspect } from 'node:util';
import { failure, isPending, settle } from '../../support/outcomes.js';
import { overtaken } from '../../support/rivals.js';
import { onTVarsAndFiles } from '../../support/stores.js';

onTVarsAndFiles('finer reads and writes', (world) => {
  const { stm, ref, kind } = world;
  const { atomically } = stm;
  const isEven = (n) => n % 2 === 0;
  /** Runs `body(tx, a)` with `a` at 2, which a rival sets to `to` before it can commit. */
  async function race(body, to, options?) {
    const a = ref(2);
    const outcome = await overtaken(
      world,
      [a],
      (tx) => body(tx, a),
      (tx) => tx.write(a, to),
      options,
    );
    return [outcome.value, outcome.runs, await a.get()];
  }

  it('readWith tolerates an equivalent change, but a later plain read must hold exactly', async () => {
    expect(await race((tx, a) => tx.readWith(a, isEven), 4)).to.eql([true, 1, 4]);
    expect(await race((_, a) => a.getWithSync(isEven), 4)).to.eql([true, 1, 4]);
    expect(await race((tx, a) => tx.readWith(a, isEven), 5)).to.eql([false, 2, 5]);
    expect(await race((tx, a) => [tx.readWith(a, isEven), tx.read(a)], 4)).to.eql([
      [true, 4],
      2,
      4,
    ]);
    expect(await race((tx, a) => [tx.read(a), tx.readWith(a, isEven)], 4)).to.eql([
      [4, true],
      2,
      4,
    ]);
  });

  it('readRelaxed tolerates what its test accepts', async () => {
    const isNear = (seen, current) => Math.abs(seen - current) < 5;
    expect(await race((tx, a) => tx.readRelaxed(a, isNear), 4)).to.eql([2, 1, 4]);
    expect(await race((_, a) => a.getRelaxedSync(isNear), 40)).to.eql([40, 2, 40]);
    expect([await ref(2).getWith(isEven), await ref(2).getRelaxed(isNear)]).to.eql([true, 2]);
  });

  it('readWith works on a part, and reruns if its function throws, then or later', async () => {
    const a = ref({ n: 2 });
    const half = (n) => (isEven(n) ? 'even' : expect.fail());
    const body = (tx) => {
      try {
        return tx.readWith(a.at('n'), half);
      } catch {
        return 'threw';
      }
    };
    const overtake = (n) => overtaken(world, [a], body, (tx) => tx.write(a, { n }));
    expect([await overtake(4), await overtake(5), await overtake(6)]).to.eql([
      { value: 'even', runs: 1 },
      { value: 'threw', runs: 2 },
      { value: 'even', runs: 2 },
    ]);
  });

  it('readWith sees own writes, and wakes a retry', async () => {
    const a = ref(1);
    const woken = atomically((tx) => tx.check(tx.readWith(a, isEven)));
    expect(await isPending(woken)).to.equal(true);
    expect(await atomically((tx) => (tx.write(a, 2), tx.readWith(a, isEven)))).to.equal(true);
    await woken;
  });

  it('commute does not conflict, unless the body reads the ref', async () => {
    const addTen = (tx, a) => tx.commute(a, (n) => n + 10);
    expect(await race(addTen, 5)).to.eql([undefined, 1, 15]);
    expect(await race((tx, a) => (addTen(tx, a), addTen(tx, a), tx.read(a)), 5)).to.eql([
      25, 2, 25,
    ]);
  });

  it('commute works on a part, and its error fails the whole transaction', async () => {
    const [a, b] = [ref({ n: 1 }), ref(0)];
    await atomically((tx) => tx.commute(a.at('n'), (n) => n + 1));
    await failure(
      atomically((tx) => [tx.write(b, 1), tx.commute(a, () => {})]),
      'TFILE_USAGE',
    );
    expect([await a.get(), await b.get()]).to.eql([{ n: 2 }, 0]);
  });

  it('snapshot ignores a change to what was only read, unless it is protected or written', async () => {
    for (const isolation of ['snapshot', 'repeatableRead']) {
      expect(await race((tx, a) => tx.read(a), 5, { isolation })).to.eql([2, 1, 5]);
      expect(await race((tx, a) => (tx.protect(a), 0), 5, { isolation })).to.eql([0, 2, 5]);
      expect(await race((tx, a) => tx.update(a, (n) => n + 1), 5, { isolation })).to.eql([6, 2, 6]);
    }
  });

  it('swap gives the old value', async () => {
    const a = ref(1);
    expect([await a.swap(2), a.swapSync(3), await a.get()]).to.eql([1, 2, 3]);
  });

  it('compareAndSet goes by value or by identity', async () => {
    const a = ref([1]);
    expect([
      await a.compareAndSet([9], [2]),
      await a.compareAndSet([1], [2]),
      a.compareAndSetSync([2], [3]),
    ]).to.eql([false, true, true]);
    expect([
      await a.compareAndSetIdentity([3], [4]),
      a.compareAndSetIdentitySync(await a.get(), [4]),
    ]).to.eql([false, true]);
  });

  it('compareAndSet over several refs writes all or none', async () => {
    const [a, b] = [ref([1]), ref(1)];
    expect(await stm.compareAndSet([a, [1], [2]], [b, 9, 2])).to.equal(false);
    expect(await stm.compareAndSetIdentity([a, [1], [2]], [b, 1, 2])).to.equal(false);
    expect([
      await stm.compareAndSet([a, [1], [2]], [b, 1, 2]),
      await a.get(),
      await b.get(),
    ]).to.eql([true, [2], 2]);
  });

  it('a read-only view follows its ref, and cannot write it', async () => {
    const a = ref({ n: 1 });
    const view = a.readonly();
    await a.set({ n: 2 });
    expect([await view.at('n').get(), 'set' in view, 'set' in view.at('n')]).to.eql([
      2,
      false,
      false,
    ]);
    await failure(
      atomically((tx) => tx.write(view.at('n'), 3)),
      'TFILE_USAGE',
    );
    expect(await stm.exclusively([view], (tx) => tx.read(view))).to.eql({ n: 2 });
  });

  it('tryWaitFor says whether the wait was met', async () => {
    const a = ref(0);
    const met = a.tryWaitFor((n) => n === 1, 1e6);
    expect(await a.tryWaitFor((n) => n === 1, 5)).to.equal(false);
    await a.set(1);
    expect(await met).to.equal(true);
  });

  it('a ref prints its value without joining the read set', async () => {
    const a = ref({ n: 2 });
    if (kind === 'files') expect(inspect(a)).to.match(/^TBox ".*json" \{ <not loaded> \}$/);
    await a.get();
    const printed = await overtaken(
      world,
      [a],
      () => inspect(a.at('n')),
      (tx) => tx.write(a, { n: 5 }),
    );
    expect(printed.runs).to.equal(1);
    expect(printed.value).to.match(/^T(Var|Box ".*") at n \{ 2 \}$/);
  });

  it('refuses refs to a commute function, which runs after validation', async () => {
    const [a, b] = [ref(0), stm.tvar(0)];
    const meddling = (n) => (b.setSync(1), n + 1);
    await failure(
      atomically((tx) => tx.commute(a, meddling)),
      'TFILE_USAGE',
    );
    expect([await a.get(), b.peek()]).to.eql([0, 0]);
  });

  it('is not woken by what it read only in unrecorded', async () => {
    const [a, go] = [ref(0), stm.tvar(false)];
    let wakes = 0;
    const listeners = [({ type }) => type === 'wake' && wakes++];
    await a.get();
    const body = (tx) => (stm.unrecorded(() => tx.read(a)), tx.check(tx.read(go)));
    const waiting = atomically(body, { listeners });
    await settle();
    await a.set(1);
    await settle();
    await go.set(true);
    await waiting;
    expect(wakes).to.equal(1);
  });
});
