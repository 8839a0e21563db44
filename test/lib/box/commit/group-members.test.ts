import { expect } from 'chai';
import { AsyncLocalStorage } from 'node:async_hooks';
import { statSync } from 'node:fs';
import { createStm, memoryStore } from '../../../../adapters/entries/index.js';
import { useDirectory } from '../../../support/files.js';
import { failure, gate, settle } from '../../../support/outcomes.js';
import { withModes } from '../../../support/platforms.js';
import { slowStore } from '../../../support/stores.js';

const addOne = (n) => n + 1;
const outcomes = (calls) => Promise.all(calls.map((call) => call.catch((error) => error.code)));

describe('a member of a group commit', () => {
  const dir = useDirectory();
  const stm = createStm({ retryTimeout: 20_000 });
  const { atomically, tvar } = stm;

  /** A file that is loaded, so that calls made in one tick share a group commit. */
  function loaded(value, options?, name = 'a.json') {
    const file = stm.tfile(dir.path(name), options);
    file.setSync(value);
    return file;
  }

  describe('that retries under the locks', () => {
    const take = (queue) => (tx) => {
      const [job, ...rest] = tx.read(queue);
      tx.check(job);
      tx.write(queue, rest);
      return job;
    };

    it('hears of a change made before it falls asleep', async () => {
      const [file, isBusy] = [loaded(0), tvar(false)];
      const job = (tx) => {
        tx.check(!tx.read(isBusy));
        tx.write(isBusy, true);
        tx.afterCommit(() => isBusy.setSync(false));
        return tx.update(file, addOne);
      };
      expect(await Promise.all([atomically(job), atomically(job)])).to.eql([1, 2]);
    });

    it('is woken in a sync call', () => {
      const [queue, rival] = [loaded(['first']), createStm().tfile(dir.path('a.json'))];
      const events = [];
      const listeners = [({ cause }) => cause?.kind === 'retry' && rival.setSync(['second'])];
      const job = stm.atomicallySync(
        (tx) => {
          const taken = take(queue)(tx);
          if (events.push(taken) === 1) rival.setSync([]);
          return taken;
        },
        {
          listeners: [...listeners, ({ type, ms }) => type === 'wake' && events.push(ms < 20_000)],
        },
      );
      expect([job, events]).to.eql(['second', ['first', true, 'second']]);
    });
  });

  it("runs, with its hooks, in its own caller's async context", async () => {
    const [log, caller, seen] = [loaded([]), new AsyncLocalStorage(), []];
    const body = (tx) => {
      tx.update(log, (names) => [...names, caller.getStore()]);
      tx.whileCommitting(() => seen.push(caller.getStore()));
      tx.afterCommit(() => seen.push(caller.getStore()));
    };
    await Promise.all([...'abc'].map((name) => caller.run(name, () => atomically(body))));
    caller.disable();
    expect([log.getSync().join(''), seen.join('')]).to.eql(['abc', 'abcabc']);
  });

  it('sees frozen values, with defaults filled in too', async () => {
    const file = loaded({ list: [0] }, { default: { list: [] }, fillDefaults: true });
    const append = (n) => file.update(({ list }) => ({ list: [...list, n] }));
    const calls = [append(1), append(2), file.update(({ list }) => list.push('mutated'))];
    expect((await outcomes(calls))[2]).to.equal('TFILE_USAGE');
    expect(dir.json('a.json')).to.eql({ list: [0, 1, 2] });
  });

  it('is not failed by the value of the member before it', async () => {
    const file = loaded('', { maxBytes: 20 });
    const calls = [file.update(() => 'a'), file.update(() => 'x'.repeat(30)), file.set('b')];
    calls.push(file.update(() => 'c'));
    expect(await outcomes(calls)).to.eql(['a', 'TFILE_LIMIT', undefined, 'c']);
  });

  for (const [name, options, bad, code] of [
    ['a.json', { maxBytes: 30 }, 'x'.repeat(30), 'TFILE_LIMIT'],
    ['a.env', {}, 'all \' three " quotes ` # and\\n', 'TFILE_VALUE'],
  ]) {
    it(`fails as it does alone with ${code}, and shows the next member nothing of its value`, async () => {
      const file = loaded({ k: 'first' }, options, name);
      await failure(file.set({ k: bad }), code);
      const seen = [];
      const calls = ['a', bad, 'c'].map((k) => file.update((old) => (seen.push(old.k), { k })));
      expect(await outcomes(calls)).to.eql([{ k: 'a' }, code, { k: 'c' }]);
      expect(seen).to.not.include(bad);
      const parts = ['d', bad, 'e'].map((k) => file.at('k').set(k));
      expect(await outcomes(parts)).to.eql([undefined, code, undefined]);
    });
  }

  it('fails if its value passes maxBytes only after that of the member before it', async () => {
    const file = loaded('', { maxBytes: 20 });
    const seen = [];
    const append = (old) => old + 'x'.repeat(10);
    const calls = [append, append, (old) => (seen.push(old.length), 'c')].map((fn) =>
      file.update(fn),
    );
    expect(await outcomes(calls)).to.eql(['x'.repeat(10), 'TFILE_LIMIT', 'c']);
    expect(seen).to.not.include(20);
  });

  it('gets what an emptied file will read as', async () => {
    const file = loaded({ a: 1 }, { default: undefined }, 'a.toml');
    const calls = [file.update(() => ({ a: 2 })), file.update(() => ({}))];
    expect(await outcomes(calls)).to.eql([{ a: 2 }, undefined]);
  });

  it('fails alone if emptying the file would bring its default back', async () => {
    const file = loaded({ a: 1 }, { default: { fresh: true } }, 'a.toml');
    const calls = [file.update(() => ({ a: 2 })), file.update(() => ({}))];
    expect(await outcomes(calls)).to.eql([{ a: 2 }, 'TFILE_VALUE']);
  });

  withModes.it('creates a file with the mode of the handle that writes it', async () => {
    const handles = (name) => [{}, { mode: 0o600 }].map((o) => stm.tfile(dir.path(name), o));
    const [[plainA, secretA], [plainB, secretB]] = [handles('a'), handles('b')];
    await outcomes([atomically((tx) => tx.commute(plainA, () => expect.fail())), secretA.set(1)]);
    await atomically((tx) => tx.isEmpty(plainB) && tx.write(secretB, 1));
    expect([...'ab'].map((name) => statSync(dir.path(name)).mode & 0o777)).to.eql([0o600, 0o600]);
  });

  it('goes alone if its requiresNew needs what another member has written', async () => {
    const [file, ids] = [loaded(0), tvar(0)];
    const apart = () => ids.updateSync(addOne, { propagation: 'requiresNew' });
    const calls = [
      atomically((tx) => (tx.update(ids, addOne), tx.update(file, addOne))),
      atomically((tx) => (apart(), tx.update(file, addOne))),
    ];
    expect(await outcomes(calls)).to.eql([1, 2]);
  });

  it('meets maxRetries if it wants another box at every run', async () => {
    const store = memoryStore();
    let runs = 0;
    const body = (tx) => tx.write(stm.tbox(store, `key ${++runs < 100 && runs}`), 1);
    await failure(atomically(body, { locking: 'writes', maxRetries: 3 }), 'TFILE_CONFLICT');
  });

  it('joins a line that formed while it waited for a TVar', async () => {
    const [file, flag] = [loaded(5), tvar(0)];
    const first = await stm.begin([flag]);
    const waiting = atomically((tx) => (tx.write(flag, 1), tx.update(file, (n) => n)));
    const second = await stm.begin([file]);
    await first.rollback();
    await settle();
    await second.rollback();
    expect([await waiting, flag.peek()]).to.eql([5, 1]);
  });

  it('is heard by a subscriber whose first read is still under way', async () => {
    const [slow, heard] = [gate(), []];
    const store = slowStore((step) => step === 'load' && slow.opened);
    const box = stm.tbox(store, 'n', { default: 0 });
    const stop = box.subscribe((n, previous) => heard.push([previous, n]));
    await box.set(1);
    slow.open();
    await settle();
    stop();
    expect(heard).to.eql([[0, 1]]);
  });

  it('is heard by a subscriber even if the load after the hint fails', async () => {
    let failures = 0;
    const [inner, heard] = [memoryStore(), gate()];
    const store = slowStore((step) => step === 'load' && failures-- > 0 && expect.fail(), inner);
    const stop = stm.tbox(store, 'n').subscribe(heard.open, { onError() {} });
    await settle();
    failures = 2;
    await stm.tbox(inner, 'n').set(1);
    expect(await heard.opened).to.equal(1);
    stop();
  });
});
