// `npm run toolchains -- [word…]`: runs a small program on the packed package, through each tool
// in rows.js. With words, it runs only the rows whose names contain one of them.
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { makeProject } from './project.js';
import { ROWS } from './rows.js';
import { execute, installTools } from './tools.js';

const ROWS_AT_ONCE = 2;

const words = process.argv.slice(2).map((word) => word.toLowerCase());
const waiting = Object.keys(ROWS).filter(
  (name) => words.length === 0 || words.some((word) => name.toLowerCase().includes(word)),
);
if (waiting.length === 0)
  throw new Error(`No such row. There are:\n${Object.keys(ROWS).join('\n')}`);

installTools();
const root = realpathSync(mkdtempSync(join(tmpdir(), 'tfile-toolchains-')));
const newDirectory = (name) => mkdtempSync(join(root, `${name}-`));
const project = newDirectory('project');
const counts = { passed: 0, skipped: 0, failed: 0 };

async function runRow(name) {
  // The tools keep their caches under these, and are not to look for updates or report crashes.
  const TMPDIR = newDirectory('tmp');
  const quiet = { TMPDIR, DENO_DIR: TMPDIR, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
  const run = (command, { cwd = project, env } = {}) => execute(command, cwd, { ...quiet, ...env });
  const startedAt = performance.now();
  const [outcome, detail] = await ROWS[name]({ run, away: newDirectory('away') }).then(
    (reason) => (reason ? ['skipped', `: ${reason}`] : ['passed', '']),
    (error) => ['failed', `\n${error.message}\n`],
  );
  counts[outcome]++;
  const seconds = ((performance.now() - startedAt) / 1000).toFixed(1);
  console.log(`${outcome.padEnd(7)} ${seconds.padStart(5)} s  ${name}${detail}`);
}

async function runWaitingRows() {
  while (waiting.length > 0) await runRow(waiting.shift());
}

try {
  await makeProject(project);
  await Promise.all(Array.from({ length: ROWS_AT_ONCE }, runWaitingRows));
} finally {
  rmSync(root, { recursive: true, force: true });
}
console.log(`${counts.passed} passed, ${counts.skipped} skipped, ${counts.failed} failed`);
if (counts.failed > 0) process.exitCode = 1;
