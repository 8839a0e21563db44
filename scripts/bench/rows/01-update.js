import { checkCounts, openAll } from '../contenders.js';
import { inTurns, mapValues, report, timeEach } from '../measure.js';

const [ROUNDS, UPDATES] = [21, 100];

export default async function (directory) {
  const stores = await openAll(['tfile', 'by hand', 'floor', 'SQLite', 'conf', 'lowdb'], directory);
  const times = await inTurns(
    ROUNDS,
    mapValues(stores, (store) => () => timeEach(UPDATES, store.update)),
  );
  await checkCounts(stores, (ROUNDS + 1) * UPDATES);
  report('One durable update after another', times, { 'by hand': 0.6, floor: 3 });
}
