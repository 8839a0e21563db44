// `npm run crash-model -- [cuts]`: checks the crash kit against ext4. A random program runs on a
// real image, which then loses power. What is left must be a state that `crashTestProgram` tries.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CrashTestError, crashTestProgram } from 'tfile-stm/testing';
import { withImages } from './ext4.js';

const FILES = { a: 'old a', b: 'old b '.repeat(1000), 'd/c': 'old c' };
const PROGRAM = fileURLToPath(new URL('random-saves.js', import.meta.url));

const wanted = Number(process.argv[2] ?? 100);
if (!(wanted > 0)) throw new Error('Usage: npm run crash-model -- [how many cuts]');

/** One line for each file, which is equal for equal content. */
function describe(files) {
  const hashOf = (bytes) => createHash('sha1').update(bytes).digest('hex').slice(0, 8);
  const lines = [...files].map(([path, bytes]) => `${path} ${bytes.length} ${hashOf(bytes)}`);
  return lines.sort().join('\n');
}

function filesIn(directory) {
  const names = fs.readdirSync(directory, { recursive: true });
  const files = names.filter((name) => fs.statSync(join(directory, name)).isFile());
  return files.map((name) => [name, fs.readFileSync(join(directory, name))]);
}

/** Whether the kit tries `state` for a power cut after the program has ended. */
async function isModelled(command, state) {
  // A check that fails on that state ends the search there.
  const outcome = await crashTestProgram({
    files: FILES,
    command,
    faults: ['power-cut'],
    step: Number.MAX_SAFE_INTEGER,
    limit: 100_000,
    check: ({ files }) => describe(files) !== state,
  }).catch((error) => {
    if (!(error instanceof CrashTestError)) throw error;
  });
  if (outcome?.isSampled) throw new Error(`The kit only sampled ${command.join(' ')}.`);
  return outcome === undefined;
}

await withImages(['disk'], async ({ root, cutPower, isInterrupted }) => {
  const directory = join(root, 'disk/work');
  const counts = { cuts: 0, lostSomething: 0, notModelled: 0 };
  while (counts.cuts < wanted && !isInterrupted()) {
    const command = [process.execPath, PROGRAM, `${++counts.cuts}`];
    fs.rmSync(directory, { recursive: true, force: true });
    fs.mkdirSync(join(directory, 'd'), { recursive: true });
    for (const [name, text] of Object.entries(FILES)) fs.writeFileSync(join(directory, name), text);
    execFileSync('sync', ['--file-system', directory]);

    execFileSync(command[0], command.slice(1), { cwd: directory });
    const before = describe(filesIn(directory));
    cutPower();
    const left = describe(filesIn(directory));
    if (left !== before) counts.lostSomething++;
    if (!(await isModelled(command, left))) {
      counts.notModelled++;
      console.log(
        `With seed ${counts.cuts}, ext4 left a state that the kit does not try:\n${left}`,
      );
    }
    if (counts.cuts % 20 === 0 || counts.cuts === wanted) console.log(counts);
  }
  if (counts.notModelled > 0) process.exitCode = 1;
});
