import { expect } from 'chai';
import { createStm } from '../../../adapters/entries/index.js';
import { TableStore } from '../../../adapters/postgres/store.js';
import { failure, gate, until } from '../../support/outcomes.js';
import { LISTENERS, usePostgres } from '../../support/postgres.js';
import { useProcesses } from '../../support/processes.js';

const addOne = (n) => n + 1;
const COMMIT = 'COMMIT\0';

describe('PostgreSQL through outages', () => {
  const db = usePostgres();
  const { evaluate } = useProcesses();
  const stored = () => db.machine().box('n').get();

  /** A machine behind a proxy, with `n` at 1. `at(text, mishap)` strikes the next such request. */
  async function proxied() {
    const proxy = await db.proxy();
    const machine = db.machine({ connectionString: proxy.url });
    const n = machine.box('n');
    await n.set(1);
    function at(wanted, mishap) {
      proxy.onRequest = (text, link) => {
        if (!text.includes(wanted)) return true;
        proxy.onRequest = () => true;
        return mishap(link);
      };
    }
    return { ...machine, proxy, n, at };
  }
  const cut = (link) => (link.cut(), false);

  describe('a connection lost before COMMIT', () => {
    it('is made again for a read', async () => {
      const { n, at } = await proxied();
      at('SELECT', cut);
      expect(await n.get()).to.equal(1);
    });

    it('is made again while locking', async () => {
      const { n, at } = await proxied();
      at('pg_advisory_xact_lock', (link) => link.loseAnswer());
      expect([await n.update(addOne), await stored()]).to.eql([2, 2]);
    });

    it('is TFILE_IO if the server stays away', async () => {
      const { n, proxy } = await proxied();
      proxy.isDown = true;
      proxy.cutAll();
      await failure(n.update(addOne, { lockTimeout: 50 }), 'TFILE_IO');
      expect(await stored()).to.equal(1);
    });

    it('keeps its holder from committing over the next', async () => {
      const { n, proxy, exclusively } = await proxied();
      const holding = exclusively([n], async (tx) => {
        tx.update(n, addOne);
        proxy.cutAll();
        await db.machine().box('n').set(10);
      });
      // Which it is depends on whether the client has noticed the cut by then.
      const error = await failure(holding);
      expect(error.code).to.be.oneOf(['TFILE_CONFLICT', 'TFILE_IO']);
      expect([error.unsaved(n), await stored()]).to.eql([2, 10]);
    });
  });

  describe('a connection lost during COMMIT', () => {
    it('is TFILE_IO if the request never arrived', async () => {
      const { n, at } = await proxied();
      at(COMMIT, cut);
      await failure(n.update(addOne), 'TFILE_IO');
      expect([await n.get(), await stored()]).to.eql([1, 1]);
    });

    it('frees the locks of a session that the server thinks is alive', async () => {
      const { n, at } = await proxied();
      at(COMMIT, (link) => (link.strand(), false));
      await failure(n.update(addOne), 'TFILE_IO');
      expect(await n.update(addOne, { lockTimeout: 5000 })).to.equal(2);
    });

    it('succeeds, once, if only the answer was lost', async () => {
      const { n, at } = await proxied();
      at(COMMIT, (link) => link.loseAnswer());
      expect([await n.update(addOne), await stored()]).to.eql([2, 2]);
    });

    it('succeeds, once, if the server panics after it has committed', async () => {
      const { n, at } = await proxied();
      const fields = Buffer.from('SPANIC\0C53100\0Mcould not write to file\0\0');
      const panic = Buffer.concat([Buffer.from([69, 0, 0, 0, fields.length + 4]), fields]);
      at(COMMIT, (link) => link.loseAnswer(panic));
      expect([await n.update(addOne), await stored()]).to.eql([2, 2]);
    });

    it('is TFILE_UNCERTAIN if the server cannot be asked, and is not repeated', async () => {
      const { n, at, proxy } = await proxied();
      at(COMMIT, (link) => ((proxy.isDown = true), link.loseAnswer()));
      await failure(n.update(addOne, { lockTimeout: 1000 }), 'TFILE_UNCERTAIN');
      proxy.isDown = false;
      expect([await n.get(), await stored()]).to.eql([2, 2]);
    });

    it('is TFILE_UNCERTAIN if the server has crashed meanwhile', async () => {
      const { n, at, proxy } = await proxied();
      at(COMMIT, (link) => ((proxy.isDown = true), link.loseAnswer()));
      const outcome = failure(n.update(addOne), 'TFILE_UNCERTAIN');
      await until(async () => (await stored()) === 2);
      await db.command('crash');
      await db.command('start');
      proxy.isDown = false;
      await outcome;
      expect(await n.get()).to.equal(2);
    });
  });

  describe('a server that does not answer', () => {
    it('is given up on, for a read, a lock and a COMMIT', async () => {
      const calls = ['SELECT', 'pg_advisory_xact_lock', COMMIT].map(async (request, i) => {
        const { box, at } = await proxied();
        const [own, brief] = [box(`key ${i}`), { lockTimeout: 0 }];
        await own.set(1);
        at(request, () => false);
        await failure(i === 0 ? own.get(brief) : own.set(2, brief), 'TFILE_IO');
        return own.update(addOne);
      });
      expect(await Promise.all(calls)).to.eql([2, 2, 2]);
    });

    it('does not outlast a signal, and nor does a pool that is used up', async () => {
      const pool = db.pool({ max: 3 });
      const taken = await Promise.all([1, 2, 3].map(() => pool.connect()));
      const silent = await proxied();
      silent.at('pg_advisory_xact_lock', () => false);
      for (const { box, exclusively } of [db.machine({ pool }), silent]) {
        const options = { signal: AbortSignal.timeout(20), lockTimeout: Infinity };
        expect(await failure(exclusively([box('n')], () => {}, options))).to.equal(
          options.signal.reason,
        );
      }
      for (const client of taken) client.release();
      await until(() => pool.idleCount === 3);
    });
  });

  it('frees the locks of a holder whose loss the server has not noticed', async () => {
    const { n, at, begin } = await proxied();
    const tx = await begin([n]);
    at('ROLLBACK', (link) => (link.strand(), false));
    await tx.rollback();
    expect(await n.update(addOne, { lockTimeout: 5000 })).to.equal(2);
  });

  it('hears an error that comes with the greeting of a new connection', async () => {
    const pool = db.pool();
    const goodbye = Object.assign(new Error('terminating'), { severity: 'FATAL', code: '57P01' });
    // Just after the pool has handed the client out, and before any promise is settled.
    pool.once('acquire', (client) => process.nextTick(() => client.emit('error', goodbye)));
    expect(await db.machine({ pool }).box('n').get()).to.equal(0);
  });

  it('keeps what it acknowledged, where the server is set not to wait for its disk', async () => {
    const pool = db.pool({ options: '-c synchronous_commit=off' });
    const n = db.machine({ pool }).box('n');
    for (let i = 0; i < 20; i++) await n.update(addOne);
    await db.command('crash');
    await db.command('start');
    expect(await stored()).to.equal(20);
  });

  it('polls if the server will not have one more connection to listen on', async () => {
    await stored();
    const role = `${db.table}_user`;
    await db.sql(`CREATE ROLE ${role} LOGIN PASSWORD 'x' CONNECTION LIMIT 1;
      GRANT SELECT ON ${db.table} TO ${role}`);
    const connectionString = Object.assign(new URL(db.url), { username: role, password: 'x' }).href;
    const [n, ran] = [db.machine({ connectionString }).box('n'), gate()];
    const woken = n.waitFor((value) => (ran.open(), value > 0));
    await ran.opened;
    await n.get();
    await db.machine().box('n').set(3);
    expect(await woken).to.equal(3);
  });

  it('rechecks every watched box after a reconnect', async () => {
    const [{ n, proxy }, heard] = [await proxied(), gate()];
    const stop = n.subscribe(heard.open);
    await until(async () => (await db.sql(LISTENERS)).length > 0);
    await n.get();
    proxy.isDown = true;
    proxy.cutAll();
    await db.machine().box('n').set(5);
    proxy.isDown = false;
    expect(await heard.opened).to.equal(5);
    stop();
  });

  it('notices by its heartbeat that the listening connection has gone silent', async () => {
    const [proxy, listening, heard] = [await db.proxy(), gate(), gate()];
    proxy.onRequest = (text, link) => void (text.includes('LISTEN "') && listening.open(link));
    const store = new TableStore({ connectionString: proxy.url, table: db.table }, 300);
    const n = createStm().tbox(store, 'n', { default: 0 });
    const stop = n.subscribe(heard.open);
    const [link, heartbeat] = [await listening.opened, gate()];
    // By its first heartbeat, the listener has finished starting and every reread that it caused.
    proxy.onRequest = (text) => void (text.endsWith('SELECT\0') && heartbeat.open(link.goSilent()));
    await heartbeat.opened;
    await db.machine().box('n').set(5);
    expect(await heard.opened).to.equal(5);
    stop();
    await store.close();
  });

  for (const ending of ['stop', 'crash']) {
    it(`carries on in a host process after a ${ending} and a restart`, async () => {
      const source = `
        import pg from 'pg';
        import { tbox } from 'tfile-stm';
        import { postgresStore } from 'tfile-stm/postgres';
        const [connectionString, table] = args;
        const pool = new pg.Pool({ connectionString, allowExitOnIdle: true });
        const [own, lent] = [{ connectionString }, { pool }].map((where) =>
          tbox(postgresStore({ ...where, table }), 'n', { default: 0 }));
        let stop;
        const heard = new Promise((resolve) => (stop = lent.subscribe(resolve)));
        const woken = own.waitFor((n) => n > 0);
        await Promise.all([own.get(), lent.get()]);
        console.log('waiting');
        console.log(await heard, await woken, await own.update((n) => n + 1));
        stop();`;
      const host = evaluate(source, db.url, db.table);
      await host.line();
      await until(async () => (await db.sql(LISTENERS)).length === 2);
      await db.command(ending);
      await db.command('start');
      await db.machine().box('n').set(7);
      expect(await host.succeeded()).to.equal('waiting\n7 7 8');
    });
  }
});
