import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { watch } from 'chokidar';
import { tfile } from 'tfile-stm';
import { documentOf, textOf } from '../documents.js';
import { inTurns, report, reportGrowth } from '../measure.js';

/** Longer than chokidar's throttle, so that each edit is heard alone. */
const QUIET_MS = 70;
const IDLE_MS = 3000;

export default async function (directory) {
  let count = 0;
  const edit = (path) => writeFileSync(path, textOf({ ...documentOf(), count: ++count }));
  const [ours, theirs] = ['ours', 'theirs'].map((name) => {
    mkdirSync(`${directory}/${name}`);
    edit(`${directory}/${name}/config.json`);
    return `${directory}/${name}/config.json`;
  });

  let hear;
  const unsubscribe = tfile(ours).subscribe((value) => value.count === count && hear());
  const watcher = watch(`${directory}/theirs`, { depth: 0, atomic: false }).on('change', () =>
    hear(),
  );
  await once(watcher, 'ready');
  const latency = (path) => async () => {
    await setTimeout(QUIET_MS);
    const heard = new Promise((resolve) => (hear = resolve));
    edit(path);
    const startedAt = performance.now();
    await heard;
    return performance.now() - startedAt;
  };
  const times = await inTurns(31, { tfile: latency(ours), chokidar: latency(theirs) });
  unsubscribe();
  await watcher.close();
  report('An outside edit reaching a subscriber', times, { chokidar: 5 });

  await reportGrowth('Watched files, CPU time for each idle second', [100, 1000], async (size) => {
    mkdirSync(`${directory}/${size}`);
    const paths = Array.from({ length: size }, (_, i) => `${directory}/${size}/${i}.json`);
    paths.forEach(edit);
    const stops = paths.map((path) => tfile(path).subscribe(() => {}));
    await setTimeout(IDLE_MS);
    const before = process.cpuUsage();
    await setTimeout(IDLE_MS);
    const { user, system } = process.cpuUsage(before);
    stops.forEach((stop) => stop());
    return (user + system) / IDLE_MS;
  });
}
