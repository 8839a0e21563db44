import { checkCounts, openAll } from '../contenders.js';
import { earlyAndLate, mapValues, report, SAMPLES, timeEach } from '../measure.js';

const UPDATES = 100;
const TARGETS = { 'by hand': 1 };

export default async function (directory) {
  const names = ['tfile', 'by hand', 'floor', 'protocol', 'SQLite', 'conf', 'lowdb'];
  const stores = await openAll(names, directory);
  const samplers = mapValues(stores, (store) => () => timeEach(UPDATES, store.update));
  const { early, late } = await earlyAndLate(samplers);
  await checkCounts(stores, SAMPLES * UPDATES);
  report('One durable update after another, the first 2,000', early, TARGETS);
  report('The same, after 4,000', late, TARGETS);
}
