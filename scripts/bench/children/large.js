// Changes one key of a large file in a new process, and prints the time and the peak memory.
import { readFileSync } from 'node:fs';
import { counted, textOf, writeDurably } from '../documents.js';
import { peakMegabytes } from './peak.js';

const [name, path] = process.argv.slice(2);
const { tfile } = name === 'tfile' ? await import('tfile-stm') : {};

const startedAt = performance.now();
if (tfile)
  await tfile(path)
    .at('count')
    .update((n) => n + 1);
else writeDurably(path, textOf(counted(JSON.parse(readFileSync(path, 'utf8')))));
const ms = performance.now() - startedAt;
console.log(JSON.stringify({ ms, megabytes: peakMegabytes() }));
