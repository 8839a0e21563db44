import { child, inTurns, report } from '../measure.js';

export default async function (directory) {
  const contenders = ['tfile', 'SQLite', 'conf'].map((name) => [
    name,
    () => child('early-calls', name, directory, 'get', 20_000),
  ]);
  const times = await inTurns(11, Object.fromEntries(contenders));
  report("A warm get(), over a process's first 20,000", times, { SQLite: 1 });
}
