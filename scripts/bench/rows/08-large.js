import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { tfile } from 'tfile-stm';
import { counted, documentOf, textOf } from '../documents.js';
import { child, inTurns, mapValues, median, report, reportGrowth, timeEach } from '../measure.js';

const ROUNDS = 9;

export default async function (directory) {
  const path = `${directory}/large.json`;
  writeFileSync(path, textOf(documentOf(1e7)));
  const peaks = { tfile: [], 'plain JSON': [] };
  const sample = (list, name) => async () => {
    const { ms, megabytes } = await child('large', name, path);
    list.push(megabytes);
    return ms;
  };
  const times = await inTurns(ROUNDS, mapValues(peaks, sample));
  assert.equal(JSON.parse(readFileSync(path, 'utf8')).count, 2 * (ROUNDS + 1));
  report('One key of a 10 MB file, in a new process', times, { 'plain JSON': 2 });
  report(
    'Its peak memory',
    mapValues(peaks, median),
    { 'plain JSON': 2 },
    (mb) => `${mb.toFixed(0)} MB`,
  );

  await reportGrowth('Bytes in the file, each update', [1e3, 1e4, 1e5, 1e6, 1e7], async (bytes) => {
    const file = tfile(`${directory}/${bytes}.json`);
    await file.set(documentOf(bytes));
    return (await inTurns(7, { ms: () => timeEach(1, () => file.update(counted)) })).ms;
  });
}
