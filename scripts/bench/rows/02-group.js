import { checkCounts, openAll } from '../contenders.js';
import { inTurns, mapValues, report, timeEach } from '../measure.js';

const [ROUNDS, UPDATES] = [21, 200];

export default async function (directory) {
  const stores = await openAll(['tfile', 'SQLite'], directory);
  const burst = (store) => () => Promise.all(Array.from({ length: UPDATES }, store.update));
  const times = await inTurns(
    ROUNDS,
    mapValues(stores, (store) => async () => (await timeEach(1, burst(store))) / UPDATES),
  );
  await checkCounts(stores, (ROUNDS + 1) * UPDATES);
  report(`${UPDATES} updates in one Promise.all, each`, times, { SQLite: 0.25 });
}
