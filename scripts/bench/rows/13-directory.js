import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { createStm, tdir } from 'tfile-stm';
import { documentOf, textOf } from '../documents.js';
import { child, formatTime, inTurns, report, timeEach, verdict } from '../measure.js';

const IDLE_MS = 5000;
const BATCH = 10;

function fill(directory, count) {
  mkdirSync(directory);
  const text = textOf(documentOf());
  for (let i = 0; i < count; i++) writeFileSync(`${directory}/key-${i}.json`, text);
  return directory;
}

/** How many inotify watches this process has. */
function countWatches() {
  const infoOf = (fd) => readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8');
  const descriptors = readdirSync('/proc/self/fdinfo').flatMap((fd) => {
    try {
      return infoOf(fd);
    } catch {
      // This was the descriptor of the listing itself, which is closed by now.
      return [];
    }
  });
  return descriptors.join('').match(/^inotify wd/gm)?.length ?? 0;
}

export default async function (directory) {
  const [large, small] = [fill(`${directory}/large`, 100_000), fill(`${directory}/small`, 10)];

  let round = 0;
  const works = {
    Add: (entry) => entry.set(documentOf()),
    Change: (entry) => entry.at('count').set(++round),
    Read: (entry) => entry.get(),
    Delete: (entry) => entry.delete(),
  };
  const cycles = [large, small].flatMap((path) =>
    Object.entries(works).map(([name, work]) => [
      `${name} ${path}`,
      () =>
        ((entries) => timeEach(BATCH, (i) => work(entries.entry(`new-${i}`))))(
          createStm().tdir(path),
        ),
    ]),
  );
  const times = await inTurns(21, Object.fromEntries(cycles));
  for (const name of Object.keys(works)) {
    const figures = { tfile: times[`${name} ${large}`], 'among 10': times[`${name} ${small}`] };
    report(`${name} one entry among 100,000`, figures, { 'among 10': 1.5 });
  }

  await setTimeout(50);
  const lists = await inTurns(7, {
    tfile: () =>
      timeEach(1, async () =>
        assert.equal((await createStm().tdir(large).keys.get()).length, 100_000),
      ),
    readdir: () => timeEach(1, () => readdirSync(large).sort()),
  });
  report('The keys of 100,000 entries', lists, { readdir: 3 });

  const heaps = {
    tfile: await child('read-entries', large, 100_000),
    '10,000': await child('read-entries', large, 10_000),
  };
  report(
    'The heap after reading 100,000 entries in turn',
    heaps,
    { '10,000': 1.1 },
    (mb) => `${mb.toFixed(1)} MB`,
  );

  const watched = fill(`${directory}/watched`, 10_000);
  const watchesBefore = process.platform === 'linux' ? countWatches() : 0;
  let hear;
  const startedAt = performance.now();
  const stop = tdir(watched).subscribe((key, value) => value?.count === round && hear());
  const startMs = performance.now() - startedAt;
  await setTimeout(IDLE_MS * 2);
  const before = process.cpuUsage();
  await setTimeout(IDLE_MS);
  const { user, system } = process.cpuUsage(before);
  const percent = (user + system) / IDLE_MS / 10;
  const latency = (nameOf) => async () => {
    await setTimeout(100);
    const heard = new Promise((resolve) => (hear = resolve));
    writeFileSync(`${watched}/${nameOf(++round)}.json`, textOf({ count: round }));
    return timeEach(1, () => heard);
  };
  const { edit, add } = await inTurns(15, {
    edit: latency(() => 'key-5000'),
    add: latency((n) => `new-${n}`),
  });
  const watches = process.platform === 'linux' ? countWatches() - watchesBefore : 1;
  stop();
  console.log(`\nA subscription to 10,000 entries, which takes ${formatTime(startMs)} to start`);
  console.log(`  watches      ${watches}, target 1: ${verdict(watches === 1)}`);
  console.log(`  idle         ${percent.toFixed(2)}% of a core, target 1: ${verdict(percent < 1)}`);
  console.log(`  an edit      heard in ${formatTime(edit)}, target 50: ${verdict(edit < 50)}`);
  console.log(`  a new file   heard in ${formatTime(add)}, target 50: ${verdict(add < 50)}`);
}
