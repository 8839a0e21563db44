/** Runs each program in docs/examples as it is, and bundled in the ways that its README gives. */
import { expect } from 'chai';
import { build } from 'esbuild';
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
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
    const cwd = directory.path('scratch');
    mkdirSync(cwd);
    const env = { ...process.env, TMPDIR: cwd, TEMP: cwd };
    const output = await launch(process.execPath, [path], { cwd, env }).succeeded();
    expect(directory.list('scratch')).to.deep.equal([]);
    return output;
  }

  it('are all tested here, with the flags that their README gives', () => {
    const programs = readdirSync(EXAMPLES).filter((name) => name.endsWith('.js'));
    expect(programs).to.have.members(Object.keys(PRINTS));
    expect(readFileSync(join(EXAMPLES, 'README.md'), 'utf8'))
      .to.include(`--define:__filename=${FILENAME}`)
      .and.to.include(`--banner:js="${BANNER}"`);
  });

  for (const [name, prints] of Object.entries(PRINTS)) {
    describe(name, () => {
      it('runs as it is', async () => {
        expect(await run(join(EXAMPLES, name))).to.match(prints);
      });

      for (const { file, ...options } of BUNDLES) {
        it(`runs bundled as ${options.format}, away from node_modules`, async () => {
          const outfile = directory.path(file);
          const { warnings } = await build({
            entryPoints: [join(EXAMPLES, name)],
            bundle: true,
            platform: 'node',
            outfile,
            ...options,
          });
          expect(warnings).to.deep.equal([]);
          expect(await run(outfile)).to.match(prints);
        });
      }
    });
  }
});
