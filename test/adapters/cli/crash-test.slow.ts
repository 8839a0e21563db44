import { expect } from 'chai';
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { program, ROOT } from '../../support/processes.js';
import { until } from '../../support/outcomes.js';
import { notOnWindows } from '../../support/platforms.js';
import { isRunning, withStrace } from '../crash/kit.js';
import { useCommand } from './command.js';

describe('tfile crash-test', () => {
  const { dir, spawn, start, ok, fails } = useCommand();
  const testing = (way, ...flags) => [
    ...['crash-test', '--from', 'start', '--check', 'node verify.js', ...flags],
    ...['--', process.execPath, program('save'), way],
  ];

  beforeEach(() => {
    dir.write('start/db.json', '{"n":0}');
    dir.write(
      'verify.js',
      `const { readFileSync } = require('node:fs');
       const { n } = JSON.parse(readFileSync('db.json', 'utf8'));
       if (readFileSync(0, 'utf8').includes('saved') && n !== 1) throw new Error('lost');`,
    );
  });

  it('ends with 0 if every state passes', async () => {
    expect(await ok(testing('safe', '--fault', 'kill'))).to.match(/^All \d+ crash states passed/);
  });

  it('ends with 1 and a timeline if one fails, which its flags replay and keep', async () => {
    const { code, stdout } = await start(testing('move')).ended;
    expect(code).to.equal(1);
    expect(stdout).to.match(/1 {2}rename db.json to moved.json +\(.*save\.js:\d+\)\n +-+ killed/);

    const flags = /To replay, add: (.*)/.exec(stdout)[1].split(' ');
    const again = await start(testing('move', ...flags, '--keep', 'kept')).ended;
    expect([again.code, dir.read('kept/moved.json')]).to.eql([1, '{"n":0}']);
  });

  it('gives the check what the program had printed', async () => {
    const { stdout } = await start(testing('write-file-atomic', '--step', '99')).ended;
    expect(stdout).to.include('Error: lost').and.to.include('Not yet synced: the name db.json');
  });

  it('ends with 3 if it cannot account for a file, and with 2 without a program', async () => {
    await fails(
      3,
      /other.json was changed in a way that was not recorded/,
      testing('shell', '--recorder', 'node'),
    );
    await fails(2, /Give the program/, ['crash-test', '--check', 'true']);
  });

  it('prints each verdict as JSON', async () => {
    const resultOf = async (...args) => {
      const { code, stdout } = await start(testing(...args, '--json')).ended;
      return { code, ...JSON.parse(stdout) };
    };
    const passed = await resultOf('safe', '--fault', 'kill');
    expect(passed).to.deep.include({ code: 0, verdict: 'passed', recorder: 'node', outside: [] });
    const failed = await resultOf('writeFileSync', '--fault', 'kill');
    expect(failed).to.include({ code: 1, verdict: 'failed' });
    expect(failed.causes).to.have.length(1);
    expect(failed.causes[0]).to.include({ fault: 'kill', step: 2 });
    expect(failed.causes[0].site).to.match(/save\.js:\d+$/);
    expect(await resultOf('no such way')).to.include({ code: 3, verdict: 'refused' });
  });

  it('warns of a path outside the directory, and leaves out one that is ignored', async () => {
    const source = `fs.mkdirSync('a'); fs.writeFileSync('x.log', ''); fs.writeFileSync(process.argv[1], '')`;
    const flags = ['--ignore', '*.log', '--ignore', 'b', '--fault', 'kill', '--check', 'exit 0'];
    const { stdout, stderr } = await start([
      'crash-test',
      ...flags,
      '--',
      process.execPath,
      '-e',
      source,
      dir.path('out'),
    ]).ended;
    expect(stdout).to.include('All 2 crash states passed');
    expect(stderr).to.include(`Warning: the program changed ${dir.path('out')}, which is outside`);
  });

  it('runs a recovery before the check, and gives the check the status of a run that failed', async () => {
    dir.write('recover.js', `require('fs').mkdirSync('recovered', { recursive: true });`);
    dir.write(
      'verify.js',
      `require('fs').statSync('recovered'); throw new Error(process.env.TFILE_FAULT + process.env.TFILE_STATUS);`,
    );
    const flags = ['--recover', 'node recover.js', '--fault', 'ENOSPC,EIO', '--step', '1'];
    expect((await start(testing('safe', ...flags)).ended).stdout).to.include('Error: ENOSPC1');
  });

  notOnWindows('it uses sh').describe('with a check that hangs', () => {
    const hanging = (...flags) => [
      ...[
        'crash-test',
        '--check',
        `sleep 600 & echo "$! $PWD" > ${dir.path('pid.tmp')}; mv ${dir.path('pid.tmp')} ${dir.path('pid')}; wait`,
        ...flags,
      ],
      ...['--', process.execPath, '-e', `fs.mkdirSync('a')`],
    ];

    it('fails after its timeout, and leaves no process', async () => {
      const { code, stdout } = await start(hanging('--check-timeout', '1')).ended;
      expect(code).to.equal(1);
      expect(stdout).to.include('it did not end within 1000 ms');
      expect(isRunning(parseInt(dir.read('pid')))).to.equal(false);
    });

    it('leaves no process and no directory when it is interrupted', async () => {
      const run = start(hanging());
      await until(() => existsSync(dir.path('pid')));
      expect((await run.kill('SIGTERM')).signal).to.equal('SIGTERM');
      const [pid, directory] = dir.read('pid').trim().split(' ');
      expect([isRunning(Number(pid)), existsSync(directory)]).to.eql([false, false]);
    });
  });

  withStrace().it(
    'finds a check and a program that are named from the current directory',
    async () => {
      dir.write('save', '#!/bin/sh\necho 1 > t && mv t db.json', { mode: 0o755 });
      dir.write('verify', '#!/bin/sh\ntest -s db.json', { mode: 0o755 });
      const { stdout } = await start([
        'crash-test',
        '--from',
        'start',
        '--check',
        './verify',
        '--',
        './save',
      ]).ended;
      expect(stdout).to.include('t is renamed before it is synced');
    },
  );

  withStrace().it('gives the verdict that the manual shows for its first command', async () => {
    const [, script] = /^```sh\n([^]*?)^```/m.exec(
      readFileSync(`${ROOT}docs/crash-testing.md`, 'utf8'),
    );
    const { code, stdout } = await spawn('sh', ['-c', `rm -r start; ${script.replace('npx ', '')}`])
      .ended;
    expect(code).to.equal(1);
    expect(stdout).to.match(/^ {2}- sed\w+ is renamed before it is synced \(power-cut, step 5/m);
  });

  it('shows its progress on a terminal', async function () {
    if (!/util-linux/.test(spawnSync('script', ['--version']).stdout)) this.skip();
    const line = `tfile crash-test --check true -- node -e "fs.mkdirSync('a')"`;
    const printed = await spawn('script', ['-qec', line, '/dev/null']).succeeded();
    expect(printed).to.include('Crash point 2 of 2, 4 states checked');
  });
});
