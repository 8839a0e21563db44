import { expect } from 'chai';
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { createStm } from '../../adapters/entries/index.js';
import { useDirectory } from '../support/files.js';
import { notOnWine } from '../support/platforms.js';
import { ROOT, useProcesses } from '../support/processes.js';
import { at } from '../support/run.js';

const RELEASES = [
  { version: '0.1', commit: '2b8f1f0', build: 'scripts/build.js', entry: 'dist/node/index.js' },
  { version: '0.2', commit: '850927c', build: 'scripts/build/build.js', entry: 'dist/index.mjs' },
];

for (const release of RELEASES)
  notOnWine('needs git and tar').describe(`beside release ${release.version}`, () =>
    tests(release),
  );

function tests({ version, commit, build, entry }) {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  const builds = { old: '', current: 'tfile-stm' };

  before('build it from git, which needs the history', function () {
    this.timeout(180_000);
    const git = (...args) => spawnSync('git', args, { cwd: ROOT }).status === 0;
    const home = at(`release-${version}`);
    if (!git('archive', `--output=${home}.tar`, commit)) this.skip();
    fs.mkdirSync(home);
    execFileSync('tar', ['-xf', `${home}.tar`, '-C', home]);
    fs.symlinkSync(`${ROOT}node_modules`, `${home}/node_modules`, 'junction');
    execFileSync(process.execPath, [build], { cwd: home });
    builds.old = pathToFileURL(`${home}/${entry}`).href;
  });

  const run = (build, source, ...args) =>
    evaluate(`import { atomically, tfile } from '${builds[build]}';\n${source}`, ...args);
  const read = (name) => createStm().tfile(dir.path(name)).getSync();

  it('four processes lose no update, of one file or of two', async () => {
    const source = `
      const [a, b] = args.map((path) => tfile(path, { default: 0 }));
      for (let i = 0; i < 30; i++) {
        await a.update((n) => n + 1);
        await atomically((tx) => [a, b].forEach((file) => tx.update(file, (n) => n + 1)));
      }`;
    const paths = [dir.path('a.json'), dir.path('b.json')];
    const children = ['old', 'current', 'old', 'current'].map((build) =>
      run(build, source, ...paths),
    );
    await Promise.all(children.map((child) => child.succeeded()));
    expect([read('a.json'), read('b.json'), dir.list()]).to.eql([240, 120, ['a.json', 'b.json']]);
  });

  if (version === '0.1')
    it('what the old code wrote under a name that now has another format opens with the same value', async () => {
      const asIni = {
        top: 'a;b',
        Section: { Key: 'two\nlines', list: ['1', ' 2'], text: 'a # b' },
      };
      const asJson = { n: 1, list: [{ a: null }, 'x'], 'a:\u00a0b': true };
      const names = {
        'setup.cfg tox.ini pytest.ini mypy.ini pip.ini a.ini': [asIni, { a: { k: 'v' } }],
        '.npmrc .gitconfig .git/config .aws/config .flake8 pip.conf my.cnf .editorconfig': [
          asJson,
          [1],
          1,
          'a',
        ],
        '.kube/config a.json5 a.yaml': [asJson, [1], 'a'],
        'a.jsonl a.ndjson': [asJson, [{ a: 1 }], []],
      };
      const files = Object.entries(names).flatMap(([list, values]) =>
        list.split(' ').flatMap((name) => values.map((value, i) => [`${i}/${name}`, value])),
      );
      const source = `for (const [name, value] of JSON.parse(args[1])) tfile(args[0] + '/' + name).setSync(value);`;
      await run('old', source, dir.path(), JSON.stringify(files)).succeeded();
      for (const [name, value] of files) expect(read(name), name).to.eql(value);
    });

  it('the old code refuses each file of an unfinished append, and shares the lock of a log', async () => {
    fs.cpSync(`${ROOT}fixtures/crashes/v3/3-torn`, dir.path(), { recursive: true });
    const source = `for (const path of args) {
      const file = tfile(path, { format: 'text' });
      for (const call of [file.get(), file.set('x', { lockTimeout: 500 })]) call.catch((error) => console.log(error.code));
    }`;
    const paths = [dir.path('a/n.json'), dir.path('b/h.jsonl')];
    expect((await run('old', source, ...paths).succeeded()).split('\n')).to.eql(
      Array(4).fill('TFILE_VERSION'),
    );
    const stm = createStm();
    const held = await stm.begin([stm.tlog(paths[1])]);
    expect(await run('old', source, paths[1]).succeeded()).to.equal('TFILE_LOCKED');
    await held.rollback();
    expect([read('a/n.json'), read('b/h.jsonl')]).to.eql(['new', ['old', { n: 1 }, { n: 22 }]]);
  });

  /** Commits 2 to two files, and is killed just before its nth rename out of or into a lock. */
  const KILLED_AT = `
    import fs from 'node:fs';
    const [nth, options, ...paths] = args;
    const { renameSync } = fs;
    let count = 0;
    fs.renameSync = (from, to) => {
      const crossesLock = from.includes('.lock') !== to.includes('.lock');
      if (crossesLock && ++count === Number(nth)) process.kill(process.pid, 'SIGKILL');
      renameSync(from, to);
    };
    const files = paths.map((path) => tfile(path, JSON.parse(options)));
    await atomically((tx) => files.forEach((file) => tx.write(file, 2)));`;

  const INCREMENT_BOTH = `
    const addOne = (tx) => args.map((path) => tx.update(tfile(path), (n) => n + 1));
    console.log(await atomically(addOne).then(String, (error) => error.code));`;

  async function crash(build, nth, options = {}, second = 'b.json') {
    const paths = ['a.json', second].map((name) => dir.write(name, '1'));
    const { code } = await run(build, KILLED_AT, nth, JSON.stringify(options), ...paths).ended;
    expect(code).to.not.equal(0);
    return paths;
  }

  for (const [killed, next] of [
    ['old', 'current'],
    ['current', 'old'],
  ]) {
    it(`the ${next} code recovers what the ${killed} code left at each step of a commit`, async () => {
      // The second rename is the commit point, and the sixth is the last.
      for (let nth = 1; nth <= 6; nth++) {
        const paths = await crash(killed, nth);
        const expected = nth <= 2 ? 1 : 2;
        expect([read('a.json'), read('b.json')]).to.eql([expected, expected]);
        const output = await run(next, INCREMENT_BOTH, ...paths).succeeded();
        expect([output, dir.list()]).to.eql([
          `${expected + 1},${expected + 1}`,
          ['a.json', 'b.json'],
        ]);
      }
    });
  }

  if (version !== '0.1') {
    for (const [killed, next] of [
      ['old', 'current'],
      ['current', 'old'],
    ]) {
      it(`the ${next} code recovers what the ${killed} code left of a commit in place`, async () => {
        for (let nth = 1; nth <= 4; nth++) {
          const paths = await crash(killed, nth, { inPlace: true });
          const output = await run(next, INCREMENT_BOTH, ...paths).succeeded();
          expect([output, dir.list()]).to.eql([nth <= 2 ? '2,2' : '3,3', ['a.json', 'b.json']]);
        }
      });
    }
    return;
  }

  it('the old code refuses an unfinished commit whose other record it could not find', async () => {
    const paths = await crash('current', 4, {}, '.json'.padStart(252, 'n'));
    expect(await run('old', INCREMENT_BOTH, paths[0]).succeeded()).to.equal('TFILE_VERSION');
    expect(await run('current', INCREMENT_BOTH, ...paths).succeeded()).to.equal('3,3');
  });

  it('the old code refuses an unfinished commit in place, and leaves it to be finished', async () => {
    const paths = await crash('current', 3, { inPlace: true });
    expect(await run('old', INCREMENT_BOTH, ...paths).succeeded()).to.equal('TFILE_VERSION');
    expect(await run('current', INCREMENT_BOTH, ...paths).succeeded()).to.equal('3,3');
    expect(await run('old', INCREMENT_BOTH, ...paths).succeeded()).to.equal('4,4');
  });
}
