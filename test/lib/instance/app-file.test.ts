import { expect } from 'chai';
import { statSync } from 'node:fs';
import { appFile } from '../../../adapters/entries/index.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';
import { shownMode, skipIf } from '../../support/platforms.js';
import { useProcesses } from '../../support/processes.js';

describe('appFile', () => {
  const dir = useDirectory();
  const { launch } = useProcesses();
  const run = (env, source) =>
    launch(
      process.execPath,
      ['--input-type=module', '-e', `import { appFile } from 'tfile-stm'; ${source}`],
      {
        env: { HOME: dir.path(), ...env },
      },
    );
  const PRINT_PATHS = `for (const kind of ['config', 'data', 'state', 'cache']) console.log(appFile('cli', 'a', { kind }).path);`;

  skipIf(process.platform !== 'linux', "these are Linux's directories").it(
    "is in the user's directory for its kind, or where XDG says",
    async () => {
      const paths = await run({ XDG_CACHE_HOME: dir.path('x') }, PRINT_PATHS).succeeded();
      expect(paths.split('\n')).to.eql(
        ['.config', '.local/share', '.local/state', 'x'].map((home) => dir.path(home, 'cli/a')),
      );
      expect(dir.list()).to.eql([]);
    },
  );

  for (const platform of ['linux', 'darwin', 'win32']) {
    it(`is where env-paths puts it on ${platform}`, async () => {
      const source = `Object.defineProperty(process, 'platform', { value: '${platform}' });
        const paths = (await import('env-paths')).default('cli', { suffix: '' });
        const state = process.platform === 'linux' ? paths.log : paths.data;
        const { join } = await import('node:path');
        for (const each of [paths.config, paths.data, state, paths.cache]) console.log(join(each, 'a'));
        ${PRINT_PATHS}`;
      const paths = (await run({}, source).succeeded()).split('\n');
      expect(paths).to.have.length(8);
      expect(paths.slice(4)).to.eql(paths.slice(0, 4));
    });
  }

  it('keeps every file of an instance under its own home, whatever the environment says', async () => {
    const source = `const { createStm } = await import('tfile-stm');
      const stm = createStm({ home: ${JSON.stringify(dir.path('own'))} });
      for (const kind of ['config', 'data', 'state', 'cache']) await stm.appFile('cli', kind, { kind }).set(1);
      await stm.appLog('cli', 'log.jsonl').append(1);
      await stm.appDir('cli', 'dir').entry('k').set(1);
      await stm.appConfig('cli', { system: '~/system.json' }).system.set({ a: 1 });
      await stm.appConfig('cli').user.set({ a: 1 });
      await stm.tfile('~/tilde.json').set(1);
      await stm.tdir('~/tilde').entry('k').set(1);
      await stm.tlog('~/tilde.jsonl').append(1);`;
    const names = ['CONFIG', 'DATA', 'STATE', 'CACHE'].map((kind) => `XDG_${kind}_HOME`);
    const env = [...names, 'APPDATA', 'LOCALAPPDATA'].map((name) => [name, dir.path(name)]);
    await run(Object.fromEntries(env), source).succeeded();
    const files = dir.list().filter((name) => statSync(dir.path(name)).isFile());
    expect(files).to.have.length(11);
    expect(dir.list().filter((name) => !name.startsWith('own'))).to.eql([]);
  });

  it('is private, and fills in defaults only for config', async () => {
    const source = `for (const kind of ['config', 'data']) await appFile('cli', kind + '.json', { kind, default: { a: 1 } }).at('b').set(2);`;
    await run({ XDG_CONFIG_HOME: dir.path('x'), XDG_DATA_HOME: dir.path('x') }, source).succeeded();
    expect([dir.json('x/cli/config.json'), dir.json('x/cli/data.json')]).to.eql([
      { b: 2 },
      { a: 1, b: 2 },
    ]);
    expect(dir.list().map((name) => statSync(dir.path(name)).mode & 0o777)).to.eql(
      [0o700, 0o700, 0o600, 0o600].map(shownMode),
    );
  });

  it('refuses a name that leads elsewhere, a wrong kind, and a relative XDG directory', async () => {
    for (const args of [
      ['..', 'a'],
      ['a/b', 'a'],
      ['cli', '../a'],
      ['cli', '/a'],
      ['cli'],
      ['cli', 'a', { kind: 'logs' }],
    ]) {
      await failure(() => appFile(...args), 'TFILE_USAGE');
    }
    expect((await run({ XDG_CONFIG_HOME: 'here' }, PRINT_PATHS).ended).stderr).to.include(
      'XDG_CONFIG_HOME must be',
    );
  });
});
