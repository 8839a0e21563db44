import { expect } from 'chai';
import { usePostgres } from '../../support/postgres.js';
import { useProcesses } from '../../support/processes.js';

describe('PostgreSQL between processes', () => {
  const db = usePostgres();
  const { start, evaluate } = useProcesses();

  it('has four pass jobs between boxes with retry, each job once and no read torn', async () => {
    const jobs = [...Array(100).keys()];
    const { box, atomically } = db.machine();
    const [unsent, todo, done] = ['unsent', 'todo', 'done'].map((key) => box(key));
    await Promise.all([unsent.set(jobs), todo.set([]), done.set([])]);
    const workers = [1, 2, 3, 4].map(() => start('postgres-worker', db.url, db.table, jobs.length));
    for (const worker of workers) await worker.line();
    for (let sent = 0; sent < jobs.length; sent += 5) {
      await atomically((tx) => {
        // Only into an empty queue, so that the workers keep falling asleep.
        tx.check(tx.read(todo).length === 0);
        tx.write(todo, tx.read(unsent).slice(0, 5));
        tx.update(unsent, (list) => list.slice(5));
      });
    }
    const moved = await Promise.all(workers.map(async (worker) => JSON.parse(await worker.line())));
    expect(moved.flat()).to.have.members(jobs);
    expect(await done.get()).to.eql(jobs);
    for (const worker of workers) await worker.succeeded();
  });

  it('loses no update and allows no write skew', async () => {
    // Each takes the turn only if nobody has it, which it reads in boxes that it does not write.
    const source = `
      import assert from 'node:assert/strict';
      import { atomically, tbox } from 'tfile-stm';
      import { postgresStore } from 'tfile-stm/postgres';
      const store = postgresStore({ connectionString: args[0], table: args[1] });
      const flags = [0, 1, 2, 3].map((i) => tbox(store, 'flag ' + i));
      const [mine, total] = [flags[args[2]], tbox(store, 'total', { default: 0 })];
      const raised = (tx) => flags.filter((flag) => !tx.isEmpty(flag)).length;
      for (let i = 0; i < 25; i++) {
        await atomically((tx) => (tx.check(raised(tx) === 0), tx.write(mine, true)));
        assert.equal(await atomically(raised), 1);
        await mine.delete();
        await total.update((n) => n + 1);
      }`;
    await Promise.all([0, 1, 2, 3].map((i) => evaluate(source, db.url, db.table, i).succeeded()));
    expect(await db.machine().box('total').get()).to.equal(100);
  });
});
