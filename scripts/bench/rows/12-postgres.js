import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { createStm, tbox } from 'tfile-stm';
import { postgresStore } from 'tfile-stm/postgres';
import { earlyAndLate, inTurns, report, SAMPLES, timeEach } from '../measure.js';

const UPDATES = 100;
const SERVER = join(import.meta.dirname, '../../../fixtures/programs/postgres-server.js');

export default async function () {
  const server = spawn(process.execPath, [SERVER], { stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = once(server, 'close');
  try {
    for await (const url of createInterface({ input: server.stdout })) {
      if (url.startsWith('missing:')) return console.log(`\nPostgreSQL is skipped, ${url}`);
      await compare(url);
      return await readMany(url);
    }
    throw new Error('PostgreSQL did not start.');
  } finally {
    server.stdin.end();
    await ended;
  }
}

async function compare(connectionString) {
  const store = postgresStore({ connectionString });
  const box = tbox(store, 'counter', { default: { count: 0 } });
  const pool = new pg.Pool({ connectionString });
  await pool.query('CREATE TABLE by_hand (key text PRIMARY KEY, value text NOT NULL)');
  await pool.query(`INSERT INTO by_hand VALUES ('counter', '{"count":0}')`);

  const samplers = {
    tfile: () => timeEach(UPDATES, () => box.update(addOne)),
    'by hand': () => timeEach(UPDATES, () => updateByHand(pool)),
  };
  const { early, late } = await earlyAndLate(samplers);
  const { rows } = await pool.query('SELECT value FROM by_hand');
  for (const { count } of [await box.get(), JSON.parse(rows[0].value)]) {
    assert.equal(count, SAMPLES * UPDATES);
  }
  await Promise.all([store.close(), pool.on('error', () => {}).end()]);
  report('One update after another on PostgreSQL, the first 2,000', early, { 'by hand': 1.5 });
  report('The same, after 4,000', late, { 'by hand': 1.5 });
}

/** One transaction reads many keys one by one, none of which its instance has loaded before. */
async function readMany(connectionString) {
  const store = postgresStore({ connectionString });
  const keysOf = (count) => Array.from({ length: count }, (_, i) => `${i}`);
  for (const count of [100, 1000]) {
    const { atomically, tboxes } = createStm();
    const all = tboxes(store, `${count}/`);
    await atomically((tx) =>
      keysOf(count).forEach((key) => tx.write(all.entry(key), { count: 1 })),
    );
  }
  const ways = {
    'keys one by one': (stm, tx, count) =>
      keysOf(count).map((key) => tx.read(stm.tbox(store, `${count}/${key}`))),
    'entries of a tboxes'(stm, tx, count) {
      const all = stm.tboxes(store, `${count}/`);
      return tx.read(all.keys).map((key) => tx.read(all.entry(key)));
    },
  };
  for (const [name, read] of Object.entries(ways)) {
    const reading = (count) => () =>
      timeEach(1, async () => {
        const stm = createStm();
        assert.equal((await stm.atomically((tx) => read(stm, tx, count))).length, count);
      });
    const figures = await inTurns(15, { tfile: reading(1000), '100 keys': reading(100) });
    report(`Reading 1,000 ${name} on PostgreSQL`, figures, { '100 keys': 13 });
  }
  await store.close();
}

const addOne = ({ count }) => ({ count: count + 1 });

async function updateByHand(pool) {
  const client = await pool.connect();
  await client.query('BEGIN');
  const select = 'SELECT value FROM by_hand WHERE key = $1 FOR UPDATE';
  const { rows } = await client.query(select, ['counter']);
  const next = JSON.stringify(addOne(JSON.parse(rows[0].value)));
  await client.query('UPDATE by_hand SET value = $2 WHERE key = $1', ['counter', next]);
  await client.query('COMMIT');
  client.release();
}
