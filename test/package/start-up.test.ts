import { expect } from 'chai';
import fs from 'node:fs';
import { useDirectory } from '../support/files.js';
import { withSymlinks } from '../support/platforms.js';
import { ALICE, becoming, itAsRoot } from '../support/privileges.js';
import { ROOT, useProcesses } from '../support/processes.js';

describe('the code that a program loads', () => {
  const dir = useDirectory();
  const { evaluate, launch } = useProcesses();

  it('has no large package, for reading and editing JSON', async () => {
    // The debugger hears of every script, be it imported or required.
    const source = `
      import { Session } from 'node:inspector';
      const [session, loaded] = [new Session(), new Set()];
      session.connect();
      session.on('Debugger.scriptParsed', ({ params }) => {
        loaded.add(/.*node_modules\\/([^/]+)/.exec(params.url)?.[1]);
      });
      session.post('Debugger.enable');
      const { tfile } = await import('tfile-stm');
      await tfile(args[0], { default: { n: 0 } }).edit((draft) => draft.n++);
      console.log([...loaded].filter(Boolean).join());`;
    expect(await evaluate(source, dir.path('new/a.json')).succeeded()).to.equal('immer');
  });

  withSymlinks.it('is enough for any commit after its node_modules has been removed', async () => {
    for (const name of ['dist', 'package.json'])
      fs.cpSync(ROOT + name, dir.path('node_modules/tfile-stm', name), { recursive: true });
    for (const name of ['immer', 'fs-extra'])
      fs.symlinkSync(`${ROOT}node_modules/${name}`, dir.path('node_modules', name), 'junction');
    dir.write('data/dead.json.lock/host_realm_0_0_0_dead/stage/0', 'left');
    const source = `
      import fs from 'node:fs';
      import { atomically, exclusively, tdir, tfile } from 'tfile-stm';
      fs.rmSync('node_modules', { recursive: true });
      const [dead, made] = ['dead', 'new/a'].map((name) => tfile('data/' + name + '.json', { default: [] }));
      await made.edit((list) => list.push(1));
      await atomically((tx) => [dead, made].forEach((file) => tx.edit(file, (list) => list.push(2))));
      const entry = tdir('data/new').entry('b');
      await exclusively([entry], (tx) => tx.write(entry, 3));`;
    await launch(process.execPath, [dir.write('main.mjs', source)], {
      cwd: dir.path(),
    }).succeeded();
    expect(
      dir
        .list('data')
        .filter((name) => name !== 'new')
        .map((name) => dir.json(`data/${name}`)),
    ).to.eql([[2], [1, 2], 3]);
  });

  itAsRoot('is enough, without fs-extra, to clear a stage that the user may not read', async () => {
    for (const name of ['dist', 'package.json'])
      fs.cpSync(ROOT + name, dir.path('node_modules/tfile-stm', name), { recursive: true });
    fs.symlinkSync(`${ROOT}node_modules/immer`, dir.path('node_modules/immer'));
    // Root was killed before it could give its stage to the user.
    const token = 'data/a.json.lock/host_realm_0_0_0_dead';
    fs.mkdirSync(dir.path(token, 'stage'), { recursive: true, mode: 0o700 });
    for (const name of ['', 'data', 'data/a.json.lock', token]) {
      fs.chownSync(dir.path(name), ALICE, ALICE);
      fs.utimesSync(dir.path(name), 1000, 1000);
    }
    const source = `${becoming(ALICE)} await tfile('data/a.json').set(1);`;
    await launch(process.execPath, [dir.write('main.mjs', source)], {
      cwd: dir.path(),
    }).succeeded();
    expect([dir.list('data'), dir.json('data/a.json')]).to.eql([['a.json'], 1]);
  });
});
