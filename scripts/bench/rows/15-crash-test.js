import { spawnSync } from 'node:child_process';
import { child, formatTime, verdict } from '../measure.js';

export default async function () {
  console.log('\nCrash-testing a program of this many unsynced steps');
  const recorders = spawnSync('strace', ['-V']).error ? ['node'] : ['node', 'strace'];
  for (const recorder of recorders)
    for (const [count, kind] of [
      [100, 'appends'],
      [100, 'files'],
      [10_000, 'appends'],
    ]) {
      const { crashes, ms, megabytes } = await child('crash-test', count, kind, recorder);
      const target = count === 100 ? `, target 5 s: ${verdict(ms <= 5000)}` : '';
      const figures = `${crashes} states, peak ${megabytes.toFixed(0)} MB${target}`;
      console.log(
        `  ${`${count}, ${kind}, ${recorder}`.padEnd(24)} ${formatTime(ms).padStart(10)}   ${figures}`,
      );
    }
}
