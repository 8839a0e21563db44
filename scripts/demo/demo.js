// `npm start`: tfile's main job, on real files and real processes.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { atomically, tfile } from 'tfile-stm';

const WORKERS = ['ada', 'bo', 'cy', 'di'];
const TURNS = 50;
const JOBS = 100;

const directory = mkdtempSync(join(tmpdir(), 'tfile-demo-'));
const startWorker = (...args) =>
  fork(new URL('demo-worker.js', import.meta.url), args).on('exit', (code) =>
    assert.ok(!code, 'A worker failed.'),
  );
const show = (path) => console.log(readFileSync(path, 'utf8').replace(/^/gm, '   | '));

async function shareOneFile(state) {
  console.log(`1. ${WORKERS.length} processes each add 1 to a total ${TURNS} times.`);
  const workers = WORKERS.map((name) => startWorker('count', state.path, name, TURNS));
  await Promise.all(workers.map((worker) => once(worker, 'exit')));
  show(state.path);
  assert.equal(await state.at('total').get(), WORKERS.length * TURNS);
}

async function wakeOnEdit(state) {
  console.log('2. A transaction blocks until "paused" is false.');
  const resumed = atomically((tx) => {
    const { paused, total } = tx.read(state);
    tx.check(!paused);
    return total;
  });
  console.log('   The file is edited with a plain write, as an editor would.');
  const text = readFileSync(state.path, 'utf8');
  writeFileSync(state.path, text.replace('"paused": true', '"paused": false'));
  console.log(`   The transaction woke, and saw a total of ${await resumed}.\n`);
}

async function surviveKills(todo, done) {
  console.log(
    `3. Workers move ${JOBS} jobs from todo.json to done.json, and are killed as they go.`,
  );
  await todo.set(Array.from({ length: JOBS }, (_, i) => `job ${i}`));
  const count = () => atomically((tx) => [tx.read(todo).length, tx.read(done).length]);
  for (const killAt of [10, 25, 40, Infinity]) {
    const worker = startWorker('move', todo.path, done.path);
    const exited = once(worker, 'exit');
    if (killAt < JOBS) {
      await done.waitFor((jobs) => jobs.length >= killAt);
      worker.kill('SIGKILL');
    }
    const [, signal] = await exited;
    const [left, moved] = await count();
    console.log(
      `   After ${signal ?? 'the last worker'}: ${left} to do + ${moved} done = ${left + moved}`,
    );
    assert.equal(left + moved, JOBS);
  }
  console.log(`   ${new Set(await done.get()).size} different jobs are done.\n`);
}

try {
  const state = tfile(join(directory, 'state.json'));
  writeFileSync(state.path, '{\n  // Comments stay.\n  "paused": true,\n  "total": 0\n}\n');
  await shareOneFile(state);
  await wakeOnEdit(state);
  const list = (name) => tfile(join(directory, name), { default: [] });
  await surviveKills(list('todo.json'), list('done.json'));
  console.log(`Left in the directory: ${readdirSync(directory).join(', ')}`);
} finally {
  rmSync(directory, { recursive: true });
}
