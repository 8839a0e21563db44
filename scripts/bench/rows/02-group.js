import { child, inTurns, report } from '../measure.js';

export default async function (directory) {
  const timeOf = (name) => () => child('early-calls', name, directory, 'together', 200);
  const times = await inTurns(21, { tfile: timeOf('tfile'), SQLite: timeOf('SQLite') });
  report('200 updates in one Promise.all, in a new process, each', times, { SQLite: 1 });
}
