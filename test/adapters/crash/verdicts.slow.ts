import { expect } from 'chai';
import fs from 'node:fs';
import { crashTestProgram } from '../../../adapters/entries/testing.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';
import { notOnWindows, notOnWine, withPosixTools } from '../../support/platforms.js';
import { causesOf, isOldOrNew, node, withEachRecorder, withStrace } from './kit.js';

const PAGE = 4096;

withEachRecorder('the verdict on a program', (recorder) => {
  const dir = useDirectory();
  const judge = (source, check = isOldOrNew(), options = {}) =>
    causesOf({ recorder, files: { db: 'old' }, command: node(source), check, ...options });

  it('counts an fsync only from when the program is told that it has ended', async () => {
    const saving = (between) => `const fd = fs.openSync('t', 'w'); fs.writeSync(fd, 'new');
      const finish = () => { fs.renameSync('t', 'db'); sync('.'); saved(); }; ${between}`;
    expect(await judge(saving(`fs.fsync(fd, finish)`))).to.eql([]);
    expect(await judge(saving(`fs.fsync(fd, () => {}); finish()`))).to.eql([
      't is renamed before it is synced',
    ]);
  });

  notOnWindows('it has no modes').it(
    'sees a secret that is readable until a later chmod',
    async () => {
      const isPrivate = ({ directory, files }) =>
        !files.get('key')?.length || (fs.statSync(`${directory}/key`).mode & 0o77) === 0;
      const late = `process.umask(0o22); fs.writeFileSync('key', 'secret'); fs.chmodSync('key', 0o600);`;
      expect((await judge(late, isPrivate))[0]).to.include('and "chmod key to 600"');
      expect(await judge(`fs.writeFileSync('key', 'secret', { mode: 0o600 })`, isPrivate)).to.eql(
        [],
      );
    },
  );

  for (const count of [3, 12]) {
    it(`can lose only the middle page of ${count} that were overwritten`, async () => {
      const source = `fs.writeSync(fs.openSync('db', 'r+'), 'n'.repeat(${count * PAGE}))`;
      const hasNoHole = ({ files }) => !/^n+o{4096}n+$/.test(String(files.get('db')));
      const files = { db: 'o'.repeat(count * PAGE) };
      expect(await judge(source, hasNoHole, { files })).to.eql([
        'db is not synced after it is written',
      ]);
    });
  }

  it('never damages a synced page between two that were overwritten', async () => {
    const source = `const fd = fs.openSync('db', 'r+'); fs.writeSync(fd, 'n', 0); fs.writeSync(fd, 'n', ${2 * PAGE});`;
    const isKept = ({ files }) => String(files.get('db')).includes('o'.repeat(2 * PAGE - 1));
    expect(await judge(source, isKept, { files: { db: 'o'.repeat(3 * PAGE) } })).to.eql([]);
  });

  it('refuses a second name for a file where changes through it would not be seen', async () => {
    for (const name of ['db.log', '../db']) {
      const command =
        node(`fs.linkSync('db', '${name}'); fs.writeFileSync('${name}', 'bad'); fs.unlinkSync('${name}');
        fs.writeFileSync('t', 'new', { flush: true }); fs.renameSync('t', 'db');`);
      const options = {
        recorder,
        command,
        files: { db: 'old' },
        ignore: ['*.log'],
        check: isOldOrNew(),
      };
      const { message } = await failure(crashTestProgram(options), 'TFILE_USAGE');
      expect(message).to.include('db is given a second name');
    }
  });

  notOnWindows('it has no O_SYNC').it(
    'lets a write with O_SYNC save only its own pages',
    async () => {
      const source = `fs.writeSync(fs.openSync('db', 'r+'), 'n', 0); fs.writeSync(fs.openSync('db', 'r+'), 'n', ${2 * PAGE});
      fs.writeSync(fs.openSync('db', 'rs+'), 'n', ${PAGE}); saved();`;
      const isSavedAt =
        (position) =>
        ({ files, stdout }) =>
          !stdout || String(files.get('db'))[position] === 'n';
      const files = { db: 'o'.repeat(3 * PAGE) };
      expect(await judge(source, isSavedAt(PAGE), { files })).to.eql([]);
      expect(await judge(source, isSavedAt(0), { files })).to.eql([
        'db is not synced after it is written',
      ]);
    },
  );

  it('tries a state for each fault that can leave it', async () => {
    const check = ({ fault, files }) => fault === 'kill' || !files.has('t');
    expect(await judge(`fs.writeFileSync('t', '')`, check)).to.have.length(1);
  });

  it('cuts a write short by a kill only between two pages', async () => {
    const overwriting = (position) =>
      judge(
        `fs.writeSync(fs.openSync('db', 'r+'), 'nnnnnnnn', ${position})`,
        ({ files }) => /^o*(n{8})?o*$/.test(String(files.get('db'))),
        {
          files: { db: 'o'.repeat(2 * PAGE) },
          faults: ['kill'],
        },
      );
    expect(await overwriting(0)).to.eql([]);
    expect(await overwriting(PAGE - 4)).to.eql([
      'db is written in place, so a crash can leave only part of the change',
    ]);
  });

  it('lists the paths that the program changed outside its directory, but no temporary one', async () => {
    for (const name of ['gone', 'read', 'from']) dir.write(name, '');
    const source = `fs.mkdirSync('a'); process.chdir(${JSON.stringify(dir.path())});
      fs.writeFileSync('t', '1'); fs.renameSync('t', 'saved'); fs.unlinkSync('gone'); fs.readFileSync('read');
      fs.mkdirSync('made'); fs.mkdirSync('.', { recursive: true }); fs.promises.appendFile('log', '1');
      fs.renameSync('from', 'to'); fs.writeFileSync(os.devNull, '1');`;
    // Under `npm run coverage`, Node would also write its report outside the directory.
    const env = { NODE_V8_COVERAGE: '' };
    const { outside } = await crashTestProgram({
      recorder,
      env,
      command: node(source),
      check() {},
    });
    expect(outside).to.eql(
      ['from', 'gone', 'log', 'made', 'saved', 'to'].map((name) => dir.path(name)),
    );
    const only = node(`fs.writeFileSync(${JSON.stringify(dir.path('only'))}, '')`);
    const { message } = await failure(crashTestProgram({ recorder, command: only, check() {} }));
    expect(message).to.include('wrote nothing').and.include(dir.path('only'));
  });
});

