/**
 * Every `js` and `ts` block of the README and the manual is a whole program, and is run as one.
 *
 * - `console.log(…); // => text`, on one line, must print that text, white space aside.
 * - `<!-- compile only -->` above a block keeps it from being run.
 */
import { expect } from 'chai';
import { transformSync } from 'esbuild';
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { useDirectory } from '../support/files.js';
import { isWine } from '../support/platforms.js';
import { skipIfMissing, usePostgres } from '../support/postgres.js';
import { ROOT, useProcesses } from '../support/processes.js';

const AT_ONCE = 3;
const SAMPLE_TIMEOUT_MS = 30_000;

const BLOCK = /(<!-- compile only -->\s*)?^( *)```(js|ts)\b.*\n([^]*?)^\2```$/dgm;
const CLAIM = /^(.*)console\.log(\(.*) \/\/ => (.*)$/;
const WRAPPED_CLAIM = /^\s*\); \/\/ => /m;

/** Stands in for `console.log` on a line with a claim, and tags the output with that line. */
const SHOW = `const show$ = (line) => (...values) =>
  console.log('shown', JSON.stringify([line, process.getBuiltinModule('node:util').format(...values)]));`;

const COMPILER_OPTIONS = {
  target: 'es2023',
  module: 'node20',
  types: ['node'],
  strict: true,
  noEmit: true,
  skipLibCheck: true,
};

const pages = readdirSync(join(ROOT, 'docs'), { recursive: true })
  .map((name) => join('docs', String(name)))
  .filter((name) => name.endsWith('.md'))
  .sort();
const samples = ['README.md', ...pages].flatMap((page) =>
  samplesIn(page, readFileSync(join(ROOT, page), 'utf8')),
);

/** Each sample's code is padded to start at its line of the page, so that errors point there. */
function samplesIn(page, text) {
  return [...text.matchAll(BLOCK)].map((match) => {
    const [, marker, , language, code] = match;
    const line = text.slice(0, match.indices[4][0]).split('\n').length;
    const name = `${page.replace(/\W/g, '-')}-${line}`;
    return { page, name, language, isRun: !marker, code: '\n'.repeat(line - 1) + code };
  });
}

const squeezed = (text) => text.trim().replace(/\s+/g, ' ');

/** The program that runs `code`, and the `[line, text]` of each output that it claims. */
function instrument({ code, language }) {
  expect(code, 'a claim that prettier has parted from its console.log').not.to.match(WRAPPED_CLAIM);
  const claims = [];
  const lines = code.split('\n').map((text, index) =>
    text.replace(CLAIM, (_, before, call, claimed) => {
      claims.push([index + 1, squeezed(claimed)]);
      return `${before}show$(${index + 1})${call}`;
    }),
  );
  const source = SHOW.replace('\n', '') + lines.join('\n');
  if (language === 'js') return { source, claims };
  return { source: transformSync(source, { loader: 'ts', target: 'node20' }).code, claims };
}

function shownIn(stdout) {
  return [...stdout.matchAll(/^shown (\[.*)$/gm)]
    .map(([, json]) => JSON.parse(json))
    .map(([line, text]) => [line, squeezed(text)])
    .sort(([a], [b]) => a - b);
}

describe('the samples in the manual', () => {
  const { launch } = useProcesses();
  const { path, write } = useDirectory(isWine ? ROOT : undefined);
  const db = usePostgres({ isOptional: true });

  beforeEach('install the package', () => {
    // Wine makes no links. There the samples lie inside the package, and import it by its own name.
    if (isWine) return;
    write('package.json', '{ "type": "module" }');
    mkdirSync(path('node_modules'));
    symlinkSync(ROOT, path('node_modules', 'tfile-stm'), 'junction');
    for (const name of readdirSync(join(ROOT, 'node_modules'))) {
      if (name.startsWith('.')) continue;
      symlinkSync(join(ROOT, 'node_modules', name), path('node_modules', name), 'junction');
    }
  });

  function run(name, ...args) {
    const home = path(name);
    mkdirSync(home);
    const homes = { HOME: home, USERPROFILE: home, APPDATA: home, LOCALAPPDATA: home };
    const env = { ...process.env, ...homes, DATABASE_URL: db.url };
    for (const kind of ['CONFIG', 'DATA', 'STATE', 'CACHE']) {
      env[`XDG_${kind}_HOME`] = join(home, kind.toLowerCase());
    }
    const options = { cwd: home, env, timeout: SAMPLE_TIMEOUT_MS, killSignal: 'SIGKILL' };
    return launch(process.execPath, args, options).ended;
  }

  async function check(sample) {
    const { name, isRun } = sample;
    const { source, claims } = instrument(sample);
    const file = write(`${name}.js`, source);
    const { code, signal, stdout, stderr } = await run(name, ...(isRun ? [] : ['--check']), file);
    expect(code ?? signal, `${name} ended badly:\n${stderr}`).to.equal(0);
    if (isRun) expect(shownIn(stdout), `the output of ${name}, by line`).to.eql(claims);
  }

  for (const page of new Set(samples.map((sample) => sample.page))) {
    it(`run, and print what they claim, in ${page}`, async function () {
      const queue = samples.filter((sample) => sample.page === page);
      if (queue.some(({ code }) => code.includes('DATABASE_URL'))) skipIfMissing(this, db.url);
      const failures = [];
      async function work() {
        while (queue.length > 0) await check(queue.shift()).catch((error) => failures.push(error));
      }
      await Promise.all(Array.from({ length: AT_ONCE }, work));
      for (const other of failures.slice(1)) failures[0].message += `\n\n${other.message}`;
      if (failures.length > 0) throw failures[0];
    });
  }

  it('pass a strict type check, where they are TypeScript', async () => {
    const files = samples
      .filter(({ language }) => language === 'ts')
      .map(({ name, code }) => write(`${name}.ts`, code));
    const config = write(
      'tsconfig.json',
      JSON.stringify({ compilerOptions: COMPILER_OPTIONS, files }),
    );
    const tsc = launch(process.execPath, ['node_modules/typescript/bin/tsc', '-p', config]);
    expect(await tsc.ended).to.include({ stdout: '', code: 0 });
  });

  describe('are caught by this test', () => {
    const sampleOf = (text) => samplesIn('page.md', text)[0];
    const faultOf = (text) => check(sampleOf(text)).then(() => 'none', String);

    it('if they throw', async () => {
      expect(await faultOf('```js\nthrow new Error("boom");\n```')).to.include('boom');
    });

    it('if they print something else', async () => {
      expect(await faultOf('```ts\nconsole.log(1); // => 2\n```')).to.include('the output of');
    });

    it('if they never reach a claim', async () => {
      const text = '- A list:\n\n  ```js\n  if (false) console.log(1); // => 1\n  ```';
      expect(await faultOf(text)).to.include('the output of');
    });

    it('but not run, if they are marked', async () => {
      expect(await faultOf('<!-- compile only -->\n\n```js\nthrow 1;\n```')).to.equal('none');
    });
  });
});
