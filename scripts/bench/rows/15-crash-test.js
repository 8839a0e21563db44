import { child, formatTime, verdict } from '../measure.js';

export default async function () {
  console.log('\nCrash-testing a program that makes this many unsynced writes');
  for (const count of [100, 1000, 10_000]) {
    const { crashes, ms, megabytes } = await child('crash-test', count);
    const target = count === 100 ? `, target 10 s: ${verdict(ms <= 10_000)}` : '';
    const figures = `${crashes} states, peak ${megabytes.toFixed(0)} MB${target}`;
    console.log(`  ${String(count).padEnd(12)} ${formatTime(ms).padStart(10)}   ${figures}`);
  }
}