describe('the verdict on a program', () => {
  // Under strace, the thread that syncs may start after the write, and the program is then safe.
  it('does not count a write that was made while an fsync was under way', async () => {
    const source = `const fd = fs.openSync('t', 'w'); fs.writeSync(fd, 'ne');
      fs.fsync(fd, () => { fs.renameSync('t', 'db'); sync('.'); }); fs.writeSync(fd, 'w');`;
    const options = { files: { db: 'old' }, command: node(source), check: isOldOrNew() };
    expect(await causesOf(options)).to.eql(['t is renamed before it is synced']);
  });

  notOnWine('it takes over a minute there').it(
    'samples only like steps, and so finds one overwrite among 2,500 appends with any seed',
    async () => {
      const source = `for (let n = 0; n < 2500; n++) {
      fs.appendFileSync('log', n + '\\n');
      if (n === 1234) fs.writeFileSync('db', 'new');
    }`;
      for (const seed of [1, 2]) {
        const options = { files: { db: 'old' }, faults: ['kill'], limit: 1, seed };
        expect(
          await causesOf({ ...options, command: node(source), check: isOldOrNew() }),
        ).to.have.length(1);
      }
    },
  );
});

withStrace().describe('the choice of a recorder', () => {
  const test = (source, options = {}) =>
    crashTestProgram({
      files: { db: 'old' },
      command: node(source),
      check: isOldOrNew(),
      ...options,
    });

  it("is Node's for a program that starts only Node", async () => {
    const source = `child_process.execFileSync(process.execPath, ['-e', 'fs.mkdirSync("a")'])`;
    expect(await test(source)).to.deep.include({ recorder: 'node', warnings: [] });
  });

  it('is strace for a program that runs the sync command, which passes', async () => {
    const source = `fs.writeFileSync('t', 'new'); child_process.execFileSync('sync', ['-f', '.']); fs.renameSync('t', 'db');`;
    expect(await test(source)).to.include({ recorder: 'strace' });
  });

  for (const [how, source] of Object.entries({
    'a shell': `child_process.execSync('mv db t; mv t db')`,
    'a shell that ends as Node': `child_process.execSync('mv db t; mv t db; exec "${process.execPath}" -e 0')`,
    'Node with an empty environment': `child_process.execFileSync(process.execPath, ['-e', 'fs.renameSync("db", "t"); fs.renameSync("t", "db")'], { env: {} })`,
  })) {
    it(`is strace for a change that leaves no trace, made by ${how}`, async () => {
      const { message } = await failure(test(`fs.mkdirSync('a'); ${source}`, { faults: ['kill'] }));
      expect(message).to.include('a crash can come between "rename db to t" and "rename t to db"');
    });
  }

  it('is strace for a child that writes to a file which its parent has opened', async () => {
    const source = `const stdio = ['ignore', fs.openSync('db', 'r+'), 'ignore'];
      child_process.execFileSync(process.execPath, ['-e', 'fs.writeSync(1, "bad")'], { stdio });
      fs.writeFileSync('t', 'new'); fs.renameSync('t', 'db');`;
    expect((await failure(test(source, { faults: ['kill'] }))).message).to.include('db: "bad"');
  });

  it("warns of a program that was not recorded, if Node's is asked for", async () => {
    const { warnings } = await test(`fs.mkdirSync('a'); child_process.execFileSync('true')`, {
      recorder: 'node',
    });
    expect(warnings).to.eql(['true was run, and what it did was not recorded.']);
  });

  it('is refused without strace, and the message says what to install', async () => {
    const { PATH } = process.env;
    process.env.PATH = '';
    try {
      for (const recorder of ['auto', 'strace']) {
        const run = test(`fs.mkdirSync('a'); child_process.execSync('true')`, { recorder });
        expect((await failure(run, 'TFILE_USAGE')).message).to.include('apt install strace');
      }
    } finally {
      process.env.PATH = PATH;
    }
  });
});

