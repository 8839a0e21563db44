import { checkCounts, openAll } from '../contenders.js';
import { inTurns, mapValues, report, timeEach } from '../measure.js';

const [ROUNDS, UPDATES] = [19, 100];
const TARGETS = { 'by hand': 0.6, floor: 3 };

export default async function (directory) {
  const names = ['tfile', 'by hand', 'floor', 'protocol', 'SQLite', 'conf', 'lowdb'];
  const stores = await openAll(names, directory);
  const samplers = mapValues(stores, (store) => () => timeEach(UPDATES, store.update));
  const early = await inTurns(ROUNDS, samplers);
  await inTurns(ROUNDS, samplers);
  // By now V8 has optimised every contender.
  const late = await inTurns(ROUNDS, samplers);
  await checkCounts(stores, 3 * (ROUNDS + 1) * UPDATES);
  report('One durable update after another, the first 2,000', early, TARGETS);
  report('The same, after 4,000', late, TARGETS);
}
