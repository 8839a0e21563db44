import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { tbox } from 'tfile-stm';
import { postgresStore } from 'tfile-stm/postgres';
import { earlyAndLate, report, SAMPLES, timeEach } from '../measure.js';

const UPDATES = 100;
const SERVER = join(import.meta.dirname, '../../../fixtures/programs/postgres-server.js');

export default async function () {
  const server = spawn(process.execPath, [SERVER], { stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = once(server, 'close');
  try {
    for await (const url of createInterface({ input: server.stdout })) return await compare(url);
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
