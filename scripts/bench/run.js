// `npm run bench -- [name…]`: tfile and its peers in turns, in one run. Each file in rows/ measures
// one kind of work, checks that every contender did it, and reports medians and ratios.
import { execSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { cpus, release, tmpdir, type } from 'node:os';
import { join } from 'node:path';

const here = import.meta.dirname;
if (!existsSync(join(here, 'node_modules'))) {
  console.log('Installing the peers. better-sqlite3 compiles for a minute or so.');
  execSync('npm ci --no-audit --no-fund', { cwd: here, stdio: 'inherit' });
}

const wanted = process.argv.slice(2);
const all = readdirSync(join(here, 'rows')).sort();
const rows = all.filter((row) => wanted.length === 0 || wanted.some((name) => row.includes(name)));
if (rows.length === 0) throw new Error(`No such row. There are: ${all.join(', ')}`);

console.log(
  `Node ${process.version}, ${type()} ${release()}, ${cpus().length} × ${cpus()[0].model}`,
);
for (const row of rows) {
  const directory = mkdtempSync(join(tmpdir(), 'tfile-bench-'));
  try {
    await (await import(`./rows/${row}`)).default(directory);
  } finally {
    rmSync(directory, { recursive: true });
  }
}
