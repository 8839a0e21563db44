import { setTimeout } from 'node:timers/promises';
import { checkCounts, openAll } from '../contenders.js';
import { inTurns, mapValues, report, timeEach } from '../measure.js';

export default async function (directory) {
  const stores = await openAll(['tfile', 'SQLite', 'conf'], directory);
  // Until a file's ctime is a tick old, tfile compares its content as well.
  await setTimeout(50);
  const times = await inTurns(
    21,
    mapValues(stores, (store) => () => timeEach(5000, store.get)),
  );
  await checkCounts(stores, 0);
  report('A warm get(), checked against the disk', times, { SQLite: 1 });
}
