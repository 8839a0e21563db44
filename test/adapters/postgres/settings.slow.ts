import { expect } from 'chai';
import { failure, gate, isPending, until } from '../../support/outcomes.js';
import { LISTENERS, usePostgres, WAITERS } from '../../support/postgres.js';

const addOne = (n) => n + 1;

describe('PostgreSQL, whatever its settings', () => {
  const db = usePostgres();

  /** Makes a database, and gives its URL. */
  async function database(clauses = '') {
    const name = `database_${db.table}`;
    await db.sql(`CREATE DATABASE ${name} TEMPLATE template0 ${clauses}`);
    return { name, connectionString: db.url.replace('/postgres?', `/${name}?`) };
  }

  /** Runs `statement` in a transaction, and gives the function that commits it. */
  async function holding(statement) {
    const client = await db.pool().connect();
    await client.query(`BEGIN; ${statement}`);
    return () => client.query('COMMIT').finally(() => client.release());
  }

  const waitedFor = (ms) => async () =>
    (
      await db.sql(`SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'
      AND clock_timestamp() - query_start > interval '${ms} ms'`)
    ).length > 0;

  describe("the server's own locks", () => {
    it('hold up a commit for as long as lockTimeout allows, as beside CREATE INDEX', async () => {
      const n = db.machine({ pool: db.pool({ statement_timeout: 100 }) }).box('n');
      await n.set(1);
      const finish = await holding(`CREATE INDEX ON ${db.table} (version)`);
      const updated = n.update(addOne);
      await Promise.race([updated, until(waitedFor(700))]).finally(finish);
      expect(await updated).to.equal(2);
    });

    it('do not fail a write with lockTimeout 0 whose key is free', async () => {
      const boxes = [...'abcdef'].map((key) => db.machine().box(key));
      const count = async (box) => {
        for (let i = 0; i < 50; i++) await box.update(addOne, { lockTimeout: 0 });
        return box.get();
      };
      expect(await Promise.all(boxes.map(count))).to.eql(boxes.map(() => 50));
    });

    it('are TFILE_LOCKED for a read and a write, and leave no session waiting', async () => {
      const n = db.machine().box('n');
      await n.set(1);
      const finish = await holding(`LOCK ${db.table}`);
      const calls = [n.get({ lockTimeout: 0 }), n.set(2, { lockTimeout: 0 })];
      const errors = await Promise.all(calls.map((call) => failure(call)));
      const waiters = await db.sql(WAITERS);
      await finish();
      expect([...errors.map(({ code }) => code), waiters]).to.eql([
        'TFILE_LOCKED',
        'TFILE_LOCKED',
        [],
      ]);
      for (const { message } of errors) expect(message).to.include('table');
    });

    it('say which setting to raise when they run out', async () => {
      const claims = Array.from({ length: 40_000 }, (_, i) => ({ key: `${i}`, maxBytes: 1 }));
      const error = await failure(db.store().hold(claims, { timeoutMs: 30_000, isLong: false }));
      expect(error.message).to.include('max_locks_per_transaction');
    });
  });

  for (const setting of [
    "default_transaction_isolation = 'serializable'",
    'statement_timeout = 50',
    'lock_timeout = 1',
  ]) {
    it(`loses and doubles nothing where the default is ${setting}`, async () => {
      const { name, connectionString } = await database();
      await db.sql(`ALTER DATABASE ${name} SET ${setting}`);
      const machines = [1, 2, 3].map(() => db.machine({ connectionString }));
      const transfer = async ({ atomically, box }) => {
        const [a, b] = [box('a'), box('b')];
        for (let i = 0; i < 20; i++)
          await atomically((tx) => (tx.update(a, addOne), tx.write(b, tx.read(b) - 1)));
      };
      await Promise.all(machines.map(transfer));
      const [{ box }] = machines;
      expect([await box('a').get(), await box('b').get()]).to.eql([60, -60]);
    });
  }

  it('refuses a write where transactions are read-only, and says so', async () => {
    await db.machine().box('n').set(1);
    const pool = db.pool({ options: '-c default_transaction_read_only=on' });
    const n = db.machine({ pool }).box('n');
    expect((await failure(n.set(2), 'TFILE_IO')).message).to.include(
      'default_transaction_read_only',
    );
    expect(await n.get()).to.equal(1);
  });

  for (const encoding of ['EUC_JP', 'LATIN1', 'SQL_ASCII']) {
    it(`takes every key in a database whose encoding is ${encoding}`, async () => {
      const { connectionString } = await database(`ENCODING '${encoding}'`);
      const [a, b] = [db.machine({ connectionString }), db.machine({ connectionString })];
      const keys = ['¦', '￤', 'é', '日本', 'é日本', '😀', '\\u00e9', 'é\0', 'plain'].sort();
      const [mine, theirs] = [a, b].map(({ tboxes, store }) => tboxes(store, 'é/', { default: 0 }));

      const woken = keys.map((key) => theirs.entry(key).waitFor((n) => n > 0));
      await until(async () => (await db.sql(LISTENERS)).length > 0);
      for (const [i, key] of keys.entries()) await mine.entry(key).set(i + 1);
      expect(await Promise.all(woken)).to.eql(keys.map((_, i) => i + 1));
      expect(await theirs.keys.get()).to.eql(keys);
      for (const [i, key] of keys.entries()) {
        expect(await theirs.entry(key).update(addOne)).to.equal(i + 2);
        await mine.entry(key).delete();
      }
      expect(await db.sql(`SELECT FROM ${db.table}`, [], connectionString)).to.eql([]);

      await a.box('日本', { format: 'text', default: '' }).set('not JSON');
      await a.box('日本').set(1);
      expect(await a.tboxes(a.store, '日本.damaged').keys.get()).to.have.length(1);
    });
  }

  it('spells a key as itself where the encoding has it, as the last release did', async () => {
    const { connectionString } = await database("ENCODING 'LATIN1'");
    const { box } = db.machine({ connectionString });
    await box('é').set(1);
    const sql = (text) => db.sql(text, [], connectionString);
    await sql(`INSERT INTO ${db.table} (key, bytes) VALUES ('ü', '5')`);
    expect(await box('ü').update(addOne)).to.equal(6);
    expect(await sql(`SELECT key FROM ${db.table} ORDER BY 1`)).to.eql([
      { key: 'é' },
      { key: 'ü' },
    ]);
  });

  it('keeps a waiter through the end of an idle session', async function () {
    const [{ server_version_num }] = await db.sql('SHOW server_version_num');
    if (server_version_num < 140_000) this.skip();
    const pool = db.pool({ options: '-c idle_session_timeout=200' });
    const ran = gate();
    const woken = db
      .machine({ pool })
      .box('n')
      .waitFor((n) => (ran.open(), n > 0));
    await ran.opened;
    await until(() => pool.totalCount === 0);
    expect(await isPending(woken)).to.equal(true);
    await db.machine().box('n').set(1);
    expect(await woken).to.equal(1);
  });
});
