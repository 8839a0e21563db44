// `tail` prints the time of a first tail(20). `large` makes a log of 1 GB, reads it and trims it.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { tlog } from 'tfile-stm';
import { timeEach } from '../measure.js';

const [work, path] = process.argv.slice(2);
const log = tlog(path);

if (work === 'tail') {
  console.log(await timeEach(1, async () => assert.equal((await log.tail(20)).length, 20)));
} else {
  const megabyte = `${JSON.stringify({ text: 'x'.repeat(188) })}\n`.repeat(5000);
  for (let i = 0; i < 1000; i++) fs.appendFileSync(path, megabyte);
  let count = 0;
  const iterateMs = await timeEach(1, async () => {
    for await (const entry of log) count += entry.text.length / 188;
  });
  const trimMs = await timeEach(1, () => log.keepLast(count - 5000));
  assert.deepEqual([count, fs.statSync(path).size], [5e6, 999e6]);
  fs.rmSync(path);
  console.log(JSON.stringify({ iterateMs, trimMs, peakMb: process.resourceUsage().maxRSS / 1000 }));
}
