// Reads a file that is past a limit, and prints the code, the time and the peak memory.
import { tfile } from 'tfile-stm';
import { peakMegabytes } from './peak.js';

const startedAt = performance.now();
const { code } = await tfile(process.argv[2])
  .get()
  .catch((error) => error);
const ms = performance.now() - startedAt;
console.log(JSON.stringify({ code, ms, megabytes: peakMegabytes() }));
