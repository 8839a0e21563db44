import { fork } from 'node:child_process';
import { once } from 'node:events';
import { checkCounts, open } from '../contenders.js';
import { inTurns, mapValues, median, report, reportGrowth, verdict } from '../measure.js';

const ROUND_MS = 1500;

/** Processes that all update one store. Each round gives the time for one update. */
async function crowd(name, directory, size, warmUps) {
  const store = await open(name, directory);
  const program = new URL('../children/contender.js', import.meta.url);
  const children = Array.from({ length: size }, () => fork(program, [name, directory, warmUps]));
  await Promise.all(children.map((child) => once(child, 'message')));
  let total = (await store.get()).count;
  const shares = [];
  return {
    shares,
    async round() {
      const startedAt = Date.now();
      const answers = children.map(
        (child) => (child.send(startedAt + ROUND_MS), once(child, 'message')),
      );
      const counts = (await Promise.all(answers)).flatMap(([count]) => count);
      const sum = counts.reduce((a, b) => a + b);
      total += sum;
      shares.push((Math.min(...counts) * size) / sum);
      return (Date.now() - startedAt) / sum;
    },
    async end() {
      for (const child of children) child.kill();
      await checkCounts({ [name]: store }, total);
    },
  };
}

export default async function (directory) {
  const crowds = {};
  for (const name of ['tfile', 'by hand', 'SQLite'])
    crowds[name] = await crowd(name, directory, 4, 1);
  const times = await inTurns(
    5,
    mapValues(crowds, ({ round }) => round),
  );
  for (const { end } of Object.values(crowds)) await end();
  report('Four processes on one file, each update', times, { 'by hand': 0.8 });
  const shares = mapValues(crowds, (each) => median(each.shares).toFixed(2));
  console.log(
    `  The least share: ${JSON.stringify(shares)}, target 0.5: ${verdict(shares.tfile >= 0.5)}`,
  );

  await reportGrowth('Processes on one file, each update', [1, 2, 4, 8, 16], async (size) => {
    const { round, end } = await crowd('tfile', directory, size, 1);
    const { ms } = await inTurns(3, { ms: round });
    await end();
    return ms;
  });
}
