/** The verdicts that docs/crash-testing.md gives for real programs, and the calls that such programs make. */
import { expect } from 'chai';
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { crashTestProgram } from '../../../../adapters/entries/testing.js';
import { useDirectory } from '../../../support/files.js';
import { failure } from '../../../support/outcomes.js';
import { program } from '../../../support/processes.js';
import { causesOf, isOldOrNew, isRunning, withStrace } from '../kit.js';

const python = (source) => [
  'python3',
  '-B',
  '-c',
  `import json, mmap, os, shutil, tempfile\n${source}`,
];
const shell = (line) => ['sh', '-c', line];
const files = { db: 'old' };

/** The files that a program leaves, as the recorder has them. */
async function finalState(command, options = {}) {
  const state = {};
  const check = ({ files }) => files.forEach((bytes, path) => (state[path] = String(bytes)));
  await crashTestProgram({
    recorder: 'strace',
    files,
    command,
    check,
    faults: ['kill'],
    step: 1e9,
    ...options,
  });
  return state;
}

withStrace('python3').describe('a Python program', () => {
  const SAFE = `fd, name = tempfile.mkstemp(dir='.')
os.write(fd, b'new'); os.fsync(fd); os.replace(name, 'db'); os.fsync(os.open('.', 0)); print('saved')`;

  it('that calls json.dump over the old file is emptied by a kill', async () => {
    const command = python(`with open('db', 'w') as file: json.dump(1, file)`);
    const { crash } = await failure(
      crashTestProgram({ files, command, check: ({ files }) => files.get('db').length > 0 }),
    );
    expect([crash.fault, crash.files.get('db').length]).to.eql(['kill', 0]);
  });

  it('that calls os.replace with both syncs passes, through every fault', async () => {
    const faults = ['kill', 'power-cut', 'ENOSPC', 'EIO'];
    const command = [
      execFileSync('python3', ['-c', 'import sys; print(sys.executable)']).toString().trim(),
      ...python(SAFE).slice(1),
    ];
    expect(await crashTestProgram({ files, command, faults, check: isOldOrNew() })).to.include({
      recorder: 'strace',
      isSampled: false,
    });
  });

  it('that prints before it syncs fails, although Python would buffer that output', async () => {
    const command = python(
      SAFE.replace(
        `os.fsync(os.open('.', 0)); print('saved')`,
        `print('saved'); os.fsync(os.open('.', 0))`,
      ),
    );
    expect(await causesOf({ files, command, check: isOldOrNew() })).to.have.length(1);
  });

  it('is followed through offsets, copies of descriptors, forks and copies of files', async () => {
    const source = `fd = os.open('a', os.O_RDWR | os.O_CREAT); os.write(fd, b'12345'); os.lseek(fd, 1, 0); os.read(fd, 1)
os.write(os.dup(fd), b'x')
if os.fork() == 0: os.write(fd, b'y'); os._exit(0)
os.wait(); os.writev(fd, [b'z', b'!']); os.pwrite(fd, b'0', 0); os.posix_fallocate(fd, 0, 7)
shutil.copyfile('a', 'b'); os.mkdir('d'); os.rename('b', 'c', dst_dir_fd=os.open('d', 0))
with tempfile.TemporaryFile(dir='.') as file: file.write(b'1'); file.flush(); os.fsync(file.fileno())`;
    expect(await finalState(python(source))).to.eql({
      a: '02xyz!\0',
      'd/c': '02xyz!\0',
      db: 'old',
    });
  });

  const LIBC = `import ctypes; libc = ctypes.CDLL(None); open('b', 'w')\n`;
  for (const [call, source] of Object.entries({
    mmap: `mmap.mmap(os.open('db', os.O_RDWR), 0)[:] = b'new'`,
    O_TMPFILE: `os.link('/proc/self/fd/%d' % os.open('.', os.O_TMPFILE | os.O_WRONLY), 'a', src_dir_fd=os.open('.', 0))`,
    RENAME_EXCHANGE: `${LIBC}assert libc.renameat2(-100, b'db', -100, b'b', 2) == 0`,
    FALLOC_FL_PUNCH_HOLE: `${LIBC}assert libc.fallocate(os.open('db', os.O_RDWR), 3, ctypes.c_long(0), ctypes.c_long(1)) == 0`,
    mknod: `os.mkfifo('a')`,
    'more than strace shows': `os.write(os.open('db', os.O_RDWR), bytes(2 ** 24 + 1))`,
    'not UTF-8': `open(b'\\xff', 'w')`,
  })) {
    it(`is refused with a message that says "${call}"`, async () => {
      expect((await failure(finalState(python(source)), 'TFILE_USAGE')).message).to.include(call);
    });
  }
});

