import { expect } from 'chai';
import fc from 'fast-check';
import { z } from 'zod';
import { memoryStore, tbox } from '../../../adapters/entries/index.js';
import { failure } from '../../support/outcomes.js';

describe('a list behind a schema', () => {
  /** What is stored once `change` has been made to what `schema` shows of `stored`. */
  function after(stored, schema, change) {
    const store = memoryStore();
    const raw = tbox(store, 'list');
    raw.setSync(stored);
    tbox(store, 'list', { schema }).updateSync(change);
    return raw.getSync();
  }
  const named = z.array(z.object({ name: z.string() }));
  const user = (name) => ({ name, token: name.toUpperCase() });

  it('takes hidden keys along with items that move', () => {
    const users = [...'cba'].map(user);
    expect(after(users, named, (list) => list.toReversed())).to.eql([...'abc'].map(user));
    expect(after(users, named, ([head, ...rest]) => [...rest, head])).to.eql([...'bac'].map(user));
  });

  it('tells equal items apart by identity', () => {
    const twins = [1, 2, 3].map((token) => ({ name: 'a', token }));
    expect(after(twins, named, (list) => list.slice(1))).to.eql(twins.slice(1));
  });

  it('takes an item replaced in its place for edited, and one added elsewhere for new', () => {
    const users = [...'ab'].map(user);
    expect(after(users, named, ([a]) => [a, { name: 'x' }])[1]).to.eql({ name: 'x', token: 'B' });
    expect(after(users, named, ([, b]) => [b, { name: 'x' }])[1]).to.eql({ name: 'x' });
  });

  it('saves no transform, even one whose output looks like another item', () => {
    const inMs = z.array(z.number().transform((seconds) => seconds * 1000));
    expect(after([1, 1000, 5], inMs, (list) => list.toReversed())).to.eql([5, 1000, 1]);
  });

  it('removes the item meant where the schema sorts', () => {
    const sorted = z.array(z.number()).transform((list) => list.toSorted());
    expect(after([3, 1, 2], sorted, (list) => list.slice(1))).to.have.members([2, 3]);
  });

  it('keeps items that the schema hides, or refuses if it cannot trace the others', async () => {
    const visible = named.transform((list) => list.filter(({ name }) => name !== 'b'));
    expect(after([...'abc'].map(user), visible, ([, c]) => [c])).to.eql([...'cb'].map(user));
    const doubled = z.array(z.number()).transform((list) => list.slice(1).map((n) => n * 2));
    await failure(() => after([1, 5, 7], doubled, (list) => list.slice(1)), 'TFILE_VALUE');
  });

  it('follows items by a unique key through any shuffle and edits', () => {
    const item = z.object({ id: z.number(), on: z.boolean(), wait: z.number().transform(String) });
    const plan = fc.record({ from: fc.nat(7), isFlipped: fc.boolean() });
    const stored = [...Array(8).keys()].map((id) => ({ id, on: false, wait: id, token: id }));
    const plans = fc.uniqueArray(plan, { selector: ({ from }) => from });
    fc.assert(
      fc.property(plans, (steps) => {
        const change = (list) =>
          steps.map(({ from, isFlipped }) => ({ ...list[from], on: isFlipped }));
        expect(after(stored, z.array(item), change)).to.eql(change(stored));
      }),
      { seed: 1, numRuns: 200 },
    );
  });
});
