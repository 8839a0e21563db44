import { expect } from 'chai';
import fc from 'fast-check';
import { type ArrayChange, type Change, diff } from '../../../lib/ports/diff.js';

function summary(before: unknown[], after: unknown[]) {
  const { changed, removed, inserted } = diff(before, after) as ArrayChange;
  return { changed: [...changed.keys()], removed: [...removed], inserted: [...inserted] };
}

function apply(before: unknown, change: Change | undefined): unknown {
  if (!change) return before;
  if (change.kind !== 'array') return change.value;
  const items = before as unknown[];
  const edited = items.flatMap((item, index) => [
    ...(change.inserted.get(index) ?? []),
    ...(change.removed.has(index) ? [] : [apply(item, change.changed.get(index))]),
  ]);
  return [...edited, ...(change.inserted.get(items.length) ?? [])];
}

describe('diff', () => {
  const none = { changed: [], removed: [], inserted: [] };

  it('finds nothing between equal data', () => {
    expect(diff({ a: [{ b: 1, c: 2 }], d: 3 }, { d: 3, a: [{ c: 2, b: 1 }] })).to.equal(undefined);
  });

  it('names changed, removed and added keys', () => {
    expect(diff({ a: 1, b: 2, c: 3 }, { d: 4, c: 3, a: 0 })).to.deep.include({
      changed: new Map([['a', { kind: 'replace', value: 0 }]]),
      removed: new Set(['b']),
      added: new Map([['d', 4]]),
    });
  });

  it('does not enter a shared subtree', () => {
    const shared = new Proxy({}, { ownKeys: () => expect.fail('entered') });
    expect(diff({ shared, list: [shared, 1] }, { shared, list: [shared, 2] })).to.be.an('object');
  });

  it('follows a queue that moves by several items, though they are copies', () => {
    const jobs = (...ids: number[]) => ids.map((id) => ({ id }));
    expect(summary(jobs(1, 2, 3, 4, 5), jobs(4, 5, 6))).to.deep.equal({
      changed: [],
      removed: [0, 1, 2],
      inserted: [[5, jobs(6)]],
    });
  });

  it('tells by identity which of equal items is gone', () => {
    const items = [{}, {}, {}];
    expect(summary(items, items.slice(1))).to.deep.equal({ ...none, removed: [0] });
  });

  it('changes items in place among repeated ones', () => {
    expect(summary([0, 0, 0, 0, 0], [1, 0, 0, 0, 1])).to.deep.equal({ ...none, changed: [0, 4] });
  });

  it('pairs an edited item with the one that it resembles', () => {
    const before = [1, 2].map((id) => ({ id, done: false }));
    const expected = { ...none, changed: [1], removed: [0] };
    expect(summary(before, [{ id: 2, done: true }])).to.deep.equal(expected);
  });

  it('gives a change that turns any array into any other', () => {
    const items = fc.array(fc.oneof(fc.nat(4), fc.array(fc.nat(1), { maxLength: 2 })));
    const property = fc.property(items, items, (before, after) => {
      expect(apply(before, diff(before, after))).to.deep.equal(after);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});
