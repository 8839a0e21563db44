import { expect } from 'chai';
import {
  atomically,
  createStm,
  memoryStore,
  tbox,
  tfile,
  tvar,
} from '../../../../adapters/entries/index.js';
import { spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, gate, isPending, settle } from '../../../support/outcomes.js';
import { slowStore } from '../../../support/stores.js';

const addOne = (n) => n + 1;

describe('group commit', () => {
  const dir = useDirectory();

  it('gives concurrent transactions one write, in the order they came', async () => {
    let writes = 0;
    const stm = stmOn(spiedDisk((method) => method === 'write' && writes++));
    const counter = stm.tfile(dir.path('n.json'), { default: 0 });
    const results = await Promise.all(Array.from({ length: 200 }, () => counter.update(addOne)));
    expect(results).to.eql(results.map((_, i) => i + 1));
    expect([writes, dir.json('n.json')]).to.eql([1, 200]);
  });

  it('fails only the member whose value cannot be encoded', async () => {
    const format = { parse: JSON.parse, stringify: (value) => JSON.stringify(value) };
    const log = tfile(dir.path('log'), { default: '', format, maxBytes: 30 });
    const append = (text) => log.update((old) => old + text).catch((error) => error.code);
    await Promise.all([...'abcdefghij'].map(append));
    expect(dir.json('log')).to.equal('abcdefghij');
    const outcomes = await Promise.all(['k', 'x'.repeat(30), 'l'].map(append));
    expect(outcomes).to.eql(['abcdefghijk', 'TFILE_LIMIT', 'abcdefghijkl']);
  });

  it('keeps every key that one Promise.all sets', async () => {
    const keys = [...'abcdefgh'];
    await Promise.all(keys.map((key) => tfile(dir.path('c.json')).at(key).set(true)));
    expect(dir.json('c.json')).to.have.all.keys(keys);
  });

  it('keeps program order when a sync call follows an async one', async () => {
    const log = tfile(dir.path('log.json'), { default: [] });
    const first = log.update((items) => [...items, 'async']);
    expect(log.updateSync((items) => [...items, 'sync'])).to.eql(['async', 'sync']);
    expect(await first).to.eql(['async']);
  });

  it('keeps program order when the later write restores the value', async () => {
    const file = tfile(dir.write('n.json', '0'));
    await Promise.all([file.set(1), file.update(() => 0)]);
    expect(dir.json('n.json')).to.equal(0);
  });

  it('lets no member act on the overlay before it is durable, nor after it has failed', async () => {
    const commit = gate();
    let commits = 0;
    const store = slowStore(async (step) => {
      if (step !== 'commit' || commits++ > 1) return;
      await commit.opened;
      throw new Error('down');
    });
    const box = tbox(store, 'n', { default: 0 });
    const first = failure(box.update(addOne), 'TFILE_IO');
    const second = box.update((n) => (n === 0 ? 10 : expect.fail('saw the overlay')));
    expect(await isPending(second)).to.equal(true);
    commit.open();
    await first;
    expect([await second, await box.get()]).to.eql([10, 10]);
  });

  it('fails only the member that is at fault', async () => {
    const counter = tfile(dir.path('n.json'), { default: 0 });
    const updates = [addOne, (n) => (n === 0 ? 5 : NaN), addOne].map((fn) => counter.update(fn));
    const outcomes = await Promise.allSettled(updates);
    expect(outcomes.map((each) => each.value ?? each.reason.code)).to.eql([1, 'TFILE_VALUE', 2]);
  });

  it('lets a member whose rerun needs another file commit later', async () => {
    const [next, a, b] = ['next', 'a', 'b'].map((name) => tfile(dir.write(`${name}.json`, '0')));
    const deal = (tx) => tx.update([a, b][tx.update(next, addOne) % 2], addOne);
    await Promise.all(Array.from({ length: 10 }, () => atomically(deal)));
    expect(['next', 'a', 'b'].map((name) => dir.json(`${name}.json`))).to.eql([10, 5, 5]);
  });

  it('keeps a TVar that commits on different files share', async () => {
    const total = tvar(0);
    const files = ['a', 'b', 'c'].map((name) => tfile(dir.path(`${name}.json`), { default: 0 }));
    const work = async (file) => {
      for (let i = 0; i < 10; i++)
        await atomically((tx) => [tx.update(file, addOne), tx.update(total, addOne)]);
    };
    await Promise.all(files.map(work));
    expect([total.peek(), ...files.map((file) => file.peek())]).to.eql([30, 10, 10, 10]);
  });

  it('gives each waiter its own lockTimeout and signal', async () => {
    const [store, holding, controller] = [memoryStore(), gate(), new AbortController()];
    const other = createStm();
    const held = other.exclusively([other.tbox(store, 'n')], () => holding.opened);
    const box = tbox(store, 'n', { default: 0 });
    const hasty = box.update(addOne, { lockTimeout: 5 });
    const aborted = box.update(addOne, { signal: controller.signal });
    const patient = box.update(addOne);
    await failure(hasty, 'TFILE_LOCKED');
    await failure(box.update(addOne, { lockTimeout: 0 }), 'TFILE_LOCKED');
    controller.abort();
    expect(await failure(aborted)).to.equal(controller.signal.reason);
    holding.open();
    await held;
    expect(await patient).to.equal(1);
  });

  it('ignores an abort once the write has begun', async () => {
    const controller = new AbortController();
    const box = tbox(
      slowStore((step) => step === 'commit' && controller.abort()),
      'n',
    );
    await box.set(1, { signal: controller.signal });
    expect(await box.get()).to.equal(1);
  });

  it('never shows a reader a box from before a commit beside a TVar from after it', async () => {
    const slow = gate();
    let isSlow = true;
    const box = tbox(
      slowStore((step) => step === 'loaded' && isSlow && slow.opened),
      'n',
      { default: 0 },
    );
    const mirror = tvar(0);
    const pair = atomically((tx) => [tx.read(box), tx.read(mirror)]);
    await settle();
    isSlow = false;
    await atomically((tx) => [tx.write(box, 1), tx.write(mirror, 1)]);
    slow.open();
    expect(await pair).to.eql([1, 1]);
  });
});
