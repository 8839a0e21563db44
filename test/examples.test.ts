/** Runs each program in docs/examples as it is, and bundled in the ways that its README gives. */
import { expect } from 'chai';
import { build } from 'esbuild';
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { useDirectory } from './support/files.js';
import { ROOT, useProcesses } from './support/processes.js';

const EXAMPLES = join(ROOT, 'docs', 'examples');

const PRINTS = {
  'config-tool.js': /^port = 9090 # behind the proxy$/m,
  'job-queue.js': /^6 jobs were done, once each$/m,
  'queue-crash-test.js': /^\d+ crash states hold$/,
};

const BANNER =
  "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
const FILENAME = 'import.meta.filename';

const BUNDLES = [
  { file: 'bundle.cjs', format: 'cjs' },
  { file: 'bundle.mjs', format: 'esm', banner: { js: BANNER }, define: { __filename: FILENAME } },
] as const;

describe('the examples', () => {
  const directory = useDirectory();
  const { launch } = useProcesses();

  /** Runs a program in an empty directory, which it must leave empty, and gives what it printed. */
  async function run(path) {
    const scratch = `${basename(path)}.scratch`;
    const cwd = directory.path(scratch);
    mkdirSync(cwd);
    const env = { ...process.env, TMPDIR: cwd, TEMP: cwd };
    const output = await launch(process.execPath, [path], { cwd, env }).succeeded();
    expect(directory.list(scratch)).to.deep.equal([]);
    return output;
  }

  /** Bundles a program into the test's directory, away from any node_modules. */
  async function bundle(path, { file, ...options }) {
    const outfile = directory.path(file);
    const { warnings } = await build({
      entryPoints: [path],
      bundle: true,
      platform: 'node',
      outfile,
      ...options,
    });
    expect(warnings).to.deep.equal([]);
    return outfile;
  }

  it('are all tested here, with the flags that their README gives', () => {
    const programs = readdirSync(EXAMPLES).filter((name) => name.endsWith('.js'));
    expect(programs).to.have.members(Object.keys(PRINTS));
    expect(readFileSync(join(EXAMPLES, 'README.md'), 'utf8'))
      .to.include(`--define:__filename=${FILENAME}`)
      .and.to.include(`--banner:js="${BANNER}"`);
  });

  for (const [name, prints] of Object.entries(PRINTS)) {
    it(`${name} runs as it is, and bundled as CommonJS and as an ES module`, async () => {
      const path = join(EXAMPLES, name);
      const outputs = await Promise.all([
        run(path),
        ...BUNDLES.map(async (options) => run(await bundle(path, options))),
      ]);
      for (const output of outputs) expect(output).to.match(prints);
    });
  }
});