withStrace().describe('a shell script', () => {
  const dir = useDirectory();

  it('that runs sed -i survives a kill, and can be emptied by a power cut', async () => {
    const options = { files, command: ['sed', '-i', 's/old/new/', 'db'] };
    expect(await causesOf({ ...options, check: isOldOrNew(), faults: ['kill'] })).to.eql([]);
    const { causes } = await failure(
      crashTestProgram({ ...options, check: ({ files }) => files.get('db').length > 0 }),
    );
    expect(causes.map(({ description }) => description).join()).to.match(
      /^sed\w+ is renamed before it is synced$/,
    );
  });

  it('passes with the sync command', async () => {
    for (const sync of ['sync', 'sync t .']) {
      const command = shell(
        `echo new > t; ${sync}; mv t db; ${sync.replace('t ', '')}; echo saved > /dev/stdout`,
      );
      expect(await causesOf({ files, command, check: isOldOrNew() })).to.eql([]);
    }
  });

  it('fails if a C program in it prints "saved" too early, although its output would be buffered', async () => {
    // sed prints through the C library, and `w` writes its file at once.
    const command = ['sed', '-n', '-e', 's/old/saved/p', '-e', 's/saved/new/w copy', 'db'];
    const check = ({ files, stdout }) => !stdout || files.get('copy').length > 0;
    expect(
      await causesOf({ files: { db: 'old\n' }, command, check, faults: ['kill'] }),
    ).to.have.length(1);
  });

  it('is followed through /proc/self/cwd', async () => {
    const command = shell('mkdir a; mv db /proc/self/cwd/t; mv /proc/self/cwd/t db');
    expect(
      await causesOf({ files, command, check: isOldOrNew(), faults: ['kill'] }),
    ).to.have.length(1);
  });

  it('leaves no daemon, even one that has cleared its environment', async () => {
    const path = dir.path('pids');
    await crashTestProgram({
      command: shell(`mkdir a; env -i setsid sleep 600 >/dev/null 2>&1 & echo $! >> ${path}`),
      check() {},
    });
    // It runs once for each recorder.
    expect(dir.read('pids').trim().split('\n').map(Number).map(isRunning)).to.eql([false, false]);
  });

  it('fails if it says "saved" after another program has failed to write', async () => {
    const options = { files, faults: ['ENOSPC'], check: isOldOrNew() };
    expect(
      await causesOf({ ...options, command: shell('/bin/echo new > t && mv t db && echo saved') }),
    ).to.eql([]);
    const causes = await causesOf({
      ...options,
      command: shell('/bin/echo new > t; mv t db; echo saved'),
    });
    expect(causes.join()).to.include('"write 4 bytes to t" fails with ENOSPC');
  });

  it('is refused if a call cannot be made to fail by itself', async () => {
    const run = crashTestProgram({
      files,
      command: shell('sed -i s/old/new/ db; echo saved'),
      faults: ['ENOSPC'],
      check() {},
    });
    expect((await failure(run, 'TFILE_USAGE')).message).to.match(
      /the \w+ call of .* could not be made to fail/,
    );
  });

  it('is followed through processes that race to append, and to take a lock', async () => {
    const loop = (body) =>
      `for p in a b c d; do (i=0; while [ $i -lt 300 ]; do i=$((i+1)); ${body}; done) & done; wait`;
    for (const line of [loop('echo $p$i >> log'), `(${loop('echo $p$i')}) > log`])
      expect((await finalState(shell(line))).log.split('\n')).to.have.length(1201);
    const locking = loop(
      'until mkdir lock 2>/dev/null; do :; done; echo $p >> log; rmdir lock',
    ).replace('300', '25');
    expect((await finalState(shell(locking))).log).to.have.length(200);
  });
});

