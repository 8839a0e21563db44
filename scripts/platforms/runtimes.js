// `npm run runtimes -- [node@22 bun …]`: the tests on other versions of Node, and the examples on Bun.
import { execSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';

const wanted = process.argv.slice(2);
const runtimes = wanted.length > 0 ? wanted : ['node@20', 'node@22', 'node@24', 'bun'];

/** Each goes in a folder apart, or its `node` would replace the one that npm scripts use. */
function install(runtime) {
  const folder = resolve('node_modules/.cache/runtimes', runtime);
  const [name, version = 'latest'] = runtime.split('@');
  const system = `${process.platform}-${name === 'bun' ? process.arch.replace('arm64', 'aarch64') : process.arch}`;
  // The packages `node` and `bun` only fetch these, in install scripts that npm may not run.
  const binaries =
    name === 'bun'
      ? `@oven/bun-${system}`
      : `node-${system.replace('darwin-arm64', 'bin-darwin-arm64')}`;
  const bin = join(folder, 'node_modules', binaries, 'bin');
  if (!existsSync(bin)) {
    mkdirSync(folder, { recursive: true });
    execSync(`npm install --no-audit --no-fund --prefix . ${binaries}@${version}`, {
      cwd: folder,
      stdio: 'inherit',
    });
  }
  return {
    command: join(bin, name),
    // Bun would write its cache into the home that the installer example must leave unchanged.
    env: {
      ...process.env,
      BUN_RUNTIME_TRANSPILER_CACHE_PATH: '0',
      PATH: bin + delimiter + process.env.PATH,
    },
  };
}

const outcomes = {};
for (const runtime of runtimes) {
  const { command, env } = install(runtime);
  const run = (...args) => spawnSync(command, args, { env, stdio: 'inherit' }).status === 0;
  run('--version');
  const mocha = [
    'node_modules/mocha/bin/mocha.js',
    ...'--reporter dot --extension slow.ts --timeout 180000'.split(' '),
  ];
  const examples = readdirSync('docs/examples').filter((name) => name.endsWith('.js'));
  outcomes[runtime] = runtime.startsWith('bun')
    ? examples.map((name) => run(`docs/examples/${name}`)).every(Boolean)
    : run(...mocha);
}
console.log(outcomes);
if (!Object.values(outcomes).every(Boolean)) process.exitCode = 1;