describe("the verdict on a program that only Node's recorder could misjudge", () => {
  const judge = (source) =>
    causesOf({
      recorder: 'node',
      files: { db: 'old' },
      command: node(source),
      check: isOldOrNew(),
    });
  const STAGE = `fs.writeFileSync('t', 'new', { flush: true });`;
  const PUBLISH = `fs.renameSync('t', 'db'); sync('.');`;

  it('does not let a sync cover a write that the program has not waited for', async () => {
    const saving = (wait) => `fs.promises.open('t', 'w').then(async (file) => {
      ${wait} file.write('new'); await file.sync(); await file.close(); ${PUBLISH} saved(); })`;
    expect(await judge(saving('await'))).to.eql([]);
    expect(await judge(saving(''))).to.eql(['t is renamed before it is synced']);
  });

  it('does not let a sync cover a rename that the program has not waited for', async () => {
    const source = `${STAGE} const renamed = fs.promises.rename('t', 'db'); sync('.'); renamed.then(saved);`;
    expect(await judge(source)).to.eql(['the directory . is not synced after "rename t to db"']);
  });

  it('fails one that reports a change that it has not waited for', async () => {
    const command = node(`${STAGE} fs.promises.rename('t', 'db'); saved();`);
    const options = { recorder: 'node', files: { db: 'old' }, faults: ['kill'] };
    expect(await causesOf({ ...options, command, check: isOldOrNew() })).to.have.length(1);
  });

  for (const [title, work] of Object.entries({
    'opens and closes a file elsewhere': `for (let i = 0; i < 5; i++) await (await fs.promises.open(process.execPath)).close();`,
    'walks a directory': `for await (const entry of await fs.promises.opendir('.'));`,
    'works between immediates': `for (let i = 0; i < 3; i++) { await new Promise(setImmediate); for (const end = Date.now() + 3; Date.now() < end; ); }`,
  }))
    it(`lets no sync end by luck while the program ${title}`, async () => {
      const source = `fs.writeFileSync('t', 'new'); fs.fsync(fs.openSync('t', 'r+'), () => {});
        (async () => { ${work} ${PUBLISH} saved(); })();`;
      expect(await judge(source)).to.eql(['t is renamed before it is synced']);
    });

  it('does not crash a program that collects garbage while a sync is under way', async () => {
    const source = `const fd = fs.openSync('a', 'w+');
      (function next(left) {
        for (let i = 0; i < 100; i++) fs.read(fd, Buffer.alloc(1), 0, 1, null, () => {});
        for (let i = 0; i < 5; i++) fs.fsync(fd, () => i === 0 && left > 0 && next(left - 1));
      })(40);`;
    const command = [process.execPath, '--max-semi-space-size=1', '--gc-global', '-e', source];
    // The C library then overwrites freed memory, so that any use of it crashes.
    const env = { GLIBC_TUNABLES: 'glibc.malloc.tcache_count=0:glibc.malloc.perturb=165' };
    const options = { recorder: 'node', command, env, faults: ['kill'], check() {} };
    expect(await causesOf(options)).to.eql([]);
  });

  it('passes a safe save while a change to another file is under way', async () => {
    expect(await judge(`fs.mkdir('logs', () => {}); ${STAGE} ${PUBLISH} saved();`)).to.eql([]);
  });

  notOnWindows('it has no /dev/stdout').it(
    'keeps what was printed before /dev/stdout was opened',
    async () => {
      const source = `saved(); ${STAGE} ${PUBLISH} fs.writeFileSync('/dev/stdout', 'done');`;
      expect((await judge(source))[0]).to.include('prints its output before it has written');
    },
  );

  withPosixTools.it(
    'lets a program without privileges write a new read-only file through a FileHandle',
    async () => {
      const source = `fs.promises.open('key', 'w', 0o400).then((file) => file.writeFile('secret').then(() => file.close()))`;
      const unprivileged =
        process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : [];
      const command = [...unprivileged, ...node(source)];
      const check = ({ files }) => 'secret'.startsWith(String(files.get('key') ?? ''));
      expect(await causesOf({ recorder: 'node', command, faults: ['kill'], check })).to.eql([]);
    },
  );

  it('sees a worker that has an environment of its own', async () => {
    const source = `new worker_threads.Worker("require('fs').writeFileSync('db', 'old')", { eval: true, env: {} })
      .on('exit', () => { ${STAGE} ${PUBLISH} });`;
    expect((await judge(source))[0]).to.include('db is written in place');
  });
});
