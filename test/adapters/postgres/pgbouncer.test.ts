import { expect } from 'chai';
import { failure, gate, until } from '../../support/outcomes.js';
import { LISTENERS, skipIfMissing, usePostgres } from '../../support/postgres.js';

const addOne = (n) => n + 1;

describe('PostgreSQL behind PgBouncer', () => {
  const db = usePostgres();

  async function pooler(context, mode) {
    const connectionString = await db.command(`pgbouncer ${mode}`);
    skipIfMissing(context, connectionString);
    return connectionString;
  }

  for (const mode of ['session', 'transaction']) {
    describe(`in ${mode} mode`, () => {
      let connectionString;
      before(async function () {
        connectionString = await pooler(this, mode);
      });

      it('loses no update', async () => {
        const boxes = [1, 2, 3].map(() => db.machine({ connectionString }).box('n'));
        const count = async (box) => {
          for (let i = 0; i < 30; i++) await box.update(addOne);
        };
        await Promise.all(boxes.map(count));
        expect(await boxes[0].get()).to.equal(90);
      });

      it('tells a subscriber of every commit of another machine', async () => {
        const proxy = await db.proxy(connectionString);
        const [n, heard, listening] = [
          db.machine({ connectionString: proxy.url }).box('n'),
          [],
          gate(),
        ];
        proxy.onRequest = (text) => void (text.includes('LISTEN') && listening.open());
        const stop = n.subscribe((value) => heard.push(value));
        await listening.opened;
        await n.get();
        for (const value of [1, 2, 3]) {
          await db.machine().box('n').set(value);
          await until(() => heard.at(-1) === value);
        }
        expect(heard).to.eql([1, 2, 3]);
        // It polls only where it has to.
        expect(await db.sql(LISTENERS)).to.have.length(mode === 'session' ? 1 : 0);
        stop();
      });

      it('learns the outcome of a commit whose answer was lost', async () => {
        const proxy = await db.proxy(connectionString);
        const n = db.machine({ connectionString: proxy.url }).box('n');
        await n.set(1);
        let commits = 0;
        proxy.onRequest = (text, link) =>
          void (text.includes('COMMIT\0') && ++commits === 1 && link.loseAnswer());
        expect([await n.update(addOne), await n.get()]).to.eql([2, 2]);
      });
    });
  }

  it('wakes a sleeper whose listener is refused at max_client_conn', async function () {
    const connectionString = await pooler(this, 'session 1');
    const n = db.machine({ pool: db.pool({ connectionString }) }).box('n');
    const ran = gate();
    const woken = n.waitFor((value) => (ran.open(), value > 0));
    await ran.opened;
    await failure(db.sql('SELECT', [], connectionString));
    await db.machine().box('n').set(1);
    expect(await woken).to.equal(1);
  });

  it('reads in statement mode, and refuses a write with the reason', async function () {
    await db.machine().box('n').set(1);
    const n = db.machine({ connectionString: await pooler(this, 'statement') }).box('n');
    const error = await failure(n.set(2, { lockTimeout: 0 }), 'TFILE_IO');
    expect([await n.get(), /statement pooling/.test(error.message)]).to.eql([1, true]);
  });
});
