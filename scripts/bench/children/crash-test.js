// Crash-tests a program that appends a number of lines, and prints the time and the peak memory.
import { crashTestProgram } from 'tfile-stm/testing';

const source = `for (let n = 0; n < ${Number(process.argv[2])}; n++) fs.appendFileSync('log', n + '\\n');`;
const startedAt = performance.now();
const { crashes } = await crashTestProgram({
  files: { log: '' },
  command: [process.execPath, '-e', source],
  check() {},
});
const [ms, megabytes] = [performance.now() - startedAt, process.resourceUsage().maxRSS / 1024];
console.log(JSON.stringify({ crashes, ms, megabytes }));
