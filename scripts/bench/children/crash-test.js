// Crash-tests a program of about this many steps, and prints the time and the peak memory.
// Arguments: the number, `appends` or `files`, and the recorder.
import { crashTestProgram } from 'tfile-stm/testing';

const [count, kind, recorder] = process.argv.slice(2);
const SOURCES = {
  appends: `for (let n = 0; n < ${Number(count)}; n++) fs.appendFileSync('log', n + '\\n');`,
  files: `for (let n = 0; n < ${count / 2}; n++) fs.writeFileSync('file' + n, 'text' + n);`,
};
const startedAt = performance.now();
const { crashes } = await crashTestProgram({
  files: { log: '' },
  command: [process.execPath, '-e', SOURCES[kind]],
  recorder,
  check() {},
});
const [ms, megabytes] = [performance.now() - startedAt, process.resourceUsage().maxRSS / 1024];
console.log(JSON.stringify({ crashes, ms, megabytes }));
