// Makes a checkout ready to run: installs what is missing, and builds if the source is newer.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('../..', import.meta.url)));

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const packages = Object.keys({ ...dependencies, ...devDependencies });
if (!packages.every((name) => existsSync(join('node_modules', name)))) {
  execSync('npm ci --include=dev --no-audit --no-fund', { stdio: 'inherit' });
}

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const sources = ['lib', 'adapters', 'scripts/build'].flatMap((folder) =>
  readdirSync(folder, { recursive: true }).map((name) => join(folder, name)),
);
const builtAt = changedAt('dist/index.mjs');
if ([...sources, 'package.json'].some((path) => changedAt(path) > builtAt)) {
  execSync('npm run build', { stdio: 'inherit' });
}
