import { expect } from 'chai';
import { execFileSync } from 'node:child_process';
import { begin, tfile } from '../../../adapters/entries/index.js';
import { until } from '../../support/outcomes.js';
import { withSignals } from '../../support/platforms.js';
import { useProcesses } from '../../support/processes.js';
import { useCommand } from './command.js';

withSignals.describe('a signal during a commit', () => {
  const { dir, start } = useCommand();
  const { evaluate } = useProcesses();
  const git = (...args) =>
    `${execFileSync('git', ['config', '-f', dir.path('.gitconfig'), ...args])}`.trim();

  /** Code that sends its own process `signal` as the `nth` fsync starts. */
  const signalAtSync = (signal, nth) => `
    const fs = process.getBuiltinModule('node:fs');
    const { fsync } = fs;
    let count = 0;
    fs.fsync = (...args) => (++count === ${nth} && process.kill(process.pid, '${signal}'), fsync(...args));`;
  const startSignalled = (args, signal, nth) => {
    const hook = `data:text/javascript,${encodeURIComponent(signalAtSync(signal, nth))}`;
    return start(args, { NODE_OPTIONS: `--import ${hook.replaceAll("'", '%27')}` });
  };

  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    it(`${signal} ends the command after its commit, and git can go on`, async () => {
      for (const nth of [1, 2]) {
        git('user.name', 'old');
        const ended = await startSignalled('set .gitconfig user.name new', signal, nth).ended;
        expect([ended.signal, ended.stderr, dir.list()]).to.eql([signal, '', ['.gitconfig']]);
        expect(git('user.name')).to.equal('new');
      }
    });
  }

  it('leaves no record of a commit to two files', async () => {
    const patch = [{ op: 'add', path: '/n', value: 1 }];
    for (const nth of [1, 5, 6, 7, 8]) {
      for (const name of ['a.json', 'b.json']) dir.write(name, '{}');
      const { child, ended } = startSignalled('apply', 'SIGINT', nth);
      child.stdin.end(JSON.stringify({ 'a.json': patch, 'b.json': patch }));
      expect([(await ended).signal, dir.list()]).to.eql(['SIGINT', ['a.json', 'b.json']]);
      expect(dir.list().map(dir.json)).to.eql([{ n: 1 }, { n: 1 }]);
    }
  });

  it('ends a command that waits for a lock, which then runs nothing', async () => {
    const held = await begin([tfile(dir.write('a.json', '{}'))]);
    for (const args of ['set a.json n 1', 'lock a.json -- touch ran']) {
      const command = start(args);
      await until(() => dir.list().includes('a.json.lock.next'));
      expect((await command.kill('SIGINT')).signal).to.equal('SIGINT');
    }
    await held.rollback();
    expect([dir.list(), dir.json('a.json')]).to.eql([['a.json'], {}]);
  });

  it("leaves no lock in a program that has the manual's line", async () => {
    const source = `${signalAtSync('SIGINT', 1)}
      for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));
      const { exclusively, tfile } = await import('tfile-stm');
      const config = tfile(args[0]);
      await config.at('user', 'name').set('new');
      await exclusively([config], () => new Promise((resolve) => setTimeout(resolve, 60_000)));`;
    git('user.name', 'old');
    expect((await evaluate(source, dir.path('.gitconfig')).ended).code).to.equal(1);
    expect(dir.list()).to.eql(['.gitconfig']);
  });
});
