import assert from 'node:assert/strict';
import { memoryStore, tbox } from 'tfile-stm';
import { formatTime, inTurns, verdict } from '../measure.js';

const SIZES = [1000, 10_000];
const MOST_GROWTH = 13;

/** Each takes the entries of a document, and gives those to write. */
const WRITES = {
  reorder: (entries) => entries.toReversed(),
  move: (entries) => entries.map(([key, value]) => [`${key}x`, value]),
};

/** The processor time of one write, which leaves out the disk and other programs. */
function timeOf(format, size, write) {
  const box = tbox(memoryStore(), 'key', { format, keyOrder: 'written' });
  const entries = Array.from({ length: size }, (_, i) => [`k${i}`, `v${i}`]);
  box.setSync(Object.fromEntries(entries));
  const value = Object.fromEntries(write(entries));
  const before = process.cpuUsage();
  box.setSync(value);
  const { user, system } = process.cpuUsage(before);
  assert.deepEqual(Object.keys(box.getSync()), Object.keys(value));
  return (user + system) / 1000;
}

export default async function () {
  console.log('\nProcessor time to reorder or move every key, of 1,000 and of 10,000');
  for (const format of ['json', 'yaml', 'toml', 'ini', 'env', 'properties']) {
    for (const [name, write] of Object.entries(WRITES)) {
      const samplers = SIZES.map((size) => [size, () => timeOf(format, size, write)]);
      const times = Object.values(await inTurns(3, Object.fromEntries(samplers)));
      const growth = times[1] / times[0];
      const figures = times.map((ms) => formatTime(ms).padStart(10)).join('');
      const outcome = `${growth.toFixed(1)} ×, target ${MOST_GROWTH}: ${verdict(growth <= MOST_GROWTH)}`;
      console.log(`  ${`${format} ${name}`.padEnd(20)}${figures}   ${outcome}`);
    }
  }
}
