import { expect } from 'chai';
import { createStm } from '../../../../adapters/entries/index.js';
import { useDirectory } from '../../../support/files.js';
import { failure, until } from '../../../support/outcomes.js';

describe('derived', () => {
  const dir = useDirectory();
  const { atomically, atomicallySync, derived, exclusively, tfile, tmap, tvar } = createStm();
  const stops = [];
  afterEach(() => stops.splice(0).forEach((stop) => stop()));

  function listen(ref) {
    const [heard, errors] = [[], []];
    stops.push(
      ref.subscribe((value) => heard.push(value), { onError: (error) => errors.push(error) }),
    );
    return { heard, errors };
  }
  const sumOf = (...refs) => derived((tx) => refs.reduce((sum, ref) => sum + tx.read(ref), 0));
  const file = (name) => tfile(dir.path(name), { default: 0 });

  it("reads like any ref, and sees its reader's writes", async () => {
    const n = tvar(1);
    const twice = sumOf(n, n);
    const both = derived((tx) => ({ n: n.getSync(), twice: tx.read(twice) }));
    expect(await both.getWith(({ twice }) => twice + 1)).to.equal(3);
    const waiting = both.at('twice').waitFor((value) => value > 2);
    expect(atomicallySync((tx) => (tx.write(n, 2), tx.read(both)))).to.eql({ n: 2, twice: 4 });
    expect(await waiting).to.equal(4);
    expect(both.at('twice').peek()).to.equal(4);
    expect(await both.isEmpty()).to.equal(false);
  });

  for (const [kind, make] of [
    ['TVars', () => tvar(0)],
    ['files', file],
  ] as const) {
    it(`is not computed once for each of the ${kind} that a commit changes`, async () => {
      const inputs = Array.from({ length: 30 }, (_, i) => make(`${i}.json`));
      await atomically((tx) => inputs.forEach((input) => tx.write(input, 1)));
      let runs = 0;
      const sum = sumOf(...inputs);
      const { heard } = listen(derived((tx) => (runs++, tx.read(sum))));
      await sum.get();
      await atomically((tx) => inputs.forEach((input) => tx.write(input, 2)));
      await until(() => heard.length > 0);
      expect(heard).to.eql([60]);
      expect(runs).to.be.below(10);
    });
  }

  it('peeks without loading', async () => {
    const a = file('a.json');
    const state = derived((tx) => [tx.isEmpty(a), tx.readWith(a, String)]);
    expect(state.peek()).to.equal(undefined);
    expect(a.isDirty).to.equal(true);
    await a.set(3);
    dir.write('a.json', '4');
    expect(state.peek()).to.eql([false, '3']);
  });

  it('refuses a write, a retry, a promise and a cycle', async () => {
    const n = tvar(1);
    const cyclic = derived((tx) => tx.read(derived((tx) => tx.read(cyclic))));
    for (const [ref, message] of [
      [derived((tx) => tx.write(n, 2)), 'cannot write'],
      [derived(() => n.setSync(2)), 'cannot write'],
      [derived((tx) => tx.check(tx.read(n) > 1)), 'cannot block'],
      [derived((async () => 1) as never), 'cannot be async'],
      [cyclic, 'reads itself'],
    ]) {
      expect((await failure(ref.get(), 'TFILE_USAGE')).message).to.include(message);
      expect(ref.peek()).to.equal(undefined);
    }
    expect(n.peek()).to.equal(1);
    await failure(() => derived(1 as never), 'TFILE_USAGE');
  });

  it('protects its inputs under snapshot isolation', async () => {
    const [n, out] = [tvar(1), file('out.json')];
    await out.get();
    const copying = atomically(
      (tx) => {
        tx.protect(sumOf(n));
        tx.write(out, tx.read(n));
      },
      { isolation: 'snapshot' },
    );
    n.setSync(2);
    await copying;
    expect(await out.get()).to.equal(2);
  });

  it('is read in exclusively when its inputs are held', async () => {
    const [a, b] = [file('a.json'), tvar(2)];
    const sum = sumOf(a, b);
    expect(await exclusively([a, b], (tx) => tx.read(sum))).to.equal(2);
    await failure(
      exclusively([a], (tx) => tx.read(sum)),
      'TFILE_USAGE',
    );
    expect((await failure(exclusively([sum], () => {}))).message).to.include('List the refs');
  });

  for (const kind of ['TVars', 'files']) {
    it(`tells subscribers once of each commit that changes it, on ${kind}`, async () => {
      const [a, b] = kind === 'files' ? [file('a.json'), file('b.json')] : [tvar(0), tvar(0)];
      const sum = sumOf(a, sumOf(b));
      await sum.get();
      const { heard } = listen(sum);
      for (const [x, y] of [
        [1, 1],
        [2, 0],
        [2, 1],
        [3, 3],
      ])
        await atomically((tx) => (tx.write(a, x), tx.write(b, y)));
      await until(() => heard.includes(6));
      expect(heard).to.eql([2, 3, 6]);
    });
  }

  it("never shows half of another instance's commit", async () => {
    const [other, refs] = [createStm(), [file('a.json'), file('b.json')]];
    const { heard } = listen(derived((tx) => refs.map((ref) => tx.read(ref))));
    for (let n = 1; n <= 10; n++) {
      await other.atomically((tx) => refs.forEach(({ path }) => tx.write(other.tfile(path), n)));
      await until(() => heard.at(-1)?.includes(n));
    }
    expect(heard.filter(([a, b]) => a !== b)).to.eql([]);
  });

  it('follows the branch that it last took, and a read that threw', () => {
    const [isLeft, left, right] = [tvar(true), tvar(1), tvar(-1)];
    let runs = 0;
    const { heard, errors } = listen(
      derived((tx) => {
        runs++;
        const value = tx.read(tx.read(isLeft) ? left : right);
        if (value < 0) throw new Error('negative');
        return { value };
      }).at('value'),
    );
    isLeft.setSync(false);
    right.setSync(5);
    const runsBefore = runs;
    left.setSync(2);
    expect(runs).to.equal(runsBefore);
    stops.pop()();
    right.setSync(6);
    expect(runs).to.equal(runsBefore);
    expect(heard).to.eql([5]);
    expect(errors.map(String)).to.eql(['Error: negative']);
  });

  it('follows a key that a tmap does not have yet', async () => {
    const map = tmap<string, number>();
    const { heard, errors } = listen(derived((tx) => map.get(tx, 'k')));
    atomicallySync((tx) => map.set(tx, 'k', 1));
    expect({ heard, errors }).to.eql({ heard: [1], errors: [] });
  });
});
