// Makes a user's project: the packed package, installed beside the files of project/.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execute } from './tools.js';

const ROOT = join(import.meta.dirname, '../..');
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/**
 * What a user installs beside the package: the driver for PostgreSQL, what the examples use, and the
 * host's own copies of our packages. Those have our versions, so that npm shares them if it can.
 */
const COMPANIONS = [
  ...['pg', 'zod', '@types/node'],
  ...['write-file-atomic', 'proper-lockfile', 'fs-extra', 'signal-exit'],
];

/** Fills the directory `project`. The package must have been built. */
export async function makeProject(project) {
  const write = (name, lines) => writeFileSync(join(project, name), lines.join('\n') + '\n');
  cpSync(join(import.meta.dirname, 'project'), project, { recursive: true });
  write('package.json', ['{ "private": true }']);

  const npm = (cwd, ...args) => execute([process.execPath, process.env.npm_execpath, ...args], cwd);
  await npm(ROOT, 'pack', '--ignore-scripts', '--pack-destination', project);
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  const companions = COMPANIONS.map(
    (name) => `${name}@${packages[`node_modules/${name}`].version}`,
  );
  const tarball = `./${manifest.name}-${manifest.version}.tgz`;
  await npm(project, 'install', '--prefer-offline', '--no-audit', tarball, ...companions);

  const examples = join(project, 'node_modules', manifest.name, 'docs/examples');
  cpSync(examples, join(project, 'examples'), { recursive: true });
  write('examples/package.json', ['{ "type": "module" }']);

  // These modules load every entry point that package.json exports, and export them by name.
  const names = Object.keys(manifest.exports)
    .filter((path) => !path.endsWith('.json'))
    .map((path) => manifest.name + path.slice(1));
  const table = (valueOf) => `{ ${names.map((name, i) => `'${name}': ${valueOf(name, i)}`)} }`;
  const imports = [
    ...names.map((name, i) => `import * as entry${i} from '${name}';`),
    `export default ${table((_name, i) => `entry${i}`)};`,
  ];
  write('entries.cjs', [`module.exports = ${table((name) => `require('${name}')`)};`]);
  write('entries.mjs', imports);
  write('typed-entries.cts', imports);

  // These are the host of host.cjs, in each order of loading.
  const loads = {
    mjs: ["import './host-tfile.mjs';", "import own from './host-packages.mjs';"],
    cjs: ["require('./host-tfile.cjs');", "const own = require('./host-packages.cjs');"],
  };
  for (const [ending, lines] of Object.entries(loads)) {
    const use =
      ending === 'mjs'
        ? "import host from './host.cjs'; host.useOwnPackages(own);"
        : "require('./host.cjs').useOwnPackages(own);";
    write(`host-after.${ending}`, [...lines, use]);
    write(`host-before.${ending}`, [...lines.toReversed(), use]);
  }
}
