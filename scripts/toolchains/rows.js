// The rows of the table. Each is given `run`, which runs a command in the user's project, and
// `away`, an empty directory with no node_modules above it. A row throws if it fails, and returns a
// reason if it has to be skipped.
import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { binary, tool } from './tools.js';

const node = process.execPath;
const jest = [node, tool('jest/bin/jest.js')];
const vitest = [node, tool('vitest/vitest.mjs'), 'run', '--globals'];
const bun = () => binary('@oven', 'bin/bun');
const deno = () => binary('@deno', 'deno');

const assertRan = (output) => assert.match(output, /The program ran to its end/);

/** A row that runs the program in the project. */
const program = (command) => async (row) => assertRan(await row.run(command()));

/** A row that runs a test file in the project. */
const tests = (command, env) => async (row) => void (await row.run(command, { env }));

/** A row that bundles the program to `file`, and runs the bundle away from the project. */
function bundled(file, commandFor, { runner = [node], env } = {}) {
  return async ({ run, away }) => {
    await run(commandFor(join(away, file), away));
    assertRan(await run([...runner, join(away, file)], { cwd: away, env }));
  };
}

const ncc = (entry, out) => [node, tool('@vercel/ncc/dist/ncc/cli.js'), 'build', entry, '-o', out];

function rollup(entry, format) {
  const plugins = ['node-resolve', 'commonjs', 'json'].flatMap((name) => [
    '--plugin',
    tool(`@rollup/plugin-${name}/dist/cjs/index.js`),
  ]);
  const command = [node, tool('rollup/dist/bin/rollup'), entry, ...plugins, '--format', format];
  return bundled(format === 'es' ? 'out.mjs' : 'out.cjs', (out) => [...command, '--file', out]);
}

function esbuild(format, ...flags) {
  const command = [node, tool('esbuild/bin/esbuild'), 'mixed.mjs', '--bundle', '--platform=node'];
  const file = format === 'esm' ? 'out.mjs' : 'out.cjs';
  // pg itself does not run in an ES module that esbuild has bundled.
  const env = format === 'esm' ? { WITHOUT_PG: '1' } : {};
  return bundled(file, (out) => [...command, `--format=${format}`, ...flags, `--outfile=${out}`], {
    env,
  });
}

function webpack(_out, path) {
  const config = { mode: 'production', target: 'node', entry: './mixed.mjs', output: { path } };
  const source = `
    require(${JSON.stringify(tool('webpack'))})(${JSON.stringify(config)}, (error, stats) => {
      if (error || stats.hasErrors()) throw error ?? new Error(stats.toString('errors-only'));
    });`;
  return [node, '--eval', source];
}

async function typescript({ run }) {
  const flags = ['--module', 'node16', '--target', 'es2022', '--strict'];
  await run([node, tool('typescript/bin/tsc'), ...flags, 'typed.cts']);
  assertRan(await run([node, 'typed.cjs']));
}

