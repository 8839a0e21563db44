// Builds the package into dist/: modules and types by tsc, and from those, bundles for Node.
// Bundlers get the modules, through the `module` condition of package.json.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { bundleAll } from './bundle.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync('dist', { recursive: true, force: true });
// Checking the types is the job of `npm run typecheck`.
execFileSync(process.execPath, [tsc, '--noCheck'], { stdio: 'inherit' });
await bundleAll();
