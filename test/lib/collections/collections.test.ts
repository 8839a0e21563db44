import { expect } from 'chai';
import { createStm } from '../../../adapters/entries/index.js';
import { failure, gate, isPending, settle } from '../../support/outcomes.js';
import { slowStore } from '../../support/stores.js';

describe('collections', () => {
  const stm = createStm();
  const { atomically, atomicallySync: now, tmap, tset, tarray } = stm;

  /** Runs `body`, with `rival` committing between its reads and its commit. Gives each run's result. */
  async function race(body, rival) {
    const slow = gate();
    const box = stm.tbox(
      slowStore((step) => step === 'hold' && slow.opened),
      'brake',
    );
    const results = [];
    const done = atomically((tx) => tx.write(box, results.push(body(tx))));
    await settle();
    now(rival);
    slow.open();
    await done;
    return results;
  }

  describe('tmap', () => {
    it('lets only one of two delete a key, even if it is swept in between', async () => {
      const [map, slow] = [tmap([['ticket', 1]]), gate()];
      const brake = stm.tbox(
        slowStore((step) => step === 'hold' && slow.opened),
        'brake',
      );
      const take = (tx) => map.delete(tx, 'ticket');
      const late = atomically((tx) => (tx.write(brake, 1), take(tx)));
      const early = now(take);
      now((tx) => Array.from({ length: 2000 }, (_, key) => map.get(tx, key)));
      slow.open();
      expect([early, await late, now(map.size)]).to.eql([true, false, 0]);
    });

    it('sweeps absent keys that only waits and unrecorded bodies asked for', async () => {
      const ask = (map) => (tx) => Array.from({ length: 2000 }, (_, key) => map.has(tx, key));
      const [waited, previewed] = [tmap(), tmap()];
      for (let key = 0; key < 2000; key++)
        await failure(atomically((tx) => waited.get(tx, key) ?? tx.retry(), { retryTimeout: 0 }));
      stm.unrecorded(ask(previewed));
      await settle();
      // A scan reads every key that is kept.
      const reads = [];
      for (const map of [waited, previewed])
        now(map.entries, { listeners: [(event) => reads.push(event.reads)] });
      expect(Math.max(...reads)).to.be.below(1100);
    });

    it('acts as a Map does, and sees its own writes', () => {
      const [key, map] = [
        {},
        tmap([
          ['a', 1],
          [NaN, 2],
        ]),
      ];
      const seen = now((tx) => {
        map.set(tx, key, undefined);
        map.set(tx, 'a', 3);
        return [
          map.has(tx, key),
          map.has(tx, {}),
          map.delete(tx, NaN),
          map.delete(tx, 'z'),
          map.size(tx),
          map.entries(tx),
        ];
      });
      expect(seen).to.eql([
        true,
        false,
        true,
        false,
        2,
        [
          ['a', 3],
          [key, undefined],
        ],
      ]);
      expect(
        now((tx) => [map.keys(tx), map.values(tx), map.clear(tx), map.size(tx), map.get(tx, 'a')]),
      ).to.eql([['a', key], [3, undefined], undefined, 0, undefined]);
    });

    it('is rolled back with its transaction', async () => {
      const map = tmap([['a', 1]]);
      await failure(() => now((tx) => [map.set(tx, 'b', 2), map.delete(tx, 'a'), expect.fail()]));
      expect(now((tx) => [map.size(tx), map.entries(tx)])).to.eql([1, [['a', 1]]]);
    });

    it('has no conflict between different keys, new or old, and one on the same', async () => {
      const map = tmap([
        ['a', 1],
        ['b', 1],
      ]);
      const body = (tx) => (map.set(tx, 'new', 1), map.get(tx, 'a'));
      expect(await race(body, (tx) => [map.set(tx, 'other', 1), map.delete(tx, 'b')])).to.eql([1]);
      expect(await race(body, (tx) => map.set(tx, 'a', 2))).to.eql([1, 2]);
      expect(now((tx) => map.size(tx))).to.equal(3);
    });

    it('never shows a scan an entry that another transaction adds meanwhile', async () => {
      const map = tmap([['a', 1]]);
      expect(
        await race(
          (tx) => map.keys(tx).join(),
          (tx) => map.set(tx, 'b', 1),
        ),
      ).to.eql(['a', 'a,b']);
    });

    it('wakes a waiter on an absent key for that key alone, however many others come and go', async () => {
      const map = tmap();
      let runs = 0;
      const woken = atomically((tx) => (runs++, map.get(tx, 'wanted') ?? tx.retry()));
      for (let i = 0; i < 5000; i++) now((tx) => [map.set(tx, i, i), map.delete(tx, i - 1)]);
      expect([await isPending(woken), runs]).to.eql([true, 1]);
      now((tx) => map.set(tx, 'wanted', 'here'));
      expect(await woken).to.equal('here');
    });

    it('loses no key whose TVar is removed while its commit waits', async () => {
      const map = tmap();
      await race(
        (tx) => map.set(tx, 'late', 1),
        (tx) => Array.from({ length: 5000 }, (_, i) => map.has(tx, i)),
      );
      expect(now((tx) => map.entries(tx))).to.eql([['late', 1]]);
    });
  });

  it('tset acts as a Set does', () => {
    const set = tset('aba');
    const body = (tx) => [
      set.add(tx, 'a'),
      set.add(tx, 'c'),
      set.delete(tx, 'b'),
      set.has(tx, 'b'),
      set.size(tx),
      set.values(tx),
    ];
    expect(now(body)).to.eql([false, true, true, false, 2, ['a', 'c']]);
    expect(now((tx) => (set.clear(tx), set.values(tx)))).to.eql([]);
  });

  it('tarray has a TVar for each item, and refuses an index that it lacks', async () => {
    const array = tarray(new Set([1, 2, 3]));
    expect(
      await race(
        (tx) => array.update(tx, 0, (n) => n * 10),
        (tx) => array.set(tx, 1, 7),
      ),
    ).to.eql([10]);
    expect([
      array.length,
      now((tx) => [array.get(tx, 2), array.values(tx)]),
      array.refs[1].peek(),
    ]).to.eql([3, [3, [10, 7, 3]], 7]);
    for (const index of [3, -1, 0.5, 'length'])
      await failure(() => now((tx) => array.get(tx, index)), 'TFILE_USAGE');
  });
});
