import { expect } from 'chai';
import { failure, gate } from '../../support/outcomes.js';
import { usePostgres } from '../../support/postgres.js';

const range = (count) => [...Array(count).keys()];

describe('many keys in one transaction on PostgreSQL', () => {
  const db = usePostgres();

  async function fill(prefix, count) {
    await db.machine().box('start').get();
    await db.sql(`INSERT INTO ${db.table} (key, bytes)
      SELECT '${prefix}' || i, i::text::bytea FROM generate_series(0, ${count - 1}) i`);
  }

  it('take few runs of the body, whether they exist or not', async () => {
    await fill('key ', 500);
    const { atomically, box } = db.machine();
    let runs = 0;
    const values = await atomically(
      (tx) => (runs++, range(1000).map((i) => tx.read(box(`key ${i}`)))),
    );
    expect(values).to.eql(range(1000).map((i) => (i < 500 ? i : 0)));
    expect(runs).to.be.below(20);
  });

  it('take few runs for all of a tboxes, in a table that has much else', async () => {
    await fill('other/', 20_000);
    await fill('jobs/', 1000);
    const { atomically, tboxes, store } = db.machine();
    const [jobs, total] = [tboxes(store, 'jobs/'), tboxes(store, 'totals/').entry('jobs')];
    let runs = 0;
    await atomically((tx) => {
      runs++;
      tx.write(
        total,
        tx.read(jobs.keys).reduce((sum, key) => sum + tx.read(jobs.entry(key)), 0),
      );
    });
    expect([await total.get(), runs < 40]).to.eql([499_500, true]);
  });

  it('are read at one instant, while this instance and another commit to them', async () => {
    const [here, there] = [db.machine(), db.machine()];
    const boxes = range(30).map((i) => here.box(`key ${i}`));
    let isDone = false;
    async function transfer({ atomically, box }) {
      for (let i = 0; !isDone; i++) {
        const [from, to] = [box(`key ${i % 5}`), box(`key ${10 + (i % 20)}`)];
        await atomically((tx) => (tx.update(from, (n) => n - 1), tx.update(to, (n) => n + 1)));
      }
    }
    const transfers = [here, there].map(transfer);
    const sums = new Set();
    for (let i = 0; i < 40; i++)
      await here.atomically((tx) => sums.add(boxes.reduce((sum, box) => sum + tx.read(box), 0)));
    isDone = true;
    await Promise.all(transfers);
    expect([...sums]).to.eql([0]);
  });

  it('never undo a commit that this instance made while they were being read', async () => {
    await fill('key ', 20);
    const [store, loaded, committed] = [db.store(), gate(), gate()];
    const loadAhead = store.loadAhead.bind(store);
    store.loadAhead = async (requests, patience, ahead) => {
      const result = await loadAhead(requests, patience, ahead);
      if (ahead) await (loaded.open(), committed.opened);
      return result;
    };
    const { atomically, tbox } = db.machine();
    const boxes = range(20).map((i) => tbox(store, `key ${i}`));
    const values = atomically((tx) => boxes.map((box) => tx.read(box)));
    await loaded.opened;
    await boxes[19].set(100);
    committed.open();
    expect([(await values)[19], boxes[19].peek()]).to.eql([100, 100]);
  });

  it('fail only for a key that is read and is over its own limit', async () => {
    await fill('key ', 20);
    const { atomically, box } = db.machine();
    const reading = (count) =>
      atomically((tx) => range(count).map((i) => tx.read(box(`key ${i}`, { maxBytes: 1 }))));
    expect(await reading(10)).to.eql(range(10));
    expect((await failure(reading(11), 'TFILE_LIMIT')).path).to.equal('key 10');
  });
});
