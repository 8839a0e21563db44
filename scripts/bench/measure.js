import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** Milliseconds for each of `count` calls of `action`, awaited one after another. */
export async function timeEach(count, action) {
  const startedAt = performance.now();
  for (let i = 0; i < count; i++) await action(i);
  return (performance.now() - startedAt) / count;
}

/** Has each contender give a sample in turn, after a turn to warm up. Gives the median of each. */
export async function inTurns(rounds, contenders) {
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const [name, sample] of Object.entries(contenders)) samples[name].push(await sample());
  }
  return mapValues(samples, (list) => median(list.slice(1)));
}

/** How many samples `earlyAndLate` takes of each contender. */
export const SAMPLES = 60;

/** The medians of the first third of the samples, and of the last, when V8 has optimised them all. */
export async function earlyAndLate(contenders) {
  const third = () => inTurns(SAMPLES / 3 - 1, contenders);
  const [early, , late] = [await third(), await third(), await third()];
  return { early, late };
}

export function mapValues(object, fn) {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, fn(value, name)]));
}

/** Runs a program from children/, and gives the JSON that it prints. */
export async function child(name, ...args) {
  const path = join(import.meta.dirname, 'children', `${name}.js`);
  return JSON.parse(
    (await promisify(execFile)(process.execPath, [path, ...args.map(String)])).stdout,
  );
}

export function formatTime(ms) {
  const [value, unit] = ms < 0.1 ? [ms * 1000, 'µs'] : [ms, 'ms'];
  return `${Number(value.toPrecision(3))} ${unit}`;
}

/** Prints each contender's figure, and tfile's ratio to each that has a target. */
export function report(title, figures, targets = {}, format = formatTime) {
  console.log(`\n${title}`);
  for (const [name, figure] of Object.entries(figures)) {
    const ratio = figures.tfile / figure;
    const target =
      name in targets ? `, target ${targets[name]}: ${verdict(ratio <= targets[name])}` : '';
    const comparison = name === 'tfile' ? '' : `tfile is ${ratio.toFixed(2)} ×${target}`;
    console.log(`  ${name.padEnd(12)} ${format(figure).padStart(10)}   ${comparison}`.trimEnd());
  }
}

export const verdict = (isMet) => (isMet ? 'met' : 'MISSED');

/** Prints a cost at each size, and how much it grew from the size before. */
export async function reportGrowth(title, sizes, measure) {
  console.log(`\n${title}`);
  let previous;
  for (const size of sizes) {
    const ms = await measure(size);
    const growth = previous
      ? `${(ms / previous.ms).toFixed(1)} × for ${size / previous.size} × the size`
      : '';
    console.log(
      `  ${size.toLocaleString('en').padEnd(12)} ${formatTime(ms).padStart(10)}   ${growth}`.trimEnd(),
    );
    previous = { size, ms };
  }
}
