import assert from 'node:assert/strict';
import { atomically, createStm, plan, tfile } from 'tfile-stm';
import { counted, documentOf } from '../documents.js';
import { inTurns, report, reportGrowth, timeEach } from '../measure.js';

export default async function (directory) {
  const pathsOf = (size) =>
    Array.from({ length: size }, (_, i) => `${directory}/${size}/${i}.json`);

  await reportGrowth('Files written by one transaction', [1, 2, 10, 100, 1000], async (size) => {
    const files = pathsOf(size).map((path) => tfile(path, { default: documentOf() }));
    const commit = () => atomically((tx) => files.forEach((file) => tx.update(file, counted)));
    const rounds = size < 100 ? 51 : 5;
    const { ms } = await inTurns(rounds, { ms: () => timeEach(1, commit) });
    assert.equal((await files.at(-1).get()).count, rounds + 1);
    return ms;
  });

  await reportGrowth('Cold files read by one transaction', [10, 100, 1000], async (size) => {
    const readAll = () => {
      const stm = createStm();
      const files = pathsOf(size).map((path) => stm.tfile(path));
      return stm.atomically((tx) => files.map((file) => tx.read(file).count));
    };
    return (await inTurns(7, { ms: () => timeEach(1, readAll) })).ms;
  });

  const files = pathsOf(100).map((path) => tfile(path));
  const body = (tx) => files.forEach((file) => tx.update(file, counted));
  const times = await inTurns(11, {
    tfile: () => timeEach(1, async () => assert.ok((await plan(body)).diff())),
    commit: () => timeEach(1, () => atomically(body)),
  });
  report('A plan for 100 files, with its diff', times, { commit: 1 });
}
