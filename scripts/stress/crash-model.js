// `npm run crash-model -- [cuts]`: checks the crash kit against ext4. A random program runs on a
// real image, which then loses power. What is left must be a state that `crashTestProgram` tries.
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { crashTestProgram } from 'tfile-stm/testing';
import { withImages } from './ext4.js';

const FILES = { a: 'old a', b: 'old b '.repeat(2000), 'd/c': 'old c' };
const PROGRAM = fileURLToPath(new URL('random-saves.js', import.meta.url));

const RECORDERS = spawnSync('strace', ['-V']).error ? ['node'] : ['node', 'strace'];

const wanted = Number(process.argv[2] ?? 100);
if (!(wanted > 0)) throw new Error('Usage: npm run crash-model -- [how many cuts]');

/** One line for each file, which is equal for equal content and mode. */
function describe(directory) {
  const lines = fs.readdirSync(directory, { recursive: true }).flatMap((name) => {
    const path = join(directory, name);
    const stat = fs.statSync(path);
    if (!stat.isFile()) return [];
    const hash = createHash('sha1').update(fs.readFileSync(path)).digest('hex').slice(0, 8);
    return `${name} ${stat.mode.toString(8)} ${stat.size} ${hash}`;
  });
  return lines.sort().join('\n');
}

/**
 * Whether the kit tries `state` for a power cut after the program has ended. It is `undefined` if
 * there were too many states to tell.
 */
async function isModelled(command, state, recorder) {
  const found = new AbortController();
  const outcome = await crashTestProgram({
    files: FILES,
    command,
    recorder,
    faults: ['power-cut'],
    step: Number.MAX_SAFE_INTEGER,
    limit: 100_000,
    signal: found.signal,
    check: ({ directory }) => void (describe(directory) === state && found.abort()),
  }).catch((error) => found.signal.aborted || Promise.reject(error));
  if (found.signal.aborted) return true;
  return outcome.isSampled ? undefined : false;
}

await withImages(['disk'], async ({ root, cutPower, isInterrupted }) => {
  const directory = join(root, 'disk/work');
  const counts = { cuts: 0, lostSomething: 0, notModelled: 0, undecided: 0 };
  while (counts.cuts < wanted && !isInterrupted()) {
    const command = [process.execPath, PROGRAM, `${++counts.cuts}`];
    fs.rmSync(directory, { recursive: true, force: true });
    fs.mkdirSync(join(directory, 'd'), { recursive: true });
    for (const [name, text] of Object.entries(FILES)) fs.writeFileSync(join(directory, name), text);
    execFileSync('sync', ['--file-system', directory]);

    execFileSync(command[0], command.slice(1), { cwd: directory });
    const before = describe(directory);
    cutPower();
    const left = describe(directory);
    if (left !== before) counts.lostSomething++;
    const verdict = await isModelled(command, left, RECORDERS[counts.cuts % RECORDERS.length]);
    if (verdict === undefined) counts.undecided++;
    if (verdict === false) {
      counts.notModelled++;
      console.log(
        `With seed ${counts.cuts}, ext4 left a state that the kit does not try:\n${left}`,
      );
    }
    if (counts.cuts % 20 === 0 || counts.cuts === wanted) console.log(counts);
  }
  if (counts.notModelled > 0) process.exitCode = 1;
});
