/** Runs each program in docs/examples as it is, and bundled in the ways that its README gives. */
import { expect } from 'chai';
import { build } from 'esbuild';
import { mkdirSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { useDirectory } from '../support/files.js';
import { ROOT, useProcesses } from '../support/processes.js';

const EXAMPLES = join(ROOT, 'docs', 'examples');

const PRINTS = {
  'config-tool.js': /^port = 9090 # behind the proxy$/m,
  'installer.js': /^The home is as it was\.$/m,
  'job-queue.js': /^6 jobs were done, once each$/m,
  'queue-crash-test.js': /^\d+ crash states hold$/,
};

const BUNDLES = [
  { file: 'bundle.cjs', format: 'cjs' },
  { file: 'bundle.mjs', format: 'esm' },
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
    const child = launch(process.execPath, [path], { cwd, env });
    const output = await child.succeeded();
    expect((await child.ended).stderr).not.to.include('TFILE_');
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

  it('are all tested here', () => {
    const programs = readdirSync(EXAMPLES).filter((name) => name.endsWith('.js'));
    expect(programs).to.have.members(Object.keys(PRINTS));
  });

  it('are not the only thing that bundles: so does every package that is loaded late', async () => {
    const source = `
      import { writeFileSync, rmSync } from 'node:fs';
      import { appFile, tfile } from ${JSON.stringify(join(ROOT, 'dist/index.mjs'))};
      appFile('app', 'a.json');
      writeFileSync('old.ini', Buffer.from('k=caf\\xe9 noir\\n', 'latin1'));
      for (const name of ['new/a.yaml', 'new/a.toml', 'old.ini']) {
        const file = tfile(name, { default: {} });
        const heard = file.waitFor((value) => value.n);
        await file.edit((draft) => (draft.n = 'x'));
        console.log(Object.values(await heard).join());
      }
      for (const name of ['new', 'old.ini']) rmSync(name, { recursive: true });`;
    const entry = directory.write('entry.js', source);
    expect(await run(await bundle(entry, BUNDLES[1]))).to.equal('x\nx\ncafé noir,x');
  });

  it('config-tool.js reads the file that --config names', async () => {
    const file = directory.write('given.toml', 'port = 7070\n');
    const args = [join(EXAMPLES, 'config-tool.js'), '--config', file, 'config', 'get', 'port'];
    expect(await launch(process.execPath, args).succeeded()).to.equal('7070');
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
