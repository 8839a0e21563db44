import { expect } from 'chai';
import { spawnSync } from 'node:child_process';
import { program } from '../../support/processes.js';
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
    await fails(3, /other.json was changed in a way that was not recorded/, testing('shell'));
    await fails(2, /Give the program/, ['crash-test', '--check', 'true']);
  });

  it('shows its progress on a terminal', async function () {
    if (!/util-linux/.test(spawnSync('script', ['--version']).stdout)) this.skip();
    const line = `tfile crash-test --check true -- node -e "fs.mkdirSync('a')"`;
    const printed = await spawn('script', ['-qec', line, '/dev/null']).succeeded();
    expect(printed).to.include('Crash point 2 of 2, 2 states checked');
  });
});
