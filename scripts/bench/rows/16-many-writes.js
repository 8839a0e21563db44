import { createStm } from 'tfile-stm';
import { inTurns, report, reportGrowth, timeEach } from '../measure.js';

const NAMES = ['a.json', 'a.json5', 'a.yaml', 'a.toml', 'a.ini', 'a.env', 'a.jsonl'];

export default async function (directory) {
  const stm = createStm();
  let count = 0;

  /** The time that `write` takes to put `size` keys into a new file. */
  async function timeOf(name, size, write) {
    const isList = name.endsWith('jsonl');
    const file = stm.tfile(`${directory}/${count++}${name}`);
    await file.set(isList ? [{ first: 'x' }] : { first: 'x' });
    const keys = Array.from({ length: size }, (_, i) => (isList ? i + 1 : `key${i}`));
    const ms = await timeEach(1, () => write(file, keys));
    if (Object.keys(await file.get()).length !== size + 1) throw new Error(`${name} lost a key`);
    return ms;
  }
  const edit = (file, keys) => file.edit((draft) => keys.forEach((key) => (draft[key] = 'value')));
  const oneByOne = (file, keys) =>
    stm.atomically((tx) => keys.forEach((key) => tx.write(file.at(key), 'value')));

  for (const name of NAMES) {
    const times = await inTurns(3, {
      tfile: () => timeOf(name, 1000, oneByOne),
      'one edit': () => timeOf(name, 1000, edit),
    });
    report(`1,000 keys written one by one in a transaction, ${name}`, times, { 'one edit': 10 });
  }

  await reportGrowth('Waiters that one commit frees', [200, 2000, 20_000], async (size) => {
    const { ms } = await inTurns(7, { ms: () => timeOfWaiters(stm, size) });
    return ms;
  });
}

function timeOfWaiters({ tvar, atomically }, size) {
  const permits = tvar(0);
  const take = (tx) => tx.update(permits, (left) => (left > 0 ? left - 1 : tx.retry()));
  const waiters = Array.from({ length: size }, () => atomically(take));
  return timeEach(1, () => Promise.all([permits.set(size), ...waiters]));
}
