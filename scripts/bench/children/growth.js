// Runs one case at 1, 10 and 100 times its usual size. Prints the processor time of each, and how
// much of the heap the largest has left in use. Processor time leaves out the waits for the disk.
import { mkdtempSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { createStm } from 'tfile-stm';
import { CASES } from '../growth-cases.js';

const [name, directory] = process.argv.slice(2);
const [usualSize, work] = CASES[name];
const stm = createStm();

/** It waits for over a second, since a watch that is no longer used ends only at its next poll. */
async function heapInUse() {
  for (let i = 0; i < 3; i++) {
    globalThis.gc();
    await setTimeout(400);
  }
  return process.memoryUsage().heapUsed;
}

async function timeAt(size) {
  const before = process.cpuUsage();
  await work(stm, size, mkdtempSync(`${directory}/case-`));
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

await timeAt(usualSize);
const times = [await timeAt(usualSize), await timeAt(10 * usualSize)];
const heapBefore = await heapInUse();
times.push(await timeAt(100 * usualSize));
console.log(JSON.stringify({ times, leftBytes: (await heapInUse()) - heapBefore }));
