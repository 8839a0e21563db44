// Many things at once, in directories. Each case does its work at size `n` in an empty `directory`,
// checks the result, and gives its figures. `node load-cases.js NAME N DIRECTORY` runs one.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { atomically, tdir, tfile } from 'tfile-stm';

const range = (n) => Array.from({ length: n }, (_, i) => i);

function filled(directory, n) {
  for (const i of range(n)) fs.writeFileSync(`${directory}/${i}.json`, '0');
  return tdir(directory);
}

/** The longest time in which the event loop did not turn while `action` ran. */
async function longestStall(action) {
  let [last, stallMs] = [performance.now(), 0];
  const tick = () =>
    ([last, stallMs] = [performance.now(), Math.max(stallMs, performance.now() - last)]);
  const timer = setInterval(tick, 1);
  await action(() => (last = performance.now()));
  await sleep(5).finally(() => clearInterval(timer));
  return { stallMs };
}

/** Subscribes to `entries`, and gives a promise that `n` of them have been reported as gone. */
function hearDeletions(entries, n) {
  return new Promise((resolve) => {
    const stop = entries.subscribe(
      (_, value) => value === undefined && --n === 0 && resolve(stop()),
    );
  });
}

/** How often the body of each of `n` sleeping consumers runs, to take the first of the jobs. */
async function consume(n, directory, produce) {
  const jobs = tdir(directory);
  let runs = 0;
  const take = (tx) => {
    runs++;
    const [key = tx.retry()] = tx.read(jobs.keys);
    tx.delete(jobs.entry(key));
    return key;
  };
  const taken = Promise.all(range(n).map(() => atomically(take)));
  await sleep(100);
  await produce((i) => jobs.entry(`${i}`).set(i));
  assert.equal(new Set(await taken).size, n);
  return { runsEach: runs / n };
}

/** The longest that any of `n` short processes, 40 at a time, waits for its update of `pathOf(i)`. */
async function longestWait(n, pathOf) {
  const source = `const { tfile } = require('tfile-stm'), start = performance.now();
    tfile(process.argv[1], { default: 0 }).update((n) => n + 1).then(() => console.log(performance.now() - start))`;
  let [next, longest] = [0, 0];
  async function runInTurn() {
    while (next < n) {
      const args = ['--eval', source, pathOf(next++)];
      const { stdout } = await promisify(execFile)(process.execPath, args, {
        cwd: import.meta.dirname,
      });
      longest = Math.max(longest, Number(stdout));
    }
  }
  await Promise.all(range(40).map(runInTurn));
  return longest;
}

function readYaml(n, directory) {
  const entry = (i) => `key${i}:\n  name: value number ${i}\n  port: ${i}\n  tags: [a, b]\n`;
  fs.writeFileSync(
    `${directory}/a.yaml`,
    range(Math.ceil(n / 64))
      .map(entry)
      .join(''),
  );
  const start = performance.now();
  assert.throws(() => tfile(`${directory}/a.yaml`).getSync(), { code: 'TFILE_LIMIT' });
  return { refusalMs: performance.now() - start };
}

export const LOAD_CASES = {
  async 'entries added at once'(n, directory) {
    const entries = tdir(directory);
    await Promise.all(range(n).map((i) => entries.entry(`${i}`).set(i)));
    assert.equal(fs.readdirSync(directory).length, n);
  },
  async 'entries updated at once'(n, directory) {
    const entries = filled(directory, n);
    await Promise.all(range(n).map((i) => entries.entry(`${i}`).update((old) => old + 1)));
    for (const i of range(n)) assert.equal(fs.readFileSync(`${directory}/${i}.json`, 'utf8'), '1');
  },
  async 'half of the entries deleted in a loop over keys'(n, directory) {
    const entries = filled(directory, n);
    await atomically((tx) => {
      while (tx.read(entries.keys).length > n / 2)
        tx.delete(entries.entry(tx.read(entries.keys)[0]));
    });
    assert.equal(fs.readdirSync(directory).length, n / 2);
  },
  'consumers of jobs that arrive together': (n, directory) =>
    consume(n, directory, (add) => Promise.all(range(n).map(add))),
  'consumers of jobs that arrive in turn': (n, directory) =>
    consume(n, directory, async (add) => {
      for (const i of range(n)) await add(i);
    }),
  async 'a subscription, and then a delete of each entry'(n, directory) {
    const entries = filled(directory, n);
    const refs = range(n).map((i) => entries.entry(`${i}`));
    return longestStall(async () => {
      const heard = hearDeletions(entries, n);
      await sleep(n / 2);
      await Promise.all([heard, ...refs.map((ref) => ref.delete())]);
    });
  },
  async 'a subscription, and then one transaction that deletes all'(n, directory) {
    const entries = filled(directory, n);
    return longestStall(async (leaveOut) => {
      const heard = hearDeletions(entries, n);
      await sleep(n / 2);
      const body = (tx) => (
        tx.read(entries.keys).forEach((key) => tx.delete(entries.entry(key))),
        leaveOut()
      );
      await Promise.all([heard, atomically(body)]);
    });
  },
  async 'short processes on one file, and on one each'(n, directory) {
    const separateMs = await longestWait(n, (i) => `${directory}/${i}.json`);
    const sharedMs = await longestWait(n, () => `${directory}/shared.json`);
    assert.equal(tfile(`${directory}/shared.json`).getSync(), n);
    return { sharedMs, separateMs, ratio: sharedMs / separateMs };
  },
  'bytes of YAML that are refused': readYaml,
};

if (process.argv[1] === import.meta.filename) {
  const [name, n, directory] = process.argv.slice(2);
  const start = performance.now();
  const figures = await LOAD_CASES[name](Number(n), fs.mkdtempSync(`${directory}/load-`));
  const peakMb = process.resourceUsage().maxRSS / 1000;
  console.log(JSON.stringify({ totalMs: performance.now() - start, peakMb, ...figures }));
}
