import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { CASES } from '../growth-cases.js';
import { formatTime, verdict } from '../measure.js';

const PROGRAM = join(import.meta.dirname, '../children/growth.js');
const LOAD_PROGRAM = join(import.meta.dirname, '../../stress/load-cases.js');

/** A quadratic cost grows 100 times. A linear one can pass 10, as the heap outgrows the caches. */
const MOST_GROWTH = 25;
const MOST_BYTES_LEFT = 2e6;

/** A case of stress/load-cases.js, its size, and the most that one of its figures may be. */
const LOADS = [
  ['entries added at once', 10_000],
  ['entries updated at once', 10_000],
  ['half of the entries deleted in a loop over keys', 10_000],
  ['consumers of jobs that arrive together', 100, { runsEach: 8 }],
  ['consumers of jobs that arrive in turn', 100, { runsEach: 8 }],
  ['a subscription, and then a delete of each entry', 10_000, { stallMs: 200 }],
  ['a subscription, and then one transaction that deletes all', 10_000, { stallMs: 200 }],
  ['short processes on one file, and on one each', 120, { ratio: 6 }],
  ['bytes of YAML that are refused', 4e6, { refusalMs: 1000 }],
  ['bytes of YAML that are refused', 1e7, { refusalMs: 1000 }],
];

function reportLoads(directory) {
  console.log('\nMany things at once, with a heap of 256 MB and 256 descriptors');
  for (const [name, size, limits = {}] of LOADS) {
    if (!name.includes(process.env.TFILE_GROWTH_CASE ?? '')) continue;
    const node = [
      process.execPath,
      '--max-old-space-size=256',
      LOAD_PROGRAM,
      name,
      size,
      directory,
    ];
    const { stdout, stderr, status } = spawnSync('sh', [
      '-c',
      'ulimit -n 256 && exec "$@"',
      'sh',
      ...node,
    ]);
    const figures = status === 0 ? JSON.parse(stdout) : {};
    const isMet = status === 0 && Object.keys(limits).every((key) => figures[key] <= limits[key]);
    const shown = Object.entries(figures).map(([key, value]) => `${key} ${value.toFixed(1)}`);
    console.log(`  ${size} ${name}: ${shown.join(', ') || stderr}: ${verdict(isMet)}`);
  }
}

export default function (directory) {
  reportLoads(directory);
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
