import { expect } from 'chai';
import { z } from 'zod';
import { createStm, memoryStore } from '../../../adapters/entries/index.js';
import { useDirectory } from '../../support/files.js';
import { failure, gate, isPending, until } from '../../support/outcomes.js';
import { usePostgres } from '../../support/postgres.js';
import { slowStore } from '../../support/stores.js';

/** `use` gives a function that opens the directory `name` in an instance, on data that all share. */
function describeDirectories(title, use) {
  describe(`a directory ${title}`, () => {
    const openIn = use();
    let stm, open, other;
    beforeEach(() => {
      stm = createStm();
      open = (name = 'd', options?) => openIn(stm, name, options);
      other = (name = 'd', options?) => openIn(createStm(), name, options);
    });

    it('is a map with sorted keys', async () => {
      const dir = open();
      expect([await dir.keys.get(), await dir.keys.isEmpty()]).to.eql([[], true]);
      for (const key of ['b', 'a-b', 'a', 'c/../%']) await dir.entry(key).set({ key });
      await dir.entry('b').delete();
      await dir.entry('a').at('n').set(1);
      expect(await other().keys.get()).to.eql(['a', 'a-b', 'c/../%']);
      expect(await other().entry('a').get()).to.eql({ key: 'a', n: 1 });
      expect(await dir.keys.get()).to.eql(['a', 'a-b', 'c/../%']).and.be.frozen;
    });

    it("shows a transaction its own changes, and rolls back a nested body's", async () => {
      const dir = open();
      await dir.entry('a').set(1);
      const seen = await stm.atomically((tx) => {
        tx.write(dir.entry('b'), 2);
        tx.orElse(
          () => (tx.write(dir.entry('never'), 0), tx.retry()),
          () => tx.delete(dir.entry('a')),
        );
        return tx.read(dir.keys);
      });
      expect([seen, await other().keys.get()]).to.eql([['b'], ['b']]);
    });

    it('applies a default, a schema and migrations to each entry', async () => {
      await open().entry('old').set({ count: 1 });
      const schema = z.object({ n: z.number() });
      const dir = open('d', {
        schema,
        default: { n: 0 },
        migrations: [({ count }) => ({ n: count })],
      });
      expect([await dir.entry('old').get(), await dir.entry('new').get()]).to.eql([
        { n: 1 },
        { n: 0 },
      ]);
      await failure(dir.entry('bad').set({ n: 'x' }), 'TFILE_SCHEMA');
      expect(await dir.keys.get()).to.eql(['old']);
    });

    it('wakes a retry when another instance adds an entry', async () => {
      const dir = open();
      const first = stm.atomically((tx) => tx.read(dir.keys)[0] ?? tx.retry());
      await other().entry('job').set(1);
      expect(await first).to.equal('job');
    });

    it('lets concurrent transactions add entries only up to a limit', async () => {
      const instances = [stm, createStm()];
      const addOne = (i) => {
        const { atomically } = instances[i % 2];
        const dir = openIn(instances[i % 2], 'd');
        return atomically(
          (tx) => void (tx.read(dir.keys).length < 7 && tx.write(dir.entry(`${i}`), i)),
        );
      };
      await Promise.all(Array.from({ length: 16 }, (_, i) => addOne(i)));
      expect(await open().keys.get()).to.have.length(7);
    });

    it('makes a new entry wait for a holder of the keys, but not a change to an old one', async () => {
      const dir = open();
      await dir.entry('old').set(1);
      const [holding, finish] = [gate(), gate()];
      const held = stm.exclusively(
        [dir.keys],
        (tx) => (holding.open(tx.read(dir.keys)), finish.opened),
      );
      expect(await holding.opened).to.eql(['old']);
      await other().entry('old').set(2, { lockTimeout: 0 });
      for (const change of [
        (dir) => dir.entry('new').set(1, { lockTimeout: 0 }),
        (dir) => dir.entry('old').delete({ lockTimeout: 0 }),
      ])
        await failure(change(other()), 'TFILE_LOCKED');
      finish.open();
      await held;
    });

    it('lets exclusively() add and remove its entries, without holding the directory meanwhile', async () => {
      const dir = open();
      await dir.entry('a').set(1);
      expect(await dir.keys.get()).to.eql(['a']);
      await stm.exclusively([dir.entry('a'), dir.entry('b')], async (tx) => {
        tx.write(dir.entry('b'), tx.read(dir.entry('a')));
        tx.delete(dir.entry('a'));
        await other().entry('c').set(3, { lockTimeout: 0 });
        await failure(() => tx.read(dir.keys), 'TFILE_USAGE');
      });
      expect([dir.keys.peek(), await dir.keys.get()]).to.eql([undefined, ['b', 'c']]);
    });

    it('tells a subscriber of each entry that is added, changed or removed', async () => {
      const dir = open('d', { default: 'default' });
      await dir.entry('old').set(0);
      const heard = [];
      const stop = dir.subscribe((key, value) => heard.push([key, value]));
      try {
        const steps = [
          ['old', 1],
          ['new', 2],
          ['new', 3],
          ['old', undefined],
          ['old', 4],
          ['new', undefined],
        ];
        for (const [i, [key, value]] of steps.entries()) {
          const entry = (i % 2 ? other() : dir).entry(key);
          await (value === undefined ? entry.delete() : entry.set(value));
          await until(() => heard.length > i);
        }
        expect(heard).to.eql(steps);
      } finally {
        stop();
      }
    });

    it('refuses an empty key, and a write to its keys', async () => {
      const dir = open();
      for (const key of ['', 1, undefined]) await failure(() => dir.entry(key), 'TFILE_USAGE');
      await failure(
        stm.atomically((tx) => tx.write(dir.keys, [])),
        'TFILE_USAGE',
      );
    });

    it('does not take the saved copy of a damaged entry for an entry', async () => {
      const like = 'a.damaged-20240101T000000-x';
      await open('d', { format: 'text', extension: '' }).entry('a').set('{damaged');
      const dir = open('d', { extension: '', onRecovery: undefined });
      for (const key of ['a', like]) await dir.entry(key).set(1);
      expect(await dir.keys.get()).to.eql(['a', like]);
    });
  });
}

