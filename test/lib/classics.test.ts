import { expect } from 'chai';
import { useDirectory } from '../support/files.js';
import { useProcesses } from '../support/processes.js';

describe('over files and between processes', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  const allSucceed = (children) => Promise.all(children.map((child) => child.succeeded()));

  it('five philosophers each eat ten meals, and never share a fork', async () => {
    const source = `
      import assert from 'node:assert';
      import { atomically, tfile } from 'tfile-stm';
      const seat = Number(args[1]);
      const forks = [seat, (seat + 1) % 5].map((n) => tfile(args[0] + '/fork' + n, { default: { user: null, uses: 0 } }));
      for (let meal = 0; meal < 10; meal++) {
        await atomically((tx) => forks.forEach((fork) => {
          tx.check(tx.read(fork).user === null);
          tx.write(fork.at('user'), seat);
        }));
        await atomically((tx) => forks.forEach((fork) => tx.update(fork, ({ user, uses }) => {
          assert.equal(user, seat);
          return { user: null, uses: uses + 1 };
        })));
      }`;
    await allSucceed([0, 1, 2, 3, 4].map((seat) => evaluate(source, dir.path(), seat)));
    expect(dir.list().map(dir.json)).to.eql(Array(5).fill({ user: null, uses: 20 }));
  });

  it('a queue bounded at three passes on each item once, in order', async () => {
    const prelude = `
      import assert from 'node:assert';
      import { atomically, tfile } from 'tfile-stm';
      const [queue, taken] = ['queue', 'taken'].map((name) => tfile(args[0] + '/' + name, { default: [] }));`;
    const producer = `for (let i = 0; i < 25; i++) await atomically((tx) => {
      tx.check(tx.read(queue).length < 3);
      tx.update(queue, (items) => [...items, args[1] + i]);
    });`;
    const consumer = `for (let i = 0; i < 25; i++) await atomically((tx) => {
      const [first, ...rest] = tx.read(queue);
      assert(rest.length < 3);
      tx.check(first);
      tx.write(queue, rest);
      tx.commute(taken, (items) => [...items, first]);
    });`;
    await allSucceed(
      [...'pq'].flatMap((name) =>
        [producer, consumer].map((role) => evaluate(prelude + role, dir.path(), name)),
      ),
    );
    for (const name of 'pq') {
      expect(dir.json('taken').filter((item) => item[0] === name)).to.eql(
        Array.from({ length: 25 }, (_, i) => name + i),
      );
    }
    expect([dir.json('queue'), dir.json('taken').length]).to.eql([[], 50]);
  });
});
