import { expect } from 'chai';
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createStm } from '../../../adapters/entries/index.js';
import { CrashTestError, crashTestProgram } from '../../../adapters/entries/testing.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';
import { notOnWindows } from '../../support/platforms.js';
import { program } from '../../support/processes.js';

describe('crashTestProgram', () => {
  const dir = useDirectory();
  const files = { 'db.json': '{"n":0}', 'other.json': '{"n":0}', log: '' };
  const test = (way, check, options = {}) =>
    crashTestProgram({
      files,
      command: [process.execPath, program('save'), way],
      check,
      ...options,
    });
  const evaluating = (source, options = {}) =>
    crashTestProgram({ command: [process.execPath, '-e', source], check() {}, ...options });

  const numberIn = (directory, name) =>
    JSON.parse(fs.readFileSync(`${directory}/${name}`, 'utf8')).n;
  const isWhole = ({ directory }) => numberIn(directory, 'db.json') <= 1;
  const isKept = ({ directory, stdout }) =>
    numberIn(directory, 'db.json') === 1 || !stdout.includes('saved');

  /** The error of a test that must fail its check. */
  async function failed(...args) {
    const error = await failure(test(...args));
    expect(error, error.stack).to.be.instanceOf(CrashTestError);
    return error;
  }

  describe('verdicts', () => {
    it('writeFileSync fails on a kill, with an empty file', async () => {
      const { crash, message } = await failed('writeFileSync', isWhole);
      expect([crash.fault, crash.files.get('db.json').length]).to.eql(['kill', 0]);
      expect(message).to.match(/truncate db.json to 0 bytes +\(.*save\.js:\d+\)\n +-+ killed here/);
    });

    it('a check that fails before any write is not blamed on the program', async () => {
      expect((await failed('safe', () => false)).message).to.include('the check itself');
      expect((await failed('writeFileSync', isWhole)).message).not.to.include('the check itself');
    });

    it('lowdb survives a kill, and is torn by a power cut', async () => {
      await test('lowdb', isKept, { faults: ['kill'] });
      const { crash, message } = await failed('lowdb', isWhole);
      expect(crash.fault).to.equal('power-cut');
      expect(message).to.include('Not yet synced: the name db.json, the content of db.json');
    });

    for (const way of ['write-file-atomic', 'conf']) {
      it(`${way} is never torn, but a power cut can lose a write that was reported as saved`, async () => {
        await test(way, isWhole);
        const { crash, message } = await failed(way, isKept);
        expect([crash.fault, String(crash.files.get('db.json'))]).to.eql(['power-cut', '{"n":0}']);
        expect(message).to.include('"saved"').and.to.include('the name db.json');
      });
    }

    it('a write, an fsync, a rename and a directory fsync pass, with no sampling', async () => {
      const { crashes, isSampled } = await test('safe', isKept);
      expect([crashes > 5, isSampled]).to.eql([true, false]);
    });

    it('two files that are each replaced safely fail a check that needs both', async () => {
      await failed(
        'two safe',
        ({ directory }) => numberIn(directory, 'db.json') === numberIn(directory, 'other.json'),
      );
    });

    it('an append log with fsync passes only if its reader drops a torn last line', async () => {
      const reading =
        (linesOf) =>
        ({ directory, stdout }) => {
          const rows = linesOf(fs.readFileSync(`${directory}/log`, 'utf8')).map(
            (line) => JSON.parse(line).n,
          );
          assert.deepEqual(rows, [1, 2, 3].slice(0, stdout ? 3 : rows.length));
        };
      await test(
        'append',
        reading((text) => text.split('\n').slice(0, -1)),
      );
      await failed(
        'append',
        reading((text) => text.split('\n').filter(Boolean)),
        { faults: ['power-cut'] },
      );
    });

    it('a rename leaves the file under exactly one of its names', async () => {
      const { crashes } = await test('move', ({ files }) =>
        files.has('db.json') !== files.has('moved.json'));
      // Two states are left by a kill. A power cut leaves those, or the first after `saved` is printed.
      expect(crashes).to.equal(5);
    });

    it('a file that was linked and then replaced may be left under both of its names', async () => {
      const seen = new Set();
      await evaluating(`fs.linkSync('a', 'b'); fs.unlinkSync('a'); console.log('done')`, {
        files: { a: '' },
        check: ({ files, stdout }) => seen.add(`${stdout.trim()} ${[...files.keys()]}`),
      });
      expect([...seen]).to.include.members(['done a', 'done b', 'done a,b']);
    });

    it('an unsynced write may leave only the length that it gave the file, as on ext4', async () => {
      const seen = new Set();
      await evaluating(`fs.appendFileSync('a', '12'); fs.writeFileSync('a', 'x');`, {
        files: { a: 'old' },
        check: ({ files }) => seen.add(String(files.get('a'))),
      });
      expect([...seen]).to.include.members(['old', 'old1', 'old12', 'old\0\0', 'old1\0', '', 'x']);
    });

    for (const [way, names] of [
      ['tfile', ['db.json', 'other.json']],
      ['tfile in place', ['db.json']],
    ]) {
      it(`${way} passes`, async () => {
        const seen = new Set();
        const check = ({ directory, stdout }) => {
          const numbers = names.map(
            (name) => createStm().tfile(`${directory}/${name}`).getSync().n,
          );
          assert.deepEqual(
            numbers,
            names.map(() => (stdout ? 1 : numbers[0])),
          );
          seen.add(numbers[0]);
        };
        await test(way, check, { limit: 8 });
        expect([...seen]).to.eql([0, 1]);
      });
    }

    for (const way of ['child', 'worker']) {
      it(`an unsafe write in a ${way} is seen`, async () => void (await failed(way, isWhole)));
    }
  });

  describe('refuses', () => {
    it("a program that writes through a shell, if it has only Node's recorder", async () => {
      const run = test('shell', isWhole, { recorder: 'node' });
      expect((await failure(run, 'TFILE_USAGE')).path).to.equal('other.json');
    });

    it('a write that it did not see, even if the program then overwrites it', async () => {
      const source = `fs.writeFileSync('a', ''); child_process.execSync('echo 1 > a'); fs.appendFileSync('a', 'x'); fs.rmSync('a');`;
      const run = evaluating(source, { recorder: 'node' });
      expect((await failure(run, 'TFILE_USAGE')).path).to.equal('a');
    });

    it('a program that fails, hangs, is missing or writes nothing', async () => {
      const cases = [
        [evaluating('console.error("why"); process.exit(3)'), /status 3\.\nwhy/],
        [evaluating('setInterval(() => {}, 1000)', { timeout: 100 }), /did not end within 100 ms/],
        [evaluating('', { command: ['no-such-program'] }), /Cannot run no-such-program/],
        [evaluating(''), /wrote nothing/],
        [evaluating('', { files: { '../a': '' } }), /stays inside/],
      ];
      await Promise.all(
        cases.map(async ([run, text]) =>
          expect((await failure(run, 'TFILE_USAGE')).message).to.match(text),
        ),
      );
    });
  });

  it('replays a failure by its step, and keeps its state as a fixture', async () => {
    const { crash } = await failed('lowdb', isWhole);
    const again = await failed('lowdb', isWhole, { faults: [crash.fault], step: crash.step });
    again.crash.writeTo(dir.path('kept'));
    expect(Buffer.from(dir.read('kept/db.json'))).to.eql(Buffer.from(crash.files.get('db.json')));
  });

  it('starts from a directory, and can point the home directory inside', async () => {
    dir.write('start/old', '1');
    const source = `fs.mkdirSync(process.env.XDG_CONFIG_HOME); fs.renameSync(os.homedir() + '/old', '.config/new')`;
    const seen = [];
    await evaluating(source, {
      from: dir.path('start'),
      home: '.',
      faults: ['kill'],
      check: ({ files }) => void seen.push(...files.keys()),
    });
    expect([seen, dir.list()]).to.eql([
      ['old', 'old', '.config/new'],
      ['start', 'start/old'],
    ]);
  });

  it('checks each state once for each fault, and says when it has sampled', async () => {
    const seen = [];
    const check = ({ fault, files, stdout }) => seen.push(`${fault} ${stdout} ${files.get('log')}`);
    const command = [process.execPath, program('save'), 'many', '50'];
    const result = await crashTestProgram({ files, command, check, limit: 2 });
    expect(result).to.include({ crashes: seen.length, isSampled: true });
    expect(new Set(seen).size).to.equal(seen.length);
  });

  notOnWindows('Windows removes `a/..` from a path first').it(
    'records each directory that a recursive mkdir makes on its way',
    async () => {
      const source = `fs.mkdirSync('a/../b', { recursive: true })`;
      expect((await evaluating(source, { faults: ['power-cut'] })).crashes).to.equal(4);
    },
  );

  it('does not take a file outside for one that had its descriptor and its inode', async () => {
    const source = `(async () => {
      for (const save of [fs.writeFileSync, fs.promises.writeFile]) {
        await save('a', 'inside');
        fs.unlinkSync('a');
        fs.writeFileSync('../' + save.name, Buffer.from('outside'));
      }
    })()`;
    const check = ({ files }) => 'inside'.startsWith(String(files.get('a') ?? ''));
    expect((await evaluating(source, { check, faults: ['kill'] })).crashes).to.equal(3);
  });

  it('records random calls of node:fs in all their forms, so that the replay equals the real directory', async () => {
    for (let seed = 1; seed <= Number(process.env.TFILE_RECORDER_RUNS ?? 4); seed++) {
      const command = [process.execPath, program('random-fs'), `${seed}`, '250'];
      // It refuses a replay that differs. Only the state after the last step is then checked.
      const { crashes } = await crashTestProgram({
        command,
        check() {},
        faults: ['kill'],
        step: 1e9,
      });
      expect(crashes).to.equal(1);
    }
  });
});
