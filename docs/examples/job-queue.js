// Three worker processes share a job queue, and a login whose refresh token works only once.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { atomically, exclusively, tdir, tfile } from 'tfile-stm';
import { openQueue } from './lib/queue.js';

const openLogin = (directory) => tfile(join(directory, 'login.json'), { mode: 0o600 });

/** Stands in for a login server: it is slow, and fails if a refresh token is used twice. */
async function refresh(directory, refreshToken) {
  await writeFile(join(directory, `spent-${refreshToken}`), '', { flag: 'wx' });
  await sleep(100);
  return { accessToken: 'access-2', refreshToken: 'refresh-2', expires: Date.now() + 3_600_000 };
}

async function accessToken(directory, worker) {
  const login = openLogin(directory);
  const seen = await login.get();
  if (seen.expires > Date.now()) return seen.accessToken;

  // Unlike `atomically`, this holds the lock while its body awaits, and runs it once.
  return await exclusively([login], async (tx) => {
    // Look again: another worker may have refreshed while this one waited for the lock.
    const { expires, refreshToken } = tx.read(login);
    if (expires <= Date.now()) {
      tx.write(login, await refresh(directory, refreshToken));
      console.log(`${worker} refreshed the token`);
    }
    return tx.read(login).accessToken;
  });
}

async function work(directory, worker) {
  const queue = openQueue({ tdir, tfile, atomically }, directory);
  let job;
  while ((job = await queue.claim(worker)) !== undefined) {
    assert.equal(await accessToken(directory, worker), 'access-2');
    await sleep(20); // the work itself
    await queue.finish(worker);
    console.log(`${worker} did ${job.id}`);
  }
}

async function main() {
  const directory = mkdtempSync(join(tmpdir(), 'job-queue-'));
  process.on('exit', () => rmSync(directory, { recursive: true, force: true }));

  const expired = { accessToken: 'access-1', refreshToken: 'refresh-1', expires: 0 };
  await openLogin(directory).set(expired);

  const workers = ['ann', 'bo', 'cy'].map((name) => fork(process.argv[1], [directory, name]));
  const exits = Promise.all(workers.map((worker) => once(worker, 'exit')));

  const queue = openQueue({ tdir, tfile, atomically }, directory);
  const jobs = Array.from({ length: 6 }, (_, index) => `job-${index + 1}`);
  for (const id of jobs) await queue.add(id, 'resize a picture');
  await queue.close();

  for (const [status] of await exits) assert.equal(status, 0);
  const { todo, running, done } = await queue.list();
  assert.deepEqual([todo, running, done], [[], [], jobs]);
  console.log(`${done.length} jobs were done, once each`);
}

// There is no top-level await, so that this can be bundled as CommonJS too.
const [directory, worker] = process.argv.slice(2);
if (worker) work(directory, worker);
else main();