withStrace('sqlite3').describe('sqlite3', () => {
  const dir = useDirectory();
  const query = (cwd, sql) => spawnSync('sqlite3', ['db', sql], { cwd, encoding: 'utf8' }).stdout;
  const stateOf = ({ directory }) =>
    query(directory, 'pragma integrity_check; select sum(n), count(*) from t');
  const isWhole = (crash) => ['ok\n0|40\n', 'ok\n40|40\n'].includes(stateOf(crash));
  const isKept = (crash) =>
    crash.stdout.includes('saved') ? stateOf(crash) === 'ok\n40|40\n' : isWhole(crash);
  const judge = (pragma, check, options = {}) =>
    causesOf({
      from: dir.path(),
      command: ['sqlite3', 'db', `${pragma}; update t set n = 1; select 'saved'`],
      check,
      ...options,
    });
  beforeEach(() =>
    query(
      dir.path(),
      `create table t (n, text); insert into t select 0, hex(randomblob(150)) from generate_series(1, 40)`,
    ),
  );

  it('passes with synchronous=EXTRA', async () => {
    expect(
      await judge('pragma synchronous=EXTRA', isKept, { faults: ['kill', 'power-cut', 'ENOSPC'] }),
    ).to.eql([]);
  });

  it('stays whole by default, but can lose a commit that it has acknowledged', async () => {
    expect(await judge('', isWhole)).to.eql([]);
    expect(await judge('', isKept)).to.eql([
      'the directory . is not synced after "remove db-journal"',
    ]);
  });

  it('survives a kill with synchronous=OFF, and can be corrupted by a power cut', async () => {
    expect(await judge('pragma synchronous=OFF', isKept, { faults: ['kill'] })).to.eql([]);
    expect(await judge('pragma synchronous=OFF', isWhole)).to.not.eql([]);
  });

  it('is refused in WAL mode for its mmap, and passes when that file is ignored', async () => {
    query(dir.path(), 'pragma journal_mode=WAL');
    expect((await failure(judge('', isWhole), 'TFILE_USAGE')).message).to.match(/db-shm .*mmap/);
    expect(await judge('', isKept, { ignore: ['*-shm'] })).to.eql([]);
  });
});

withStrace('git').describe('git commit', () => {
  const dir = useDirectory();
  const env = {
    GIT_CONFIG_GLOBAL: '/dev/null',
    GIT_DIR: undefined,
    GIT_INDEX_FILE: undefined,
    GIT_WORK_TREE: undefined,
  };
  const COMMIT = [
    '-c',
    'user.name=Test',
    '-c',
    'user.email=test@example.invalid',
    '-c',
    'maintenance.auto=false',
    'commit',
    '-qam',
    'Test',
  ];
  const git = (cwd, ...args) =>
    spawnSync('git', args, { cwd, env: { ...process.env, ...env }, encoding: 'utf8' });

  it('survives a kill, and a power cut can corrupt an object', async () => {
    dir.write('a', 'old');
    for (const args of [['init', '--template='], ['add', 'a'], COMMIT]) git(dir.path(), ...args);
    dir.write('a', 'new');
    const check = ({ directory }) => {
      const { status, stderr } = git(directory, 'fsck');
      if (status !== 0) throw new Error(stderr);
    };
    const options = { from: dir.path(), command: ['git', ...COMMIT], env, check };
    expect(await causesOf({ ...options, faults: ['kill'] })).to.eql([]);
    const { causes } = await failure(
      crashTestProgram({ ...options, faults: ['power-cut'], limit: 8 }),
    );
    expect(causes[0].description).to.match(/^\.git\/objects\/.* before it is synced$/);
    expect(causes[0].error.message).to.match(/corrupt|empty/);
  });
});

withStrace().describe('the two recorders', () => {
  it('give the same final state for random calls of node:fs', async () => {
    // Each is also compared with the real directory that its own run leaves.
    const stateWith = async (recorder, seed) => {
      const entries = [];
      const check = ({ directory, files }) => {
        for (const path of fs.readdirSync(directory, { recursive: true })) {
          const { mode, nlink } = fs.lstatSync(`${directory}/${path}`);
          const entry = `${path} ${mode} ${files.has(path) && nlink} ${files.get(path)}`;
          entries.push(entry.replace(directory, '').replace(/\bt\w{6}\b/g, 'temporary'));
        }
      };
      const command = [process.execPath, program('random-fs'), `${seed}`, '250', 'in turn'];
      await crashTestProgram({ recorder, command, check, faults: ['kill'], step: 1e9 });
      return entries.sort();
    };
    for (let seed = 1; seed <= Number(process.env.TFILE_RECORDER_RUNS ?? 4); seed++)
      expect(await stateWith('strace', seed), `seed ${seed}`).to.eql(await stateWith('node', seed));
  });
});

withStrace().describe('a shell script that ignores a failed sync of its directory', () => {
  it('is not passed without a warning that the loss was not tested', async () => {
    const command = shell(`set -e; printf new > t; sync t; mv t db; sync . || true; echo saved`);
    const { warnings } = await crashTestProgram({
      files,
      command,
      faults: ['EIO'],
      check: isOldOrNew(),
    });
    expect(warnings.join()).to.include('could not make each call fail by itself');
  });
});
