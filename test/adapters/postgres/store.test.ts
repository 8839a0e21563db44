import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { z } from 'zod';
import { postgresStore } from '../../../adapters/entries/postgres.js';
import { failure, gate, isPending, until } from '../../support/outcomes.js';
import { LISTENERS, usePostgres, WAITERS } from '../../support/postgres.js';
import { ROOT, useProcesses } from '../../support/processes.js';

const addOne = (n) => n + 1;

describe('the PostgreSQL store', () => {
  const db = usePostgres();
  const { evaluate } = useProcesses();
  const rows = () =>
    db.sql(`SELECT key, encode(bytes, 'escape') AS text, version FROM ${db.table}`);

  it('keeps a row for each key, with a version that a delete does not bring back', async () => {
    const [box, versions] = [db.machine().box('n'), new Set()];
    for (let round = 0; round < 3; round++) {
      await box.set(1);
      const [{ version, ...row }] = await rows();
      expect(row).to.eql({ key: 'n', text: '1\n' });
      versions.add(version);
      await box.delete();
    }
    expect([versions.size, await rows()]).to.eql([3, []]);
  });

  it('has formats, schemas and migrations', async () => {
    const { tbox, store } = db.machine();
    const text = tbox(store, 'c.yaml', { format: 'text' });
    await text.set('# why\nport: 80\nold: 1\n');
    const config = tbox(store, 'c.yaml', {
      migrations: [({ old, ...rest }) => ({ ...rest, n: old })],
      schema: z.object({ port: z.number(), n: z.number() }),
    });
    await failure(config.at('port').set('x'), 'TFILE_SCHEMA');
    expect(await config.edit((draft) => draft.port++)).to.eql({ port: 81, n: 1 });
    expect(await text.get()).to.include('# why\nport: 81\n');
    await failure(tbox(store, 'c.yaml', { maxBytes: 5 }).get(), 'TFILE_LIMIT');
  });

  it('gives concurrent updates one SQL transaction', async () => {
    const proxy = await db.proxy();
    const box = db.machine({ connectionString: proxy.url }).box('n');
    await box.set(0);
    let commits = 0;
    proxy.onRequest = (text) => void (text.includes('COMMIT\0') && commits++);
    await Promise.all(Array.from({ length: 100 }, () => box.update(addOne)));
    expect([await box.get(), commits]).to.eql([100, 1]);
  });

  it('does not fetch content that it knows', async () => {
    const proxy = await db.proxy();
    const box = db.machine({ connectionString: proxy.url }).box('big');
    await box.set('x'.repeat(100_000));
    await box.get();
    proxy.answeredBytes = 0;
    expect(await box.get()).to.have.length(100_000);
    expect(proxy.answeredBytes).to.be.within(1, 1000);
  });

  it('refuses sync calls, and says why', async () => {
    const box = db.machine().box('n');
    for (const call of [() => box.getSync(), () => box.setSync(1)])
      expect((await failure(call, 'TFILE_USAGE')).message).to.include('asynchronously');
  });

  describe('beside SQL written by hand', () => {
    const put = (key, text) =>
      db.sql(
        `INSERT INTO ${db.table} (key, bytes) VALUES ($1, $2)
         ON CONFLICT (id) DO UPDATE SET bytes = excluded.bytes`,
        [key, Buffer.from(text)],
      );

    it('hears an insert, an update, a delete and a truncate', async () => {
      const box = db.machine().box('n');
      await box.get();
      const changes = [
        [1, () => put('n', '1')],
        [2, () => put('n', '2')],
        [0, () => db.sql(`DELETE FROM ${db.table}`)],
        [3, () => put('n', '3')],
        [0, () => db.sql(`TRUNCATE ${db.table}`)],
      ];
      const heard = [];
      const stop = box.subscribe((n) => heard.push(n));
      await until(async () => (await db.sql(LISTENERS)).length > 0);
      for (const [value, change] of changes)
        await change().then(() => until(() => heard.at(-1) === value));
      stop();
      expect(heard).to.eql([1, 2, 0, 3, 0]);
    });

    it('makes it wait for a row that is held, even one that is only read', async () => {
      const { box, begin } = db.machine();
      const [written, read] = [box('written'), box('read')];
      await Promise.all([written.set(1), read.set(1)]);
      const tx = await begin([written, read.readonly()]);
      const byHand = [put('written', '7'), put('read', '7')];
      await until(async () => (await db.sql(WAITERS)).length === 2);
      tx.write(written, 2);
      await Promise.all([tx.commit(), ...byHand]);
      expect([await written.get(), await read.get()]).to.eql([7, 7]);
    });

    it('never holds half of its commit', async () => {
      const { box, exclusively } = db.machine();
      const [a, b, editor] = [box('a'), box('b'), await db.pool().connect()];
      await a.set(100);
      await editor.query(`BEGIN; UPDATE ${db.table} SET bytes = '0';
        INSERT INTO ${db.table} (key, bytes) VALUES ('b', '100')`);
      const total = exclusively([a, b], (tx) => tx.read(a) + tx.read(b));
      await until(async () => (await db.sql(WAITERS)).length > 0);
      await editor.query('COMMIT');
      editor.release();
      expect(await total).to.equal(100);
    });

    it('sees a row that was replaced while it waited', async () => {
      const [a, editor] = [db.machine().box('a'), await db.pool().connect()];
      await a.set(1);
      await editor.query(`BEGIN; DELETE FROM ${db.table};
        INSERT INTO ${db.table} (key, bytes) VALUES ('a', '200')`);
      const machine = db.machine();
      const seen = machine.exclusively([machine.box('a')], (tx) => tx.read(machine.box('a')));
      await until(async () => (await db.sql(WAITERS)).length > 0);
      await editor.query('COMMIT');
      editor.release();
      expect(await seen).to.equal(200);
    });

    it('sees a change made as a replica, and a table that was dropped', async () => {
      const box = db.machine().box('n');
      await box.set(1);
      await box.get();
      await db.sql(`SET session_replication_role = replica; UPDATE ${db.table} SET bytes = '7'`);
      expect(await box.get()).to.equal(7);
      await db.sql(`DROP TABLE ${db.table}`);
      expect(await box.update(addOne)).to.equal(1);
    });

    it('is TFILE_LOCKED while it is making a key that a commit would make', async () => {
      const [box, editor] = [db.machine().box('n'), await db.pool().connect()];
      await box.get();
      await editor.query(`BEGIN; INSERT INTO ${db.table} (key, bytes) VALUES ('n', '7')`);
      await failure(box.set(1, { lockTimeout: 0 }), 'TFILE_LOCKED');
      await editor.query('COMMIT');
      editor.release();
      expect(await box.get()).to.equal(7);
    });

    for (const key of ['written', 'read']) {
      it(`commits nothing once it has made a key that was ${key} as absent`, async () => {
        const { box, exclusively } = db.machine();
        const [written, read] = [box('written'), box('read')];
        const holding = exclusively([written, read], async (tx) => {
          tx.write(written, 2);
          await put(key, '7');
        });
        await failure(holding, 'TFILE_CONFLICT');
        expect(await written.get()).to.equal(key === 'written' ? 7 : 0);
      });
    }
  });

  describe('exclusively', () => {
    it('holds an advisory lock, whose holder others can name', async () => {
      const [a, b] = [db.machine(), db.machine()];
      const tx = await a.begin([a.box('n')]);
      const locks = await db.sql(`SELECT pid FROM pg_locks WHERE locktype = 'advisory'`);
      const error = await failure(b.box('n').set(1, { lockTimeout: 0 }), 'TFILE_LOCKED');
      expect(error.message).to.include(`backend ${locks[0].pid} (tfile, pid ${process.pid}`);
      const waiting = b.box('n').update(addOne);
      tx.write(a.box('n'), 10);
      await tx.commit();
      expect(await waiting).to.equal(11);
    });

    it('waits past a statement_timeout, and lets writers of free keys by meanwhile', async () => {
      const holder = db.machine();
      const tx = await holder.begin([...'abc'].map((key) => holder.box(key)));
      const { box } = db.machine({ pool: db.pool({ max: 3, statement_timeout: 400 }) });
      const waiting = [...'abc'].map((key) => box(key).set(1));
      await box('free').set(1);
      await tx.rollback();
      await Promise.all(waiting);
      expect(await rows()).to.have.length(4);
    });

    it('stops waiting for a full pool at its signal or its time, and keeps no place', async () => {
      const { box, begin } = db.machine({ pool: db.pool({ max: 3 }) });
      const [tx, signal] = [await begin([box('a')]), AbortSignal.timeout(20)];
      expect(await failure(begin([box('b')], { signal }))).to.equal(signal.reason);
      await failure(begin([box('b')], { lockTimeout: 0 }), 'TFILE_LOCKED');
      await tx.rollback();
      await (await begin([box('b')], { lockTimeout: 0 })).commit();
    });

    it('leaves connections for what its bodies await, however small the pool', async () => {
      const { box, exclusively } = db.machine({ pool: db.pool({ max: 3 }) });
      const other = box('other');
      const bodies = [...'abcdef'].map((key) =>
        exclusively([box(key)], () => other.update(addOne)),
      );
      expect(await Promise.all(bodies)).to.have.members([1, 2, 3, 4, 5, 6]);
    });
  });

  describe('its table', () => {
    it('is made once when many start together', async () => {
      await Promise.all(Array.from({ length: 12 }, () => db.machine().box('n').update(addOne)));
      expect(await db.machine().box('n').get()).to.equal(12);
    });

    it('opens in layout 1, as a release made it', async () => {
      await db.sql(readFileSync(`${ROOT}fixtures/postgres/v1.sql`, 'utf8'));
      const pool = db.pool({ options: '-c search_path=v1' });
      const { box } = db.machine({ pool, table: 'tfile' });
      expect(await box('a\\b\0').get()).to.equal('odd');
      expect(await box('config.yaml').at('port').update(addOne)).to.equal(81);
    });

    it("is refused if it is newer, or someone else's", async () => {
      await db.sql(`CREATE TABLE ${db.table} (n int)`);
      await failure(db.machine().box('n').set(1), 'TFILE_USAGE');
      await db.sql(`COMMENT ON TABLE ${db.table} IS 'tfile-stm layout 2'`);
      await failure(db.machine().box('n').set(1), 'TFILE_VERSION');
    });

    it('takes any name and any key as text', async () => {
      const table = `x"; DROP TABLE 'y'; -- $$ é`;
      const [a, b] = [db.machine({ table }), db.machine({ table })];
      const keys = [
        `'); DELETE FROM t; --`,
        '"',
        '',
        '\0',
        '\\u0000',
        '\ud800',
        'k'.repeat(20_000),
      ];
      const woken = keys.map((key) => b.box(key).waitFor((n) => n > 0));
      await until(async () => (await db.sql(LISTENERS)).length > 0);
      for (const [i, key] of keys.entries()) await a.box(key).set(i + 1);
      expect(await Promise.all(woken)).to.eql(keys.map((_, i) => i + 1));
    });
  });

  describe('its options and its end', () => {
    it('refuses wrong options by name', async () => {
      const url = 'postgres://u:p@127.0.0.1/db';
      const wrong = [
        [undefined, 'either'],
        [{ connectionString: url, pool: db.pool() }, 'either'],
        [{ connectionString: url, ssl: true }, 'ssl'],
        [{ connectionString: url, table: 'x'.repeat(64) }, 'table'],
        [{ connectionString: 'db' }, 'connectionString'],
        [{ connectionString: 'postgres://127.0.0.1:1/half-a-password@127.0.0.1/db' }, 'encode'],
        [{ pool: {} }, 'pg.Pool'],
        [{ pool: db.pool({ max: 2 }) }, 'max'],
      ];
      for (const [options, word] of wrong)
        expect((await failure(() => postgresStore(options), 'TFILE_USAGE')).message).to.include(
          word,
        );
    });

    it('shows the password in no error', async () => {
      const [proxy, real] = [await db.proxy(), new URL(db.url)];
      proxy.isDown = true;
      const urls = [
        db.url.replace(real.password, 'hunter2'),
        db.url.replace(real.password, 'hunter2/#@x'),
        db.url.replace('/postgres?', '/missing?'),
        proxy.url,
      ];
      for (const connectionString of urls) {
        const error = await failure(() => db.machine({ connectionString }).box('n').get());
        expect(error.code).to.be.oneOf(['TFILE_IO', 'TFILE_USAGE']);
        const shown = inspect(error, { depth: null, showHidden: true });
        expect(shown).to.not.include('hunter2').and.to.not.include(real.password);
      }
    });

    it('fails its waiters when it is closed, and leaves open a pool that it was given', async () => {
      const pool = db.pool();
      const [{ box, store }, ran] = [db.machine({ pool }), gate()];
      const waiting = failure(
        box('n').waitFor((n) => (ran.open(), n > 0)),
        'TFILE_USAGE',
      );
      await ran.opened;
      expect(await isPending(waiting)).to.equal(true);
      await store.close();
      await waiting;
      expect((await pool.query('SELECT 1 AS one')).rows).to.eql([{ one: 1 }]);
    });

    it('fails a write that is waiting for its lock when it is closed', async () => {
      const [holder, { box, store }] = [db.machine(), db.machine({ pool: db.pool() })];
      const tx = await holder.begin([holder.box('n')]);
      const waiting = failure(box('n').set(1), 'TFILE_USAGE');
      await until(async () => (await db.sql(WAITERS)).length > 0);
      await store.close();
      await tx.rollback();
      await waiting;
      expect(await rows()).to.eql([]);
    });

    it('refuses a commit too large to spell', async () => {
      const claims = [...'ab'].map((key) => ({ key, maxBytes: Infinity, isWrite: true }));
      const hold = await db.store().hold(claims, { timeoutMs: 1000, isLong: false });
      const bytes = new Uint8Array(130 * 2 ** 20);
      await failure(hold.commit(claims.map(({ key }) => ({ key, bytes }))), 'TFILE_LIMIT');
      await hold.release();
    });

    it('lets a process end unclosed, and is the only thing to load pg', async () => {
      const source = `
        const { createRequire } = await import('node:module');
        const hasPg = () => Object.keys(createRequire(import.meta.url).cache).some((path) => /node_modules.pg\\b/.test(path));
        const { tbox, memoryStore } = await import('tfile-stm');
        await tbox(memoryStore(), 'n').set(1);
        const before = hasPg();
        const { postgresStore } = await import('tfile-stm/postgres');
        const store = postgresStore({ connectionString: args[0], table: args[1] });
        await tbox(store, 'n', { watch: true }).set(1);
        console.log(before, hasPg());`;
      expect(await evaluate(source, db.url, db.table).succeeded()).to.equal('false true');
    });
  });
});
