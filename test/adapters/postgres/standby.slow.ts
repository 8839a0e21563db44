import { expect } from 'chai';
import { failure, gate, isPending, until } from '../../support/outcomes.js';
import { usePostgres } from '../../support/postgres.js';

const addOne = (n) => n + 1;
const UNCONFIRMED = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'";

describe('PostgreSQL with a standby', () => {
  const db = usePostgres();
  let standbyUrl;
  const isWaiting = async () => (await db.sql(`SELECT ${UNCONFIRMED}`)).length > 0;

  before(async () => {
    standbyUrl = await db.command('standby second');
    await db.sql("ALTER SYSTEM SET synchronous_standby_names = 'second'");
    await db.sql("ALTER SYSTEM SET synchronous_commit = 'remote_apply'");
    await db.sql('SELECT pg_reload_conf()');
    await until(
      async () =>
        (await db.sql("SELECT FROM pg_stat_replication WHERE sync_state = 'sync'")).length > 0,
    );
  });

  it('reads and waits on the standby, and refuses a write there with the reason', async () => {
    await db.machine().box('n').set(1);
    const options = '-c default_transaction_isolation=serializable';
    const n = db.machine({ pool: db.pool({ connectionString: standbyUrl, options }) }).box('n');
    const ran = gate();
    const woken = n.waitFor((value) => (ran.open(), value > 1));
    await ran.opened;
    expect((await failure(n.set(5), 'TFILE_IO')).message).to.include('standby');
    await db.machine().box('n').set(2);
    expect(await woken).to.equal(2);
  });

  describe('that is required and has stopped, where synchronous_commit is local', () => {
    let n, proxy;
    beforeEach(async () => {
      proxy = await db.proxy();
      const pool = db.pool({
        connectionString: proxy.url,
        options: '-c client_min_messages=error -c synchronous_commit=local',
      });
      n = db.machine({ pool }).box('n');
      await n.set(1);
      await db.command('stop second');
    });
    afterEach(() => db.command('start second'));

    const mishaps = {
      'the connection is lost': () => proxy.cutAll(),
      'the wait is cancelled': () => db.sql(`SELECT pg_cancel_backend(pid) ${UNCONFIRMED}`),
      'the session is ended': () => db.sql(`SELECT pg_terminate_backend(pid) ${UNCONFIRMED}`),
    };
    for (const [name, strike] of Object.entries(mishaps)) {
      it(`is TFILE_UNCERTAIN if ${name}`, async () => {
        const outcome = failure(n.update(addOne, { lockTimeout: 0 }), 'TFILE_UNCERTAIN');
        await until(isWaiting);
        await strike();
        expect((await outcome).message).to.include('standby');
      });
    }

    it('hides a commit whose connection is lost, and acknowledges it once it is confirmed', async () => {
      const updated = n.update(addOne);
      await until(isWaiting);
      let inquiries = 0;
      proxy.onRequest = (text) => void (text.includes('pg_xact_status') && inquiries++);
      proxy.cutAll();
      await Promise.race([updated, until(() => inquiries > 2)]);
      expect([await isPending(updated), await db.machine().box('n').get()]).to.eql([true, 1]);
      await db.command('start second');
      expect(await updated).to.equal(2);
      await db.command('stop second');
    });
  });

  // This is last, because it leaves no primary.
  describe('that is promoted', () => {
    it('loses and doubles nothing, and wakes a waiter afterwards', async () => {
      const proxy = await db.proxy();
      const list = () => db.machine({ connectionString: proxy.url }).box('list', { default: [] });
      const [acknowledged, refused] = [[], []];
      let [next, isPromoted, countAfter] = [0, false, 0];
      const woken = list().waitFor((items) => items.includes('last'));
      async function write(box) {
        while (countAfter < 20) {
          const id = next++;
          await box
            .update((items) => [...items, id])
            .then(
              () => (acknowledged.push(id), isPromoted && countAfter++),
              (error) => error.code === 'TFILE_UNCERTAIN' || refused.push(id),
            );
        }
      }
      const writers = [list(), list(), list()].map(write);
      await until(() => acknowledged.length > 20);
      await db.command('crash');
      proxy.target = standbyUrl;
      await db.sql('SELECT pg_promote()', [], standbyUrl);
      isPromoted = true;
      await Promise.all(writers);

      await list().update((items) => [...items, 'last']);
      const items = await woken;
      expect(new Set(items).size).to.equal(items.length);
      expect(items).to.include.members(acknowledged);
      expect(items.filter((id) => refused.includes(id))).to.eql([]);
    });
  });
});
