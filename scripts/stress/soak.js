// `npm run soak -- [kills] [--untimed]`: processes make transfers under SIGKILL, SIGSTOP and removed
// locks. Then storm.js runs. `--untimed` is for a busy machine, where a slow next writer proves nothing.
import { execFileSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Bank } from './bank/accounts.js';

const TELLERS = ['ada', 'bo', 'cy'];

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { untimed: { type: 'boolean' } },
});
const wanted = Number(positionals[0] ?? 1000);
if (!(wanted > 0)) throw new Error('Usage: npm run soak -- [how many kills] [--untimed]');

// Two directories on one file system, and where there is one, a third on another.
const roots = [tmpdir(), existsSync('/dev/shm') ? '/dev/shm' : tmpdir()].map((parent) =>
  mkdtempSync(join(parent, 'tfile-soak-')),
);
const paths = [
  join(roots[0], 'a/1.json'),
  join(roots[0], 'a/2.json'),
  join(roots[0], 'b/3.json'),
  join(roots[0], 'a/in-place-4.json'),
  join(roots[1], '5.json'),
  join(roots[1], 'in-place-6.json'),
];
const bank = new Bank(paths, values.untimed ? Infinity : undefined);
const pick = (items) => items[randomInt(items.length)];

function removeLock(path) {
  try {
    rmSync(`${path}.lock`, { recursive: true, force: true });
  } catch (error) {
    if (error.code !== 'ENOTEMPTY') throw error;
  }
}

/** Freezes a teller wherever it is, takes a lock from under it, and lets the others run on. */
async function harass(teller) {
  teller.signal('SIGSTOP');
  await sleep(randomInt(1, 4));
  for (let count = randomInt(1, 4); count > 0; count--)
    removeLock(pick([...paths, `${paths[1]}.journal`]));
  await sleep(randomInt(5, 25));
  teller.signal('SIGCONT');
}

try {
  await bank.audit();
  for (let kills = 0, round = 1; kills < wanted; round++) {
    const tellers = await Promise.all(TELLERS.map((name) => bank.hire(name)));
    await harass(pick(tellers));
    removeLock(pick(paths));
    for (const teller of tellers) {
      await sleep(randomInt(0, 30));
      await teller.kill();
      kills++;
    }
    await bank.audit();
    if (round % 10 === 0 || kills >= wanted) bank.report(`${kills} kills`);
  }
} finally {
  for (const root of roots) rmSync(root, { recursive: true, force: true });
}

for (let storms = Math.ceil(wanted / 200); storms > 0; storms--) {
  const storm = [process.execPath, join(import.meta.dirname, 'storm.js'), randomInt(1, 1e6)];
  console.log(`Starting the storm with seed ${storm.at(-1)}`);
  execFileSync('sh', ['-c', 'ulimit -n 128 && exec "$@"', 'sh', ...storm], { stdio: 'inherit' });
}