describeDirectories('of files', () => {
  const dir = useDirectory();
  return (stm, name, options) => stm.tdir(dir.path(name), { ...options, onRecovery() {} });
});

for (const [title, wrap] of Object.entries({
  'in memory': (store) => store,
  'on a slow store': (store) => slowStore(undefined, store),
})) {
  describeDirectories(title, () => {
    let store;
    beforeEach(() => (store = wrap(memoryStore())));
    return (stm, name, options) => stm.tboxes(store, `${name}/`, options);
  });
}

describeDirectories('on PostgreSQL', () => {
  const db = usePostgres();
  const stores = new WeakMap();
  return (stm, name, options) => {
    if (!stores.has(stm)) stores.set(stm, db.store());
    return stm.tboxes(stores.get(stm), `${name}/`, options);
  };
});

describe('tboxes', () => {
  it('keeps each entry under the prefix and its key', () => {
    const [{ tbox, tboxes }, store] = [createStm(), memoryStore()];
    tboxes(store, 'session:').entry('a:b').setSync(1);
    tbox(store, 'session:c').setSync(2);
    expect([tbox(store, 'session:a:b').getSync(), tboxes(store, 'session:').keys.getSync()]).to.eql(
      [1, ['a:b', 'c']],
    );
  });

  it("tells a subscriber of its own instance's write that commits before the keys have loaded", async () => {
    const [listed, heard] = [gate(), []];
    const store = slowStore();
    const list = async (...args) => (await listed.opened, store.list(...args));
    const dir = createStm().tboxes({ ...store, list }, 'd/');
    for (const key of ['changed', 'same']) await createStm().tbox(store, `d/${key}`).set(0);
    const stop = dir.subscribe((key, value) => heard.push([key, value]));
    await dir.entry('changed').set(1);
    listed.open();
    await dir.entry('last').set(2);
    await until(() => heard.some(([key]) => key === 'last'));
    stop();
    expect(heard).to.have.deep.members([
      ['changed', 1],
      ['last', 2],
    ]);
  });

  it('is refused for a store without list', async () => {
    const error = await failure(
      () => createStm().tboxes({ ...slowStore(), list: undefined }, 'd/'),
      'TFILE_USAGE',
    );
    expect(error.message).to.include('list');
  });

  it('never shows a TVar and the keys from different sides of a commit', async () => {
    const [stm, loaded, resume] = [createStm(), gate(), gate()];
    let pauses = 1;
    const store = slowStore(
      (step) => step === 'loaded' && pauses-- > 0 && (loaded.open(), resume.opened),
    );
    const [dir, count] = [stm.tboxes(store, 'd/'), stm.tvar(0)];
    const reading = stm.atomically((tx) => [tx.read(dir.keys).length, tx.read(count)]);
    await loaded.opened;
    await stm.atomically((tx) => (tx.write(dir.entry('a'), 1), tx.write(count, 1)));
    expect(await isPending(reading)).to.equal(true);
    resume.open();
    expect(await reading).to.eql([1, 1]);
  });

  it('keeps one cell for an entry through a transaction that reads very many', () => {
    const { atomicallySync, tboxes } = createStm();
    const dir = tboxes(memoryStore(), 'd/', { default: 0 });
    const first = atomicallySync((tx) => {
      tx.write(dir.entry('first'), 1);
      for (let i = 0; i < 1000; i++) tx.read(dir.entry(`${i}`));
      return tx.read(dir.entry('first'));
    });
    expect(first).to.equal(1);
  });
});
