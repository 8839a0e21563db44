import { expect } from 'chai';
import { symlinkSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import {
  atomically,
  createStm,
  memoryStore,
  tbox,
  tfile,
  tvar,
} from '../../../adapters/entries/index.js';
import { useDirectory } from '../../support/files.js';
import { failure, gate, settle } from '../../support/outcomes.js';
import { withSymlinks } from '../../support/platforms.js';
import { slowStore } from '../../support/stores.js';

describe('a box', () => {
  const dir = useDirectory();

  describe('that is dirty (promise 4)', () => {
    it('starts dirty, abandons the attempt that reads it, and reloads', async () => {
      const file = tfile(dir.write('a.json', '1'));
      expect([file.isDirty, file.peek()]).to.eql([true, undefined]);
      const steps = [];
      const body = (tx) => steps.push('start') && steps.push(tx.read(file));
      await atomically(body);
      expect([steps.splice(0), file.isDirty]).to.eql([['start', 'start', 1], false]);
      await atomically(body);
      expect(steps.splice(0)).to.eql(['start', 1]);
      file.markDirty();
      await atomically(body);
      expect(steps).to.eql(['start', 'start', 1]);
    });

    it('does not commit a body that swallowed the reload', async () => {
      const [file, copy] = [tfile(dir.write('a.json', '1')), tvar(0)];
      await atomically((tx) => {
        let value = -1;
        try {
          value = tx.read(file);
        } catch {
          // What a careless body does.
        }
        copy.setSync(value);
      });
      expect(copy.peek()).to.equal(1);
    });

    it('reloads once, however many wait', async () => {
      const steps = [];
      const box = tbox(
        slowStore((step) => steps.push(step)),
        'n',
        { default: 7 },
      );
      expect(await Promise.all([box.get(), box.get(), box.get()])).to.eql([7, 7, 7]);
      expect(steps).to.eql(['load', 'loaded']);
    });

    it('does not hand a late reader a load that began before it', async () => {
      const [inner, slow] = [memoryStore(), gate()];
      const box = tbox(
        slowStore((step) => step === 'loaded' && slow.opened, inner),
        'n',
      );
      const early = box.get();
      await settle();
      await createStm().tbox(inner, 'n').set(1);
      const late = box.get();
      slow.open();
      expect([await early, await late]).to.eql([undefined, 1]);
    });

    it('loads the later of many cold files in place', async () => {
      const files = Array.from({ length: 50 }, (_, i) => tfile(dir.write(`${i}.json`, '1')));
      let runs = 0;
      const sum = await atomically(
        (tx) => (runs++, files.reduce((n, file) => n + tx.read(file), 0)),
      );
      expect([sum, runs]).to.eql([50, 2]);
    });

    it('can be marked dirty and read in one body', async () => {
      for (const box of [
        tfile(dir.path('a.json'), { default: 1 }),
        tbox(slowStore(), 'a', { default: 1 }),
      ]) {
        expect(await atomically((tx) => (box.markDirty(), tx.read(box)))).to.equal(1);
      }
    });

    it('needs no load for a blind write', async () => {
      const steps = [];
      const box = tbox(
        slowStore((step) => steps.push(step)),
        'n',
      );
      await atomically((tx) => (steps.push('body'), tx.write(box, 1)));
      expect(steps).to.eql(['body', 'hold', 'commit', 'released']);
    });
  });

  describe('has a value that', () => {
    it("is deeply frozen, and never the caller's own object", async () => {
      const [fallback, mine] = [{ list: [] }, { list: [{ id: 1 }] }];
      const file = tfile(dir.path('a.json'), { default: fallback });
      expect((await file.get()).list).to.be.frozen;
      const written = file.set(mine);
      mine.list[0].id = 2;
      await written;
      expect((await file.get()).list[0]).to.eql({ id: 1 }).and.to.be.frozen;
      expect([fallback, mine].some(Object.isFrozen)).to.equal(false);
    });

    it('cannot be changed in place, and the error says what to do', async () => {
      const file = tfile(dir.write('a.json', '{"list": [1]}'));
      for (const change of ['v.list.push(2)', 'v.list = []', 'delete v.list']) {
        const mutate = new Function('v', `'use strict'; ${change}; return v;`);
        const error = await failure(file.update(mutate), 'TFILE_USAGE');
        expect(error.message).to.include('edit()');
      }
    });

    it('equals what a fresh process reads', async () => {
      const file = tfile(dir.write('a.json', '{"b": 1, "a": 2}'));
      const value = await file.update(() => ({ c: -0, a: 2, gone: undefined, b: 1 }));
      const fresh = await createStm().tfile(file.path).get();
      expect(Object.entries(value)).to.eql(Object.entries(fresh));
      expect(value).to.eql({ a: 2, b: 1, c: -0 });
    });

    const cycle = { a: [] };
    cycle.a.push(cycle);
    const unfit = [
      [{ a: { b: new Map() } }, 'the value of "a.b" is a Map, which JSON cannot store'],
      [{ a: [NaN] }, 'the value of "a[0]" is NaN, which JSON cannot store'],
      [{ 'a b': new Date() }, 'the value of ["a b"] is a Date, which JSON cannot store'],
      [[undefined], 'the value of "[0]" is undefined, which JSON cannot store'],
      [1n, 'the value is a bigint, which JSON cannot store'],
      [cycle, 'the value of "a[0]" is an object that contains itself, which JSON cannot store'],
    ];
    for (const [value, message] of unfit) {
      it(`is refused ${message}`, async () => {
        const error = await failure(tfile(dir.path('a.json')).set(value), 'TFILE_VALUE');
        expect([error.path, dir.list()]).to.eql([dir.path('a.json'), []]);
        expect(error.message).to.include(message);
      });
    }

    it('cannot be undefined, and the error points to delete', async () => {
      const error = await failure(tfile(dir.path('a.json')).set(undefined), 'TFILE_USAGE');
      expect(error.message).to.include('delete()');
    });
  });

  withSymlinks.it('is one variable under every spelling, each with its own options', async () => {
    symlinkSync('a.json', dir.path('link.json'));
    const a = tfile(pathToFileURL(dir.path('a.json')), { default: 1 });
    const link = tfile(dir.path('x/../link.json'), { default: 2 });
    expect([await a.get(), await link.get()]).to.eql([1, 2]);
    expect(await atomically((tx) => (tx.write(a, 5), tx.update(link, (n) => n + 1)))).to.equal(6);
    expect([a.peek(), dir.json('a.json')]).to.eql([6, 6]);
  });

  it('fixes a relative path when it is made', async () => {
    const before = process.cwd();
    process.chdir(dir.path());
    const file = tfile('sub/a.json');
    process.chdir(before);
    await file.set(1);
    expect(dir.list()).to.eql(['sub', 'sub/a.json']);
  });

  it('creates nothing by reading, or by deleting what is not there', async () => {
    const [a, b] = [tfile(dir.path('x/a.json')), tfile(dir.path('b.json'))];
    await atomically((tx) => [tx.read(a), tx.read(b), tx.delete(a)]);
    expect(dir.list()).to.eql([]);
  });

  it('can be read with a box of another store, but not written', async () => {
    const [file, box] = [tfile(dir.write('a.json', '1')), tbox(memoryStore(), 'b', { default: 2 })];
    expect(await atomically((tx) => tx.read(file) + tx.read(box))).to.equal(3);
    await failure(
      atomically((tx) => [tx.write(file, 5), tx.write(box, 5)]),
      'TFILE_USAGE',
    );
    expect([await file.get(), await box.get()]).to.eql([1, 2]);
  });

  it('refuses a sync call on a store that answers by promises', async () => {
    const error = await failure(() => tbox(slowStore(), 'a').getSync(), 'TFILE_USAGE');
    expect(error.message).to.include('asynchronously');
  });

  it('refuses a sync call on such a store even when the box is current', async () => {
    const store = Object.assign(slowStore(), { isCurrent: () => true });
    const box = tbox(store, 'a', { default: 1 });
    await box.get();
    await failure(() => box.getSync(), 'TFILE_USAGE');
  });

  it('rejects, and does not throw, if its store fails to watch it', async () => {
    const store = memoryStore();
    store.watch = () => {
      throw new Error('cannot watch');
    };
    const read = tbox(store, 'a', { watch: true }).get();
    expect((await failure(read)).message).to.equal('cannot watch');
  });

  it('refuses a wrong path, store, key or option when it is made', async () => {
    const makers = [
      () => tfile(''),
      () => tfile(undefined),
      () => tfile(new URL('data:,')),
      () => tfile('a', { defaults: {} }),
      () => tfile('a', { mode: 600 }),
      () => tfile('a', { lockSuffix: '/x' }),
      () => tbox({}, 'a'),
      () => tbox(memoryStore(), 1),
      () => tbox(memoryStore(), 'a', { mode: 0o600 }),
    ];
    for (const make of makers) await failure(make, 'TFILE_USAGE');
  });
});
