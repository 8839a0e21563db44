import { expect } from 'chai';
import { tvar } from '../../../../adapters/entries/index.js';
import { failure } from '../../../support/outcomes.js';
import { onTVarsAndFiles } from '../../../support/stores.js';

onTVarsAndFiles('a ref', ({ ref }) => {
  for (const form of ['', 'Sync']) {
    it(`has every one-shot in its ${form || 'async'} form`, async () => {
      const list = ref(undefined);
      const call = (name, ...args) => list[name + form](...args);
      expect([await call('isEmpty'), await call('get')]).to.eql([true, undefined]);
      expect([await call('init', [1]), await call('init', [9])]).to.eql([true, false]);
      expect(await call('update', (items) => [...items, 2])).to.eql([1, 2]);
      expect(await call('edit', (draft) => draft.push(3))).to.eql([1, 2, 3]);
      await call('set', [4]);
      expect([await call('isEmpty'), await call('get'), list.peek()]).to.eql([false, [4], [4]]);
      await call('delete');
      expect([await call('isEmpty'), await call('get')]).to.eql([true, undefined]);
    });
  }

  it('reads as its default once deleted', async () => {
    const n = ref(5);
    await n.set(6);
    await n.delete();
    expect([await n.isEmpty(), await n.get()]).to.eql([true, 5]);
  });

  it('refuses an update that returns nothing, and points to edit', async () => {
    expect(
      (
        await failure(
          ref(1).update(() => {}),
          'TFILE_USAGE',
        )
      ).message,
    ).to.include('edit()');
  });

  it('refuses an edit that returns its result instead of making it', async () => {
    const state = ref({ n: 1, list: [] });
    expect(
      (
        await failure(
          state.edit((draft) => ({ ...draft, n: 2 })),
          'TFILE_USAGE',
        )
      ).message,
    ).to.include('update()');
    expect(await state.edit((draft) => draft.list.splice(0, 1))).to.eql({ n: 1, list: [] });
  });

  it('refuses to edit what cannot be changed in place', async () => {
    expect(
      (
        await failure(
          ref(1).edit(() => {}),
          'TFILE_USAGE',
        )
      ).message,
    ).to.include('update()');
    expect(
      (
        await failure(
          ref(undefined).edit(() => {}),
          'TFILE_USAGE',
        )
      ).message,
    ).to.include('default');
  });

  it("leaves the old value and the caller's objects alone in an edit, and kills the draft", async () => {
    const state = ref({ items: [] });
    const [before, mine] = [await state.get(), { id: 1 }];
    let leaked;
    await state.edit((draft) => (leaked = draft).items.push(mine));
    expect([before, Object.isFrozen(mine)]).to.eql([{ items: [] }, false]);
    await failure(() => leaked.items, 'TFILE_USAGE');
  });

  it('refuses any use of a part of a draft after its edit', async () => {
    const state = ref({ items: [{ id: 1 }, { id: 2 }] });
    let item;
    await state.edit((draft) => {
      item = draft.items.find(({ id }) => id === 2);
    });
    for (const use of [
      () => item.id,
      () => (item.id = 3),
      () => ({ ...item }),
      () => JSON.stringify(item),
      () => 'id' in item,
    ]) {
      expect((await failure(use, 'TFILE_USAGE')).message).to.include('only inside');
    }
  });

  it('lets the parts of a draft be compared, moved and put inside new values', async () => {
    const state = ref({ items: [{ id: 1 }, { id: 2 }, { id: 3 }] });
    const result = await state.edit((draft) => {
      const [first, second] = draft.items;
      draft.items.splice(draft.items.indexOf(second), 1);
      draft.items.reverse();
      draft.moved = second;
      draft.kept = { list: draft.items.filter((item) => item === first) };
      first.id = 10;
      second.id = 20;
    });
    expect(JSON.parse(JSON.stringify(result))).to.eql({
      items: [{ id: 3 }, { id: 10 }],
      moved: { id: 20 },
      kept: { list: [{ id: 10 }] },
    });
  });

  it('tells subscribers of each change, and of nothing else', async () => {
    const n = ref(0);
    const heard = [];
    const stop = n.subscribe((value, previous) => heard.push([previous, value]));
    await n.set(1);
    await n.set(1);
    n.setSync(2);
    n.setSync(1);
    stop();
    await n.set(3);
    expect(heard).to.eql([
      [0, 1],
      [1, 2],
      [2, 1],
    ]);
  });

  it("sends a listener's error to onError, and lets a listener commit", async () => {
    const [n, double] = [ref(0), ref(0)];
    const errors = [];
    const stops = [
      n.subscribe(() => expect.fail('listener'), {
        onError: (error) => errors.push(error.message),
      }),
      n.subscribe((value) => double.setSync(value * 2)),
    ];
    await n.set(4);
    stops.forEach((stop) => stop());
    expect([errors, await double.get()]).to.eql([['listener'], 8]);
  });

  describe('at', () => {
    it('reads, writes and deletes a part, making missing parents', async () => {
      const config = ref({ name: 'x' });
      const port = config.at('servers', 0, 'port');
      expect([await port.get(), await port.isEmpty()]).to.eql([undefined, true]);
      await port.set(80);
      expect(
        await config
          .at('servers')
          .at(0)
          .update((server) => ({ ...server, on: true })),
      ).to.eql({ port: 80, on: true });
      await port.delete();
      expect(await config.get()).to.eql({ name: 'x', servers: [{ on: true }] });
      await config.at('servers', 0).delete();
      await config.at('no', 'such').delete();
      expect(await config.get()).to.eql({ name: 'x', servers: [] });
    });

    it('treats __proto__ and constructor as ordinary keys', async () => {
      const config = ref({});
      expect(await config.at('constructor').get()).to.equal(undefined);
      await config.at('__proto__', 'polluted').set(true);
      await config.edit((draft) => (draft.other = 1));
      expect(JSON.stringify(await config.get())).to.equal(
        '{"__proto__":{"polluted":true},"other":1}',
      );
      expect({}).to.not.have.property('polluted');
    });

    it('refuses to write where the value has no place, and says where', async () => {
      const config = ref({ name: 'x', list: [1] });
      for (const path of [
        ['name', 'first'],
        ['list', 5],
        ['list', 'length'],
      ]) {
        const error = await failure(config.at(...path).set(0), 'TFILE_USAGE');
        expect(error.message).to.include(`${path[0]} is`);
      }
      await failure(() => config.at(-1), 'TFILE_USAGE');
    });

    it('does not fire for a change elsewhere', async () => {
      const config = ref({ server: { port: 80 }, name: 'x' });
      const heard = [];
      const stop = config.at('server').subscribe((server) => heard.push(server));
      await config.set({ server: { port: 80 }, name: 'y' });
      await config.at('server', 'port').set(81);
      stop();
      expect(heard).to.eql([{ port: 81 }]);
    });
  });
});

describe('a TVar', () => {
  it('holds anything, as it is given', () => {
    const map = new Map([[1, 2]]);
    const ref = tvar(map);
    expect(ref.getSync()).to.equal(map);
    expect([...ref.editSync((draft) => draft.set(3, 4)).keys(), map.size]).to.eql([1, 3, 1]);
  });

  it('can have a subscriber on a part that contains itself', () => {
    const loop = () => ((node) => Object.assign(node, { left: node, right: node }))({});
    const ref = tvar({ node: loop() });
    let calls = 0;
    ref.at('node').subscribe(() => calls++);
    ref.setSync({ node: loop() });
    expect(calls).to.equal(0);
  });
});
