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
