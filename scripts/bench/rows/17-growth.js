import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { CASES } from '../growth-cases.js';
import { formatTime, verdict } from '../measure.js';

const PROGRAM = join(import.meta.dirname, '../children/growth.js');

/** A quadratic cost grows 100 times. A linear one can pass 10, as the heap outgrows the caches. */
const MOST_GROWTH = 25;
const MOST_BYTES_LEFT = 2e6;

export default function (directory) {
  console.log('\nProcessor time at 1, 10 and 100 times a usual size, and the heap left in use');
  for (const [name, [size]] of Object.entries(CASES)) {
    if (!name.includes(process.env.TFILE_GROWTH_CASE ?? '')) continue;
    const args = ['--expose-gc', PROGRAM, name, directory];
    const { stdout, stderr, status } = spawnSync(process.execPath, args, { timeout: 30_000 });
    const title = `  ${name}, from ${size}`.padEnd(62);
    if (status !== 0) {
      console.log(`${title} MISSED: ${status === null ? 'over 30 s' : stderr}`);
      continue;
    }
    const { times, leftBytes } = JSON.parse(stdout);
    const growth = times[2] / times[1];
    const isMet = growth <= MOST_GROWTH && leftBytes <= MOST_BYTES_LEFT;
    const figures = times.map((ms) => formatTime(ms).padStart(9)).join('');
    const left = `${(leftBytes / 1e6).toFixed(1)} MB`;
    console.log(`${title}${figures}  ${growth.toFixed(1)} ×, ${left}: ${verdict(isMet)}`);
  }
}