/** The example tool, bundled by ncc, changes a config that is mounted as Docker would mount it. */
async function mountedConfig({ run, away }) {
  const [original, mounted] = [join(away, 'host.toml'), join(away, 'tfile-example/config.toml')];
  writeFileSync(original, '# Staging\nport = 8080 # behind the proxy\n');
  mkdirSync(join(away, 'tfile-example'));
  writeFileSync(mounted, '');

  // The mount is in a namespace of its own, so it ends with the command.
  const unshare = ['unshare', '--mount', ...(process.getuid?.() === 0 ? [] : ['--map-root-user'])];
  const script = 'mount --bind "$1" "$2" && shift 2 && exec "$@"';
  const options = { cwd: away, env: { XDG_CONFIG_HOME: away } };
  const withMount = (...command) =>
    run([...unshare, 'sh', '-c', script, 'sh', original, mounted, ...command], options);
  try {
    await withMount('true');
  } catch {
    return 'this machine or user cannot make a bind mount';
  }

  await run(ncc('examples/config-tool.js', join(away, 'tool')));
  await withMount(node, 'tool/index.js', 'config', 'set', 'port', '9090');
  assert.match(readFileSync(original, 'utf8'), /^# Staging\nport = 9090 # behind the proxy\n/m);
  assert.equal(readFileSync(mounted, 'utf8'), '');
  assert.equal(await withMount(node, 'tool/index.js', 'config', 'get', 'host'), 'localhost\n');
}

/** A row that runs the host in `entry`. With `format`, esbuild bundles it first. */
function host(entry, format) {
  return async ({ run, away }) => {
    const [data, bundle] = [join(away, 'data'), join(away, 'bundle.cjs')];
    const flags = ['--bundle', '--platform=node', `--format=${format}`, `--outfile=${bundle}`];
    if (format) await run([node, tool('esbuild/bin/esbuild'), entry, ...flags]);
    mkdirSync(data);
    assertRan(await run([node, format ? bundle : entry], { env: { HOST_DIRECTORY: data } }));
    assert.deepEqual(readdirSync(data).sort(), ['ours.json', 'theirs.json']);
  };
}

const hostLoading = (when) => ({
  [`A host's own packages, imported ${when} tfile`]: host(`host-${when}.mjs`),
  [`A host's own packages, required ${when} tfile`]: host(`host-${when}.cjs`),
  [`A host's own packages, bundled ${when} tfile`]: host(`host-${when}.mjs`, 'cjs'),
});

/** The example tool changes a commented config, in a process that also uses write-file-atomic. */
async function toolBesideHost({ run, away }) {
  const [data, config] = [join(away, 'data'), join(away, 'tfile-example/config.toml')];
  for (const directory of [data, join(away, 'tfile-example')]) mkdirSync(directory);
  writeFileSync(config, '# Staging\nport = 8080 # behind the proxy\n');
  const command = [node, 'host-tool.mjs', 'config', 'set', 'port', '9090'];
  assertRan(await run(command, { env: { XDG_CONFIG_HOME: away, HOST_DIRECTORY: data } }));
  assert.match(readFileSync(config, 'utf8'), /^# Staging\nport = 9090 # behind the proxy\n/m);
  assert.deepEqual(readdirSync(data), ['theirs.json']);
}

const underFakeTimers = (name, command) => ({
  [`${name}, timers faked before loading`]: tests(command, { FAKE_TIMERS: 'before' }),
  [`${name}, timers faked after loading`]: tests(command, { FAKE_TIMERS: 'after' }),
});

export const ROWS = {
  'Node, require': program(() => [node, 'main.cjs']),
  'Node, import': program(() => [node, 'main.mjs']),
  'Node, both': program(() => [node, 'mixed.mjs']),
  Bun: program(() => [bun(), 'mixed.mjs']),
  Deno: program(() => [deno(), 'run', '--allow-all', 'mixed.mjs']),
  'Jest, CommonJS': tests([...jest, 'required.test']),
  'Jest, --experimental-vm-modules': tests([...jest, 'imported.test'], {
    NODE_OPTIONS: '--experimental-vm-modules',
  }),
  'node:test': tests([node, '--test', 'node.test.mjs']),
  Vitest: tests([...vitest, 'imported.test']),
  ...underFakeTimers('Jest', [...jest, 'jest-timers.test']),
  ...underFakeTimers('Vitest', [...vitest, 'vitest-timers.test']),
  ...underFakeTimers('Vitest on threads', [...vitest, '--pool=threads', 'vitest-timers.test']),
  'ncc, from CommonJS': bundled('index.cjs', (_out, away) => ncc('main.cjs', away)),
  'ncc, from ESM': bundled('index.mjs', (_out, away) => ncc('mixed.mjs', away)),
  'Rollup, to CommonJS': rollup('main.cjs', 'cjs'),
  'Rollup, to ESM': rollup('mixed.mjs', 'es'),
  'esbuild, to CommonJS': esbuild('cjs'),
  'esbuild, to ESM': esbuild('esm'),
  'esbuild --conditions=node, to CommonJS': esbuild('cjs', '--conditions=node'),
  'esbuild --conditions=node, to ESM': esbuild('esm', '--conditions=node'),
  webpack: bundled('main.js', webpack),
  'bun build --compile': bundled(
    'program.exe',
    (out) => [bun(), 'build', '--compile', 'mixed.mjs', '--outfile', out],
    { runner: [] },
  ),
  'TypeScript 5, module: node16, in a .cts file': typescript,
  ...hostLoading('before'),
  ...hostLoading('after'),
  "The example tool, beside a host's own packages": toolBesideHost,
  'The example tool, bundled by ncc, on a mounted config': mountedConfig,
  "The example tool's crash test, in Jest": tests([...jest, 'examples/config-tool.test']),
};
