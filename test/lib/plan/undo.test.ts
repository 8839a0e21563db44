import { expect } from 'chai';
import fs from 'node:fs';
import { blocks, createStm, encrypted, TomlDate } from '../../../adapters/entries/index.js';
import { crashTest } from '../../../adapters/entries/testing.js';
import { useDirectory } from '../../support/files.js';
import { failure, until } from '../../support/outcomes.js';
import { notOnWindows, withModes } from '../../support/platforms.js';

describe('an undo', () => {
  const dir = useDirectory();
  const { begin, tdir, tfile, plan, planUndo, planUndoSync } = createStm();
  const file = (name, options?) => tfile(dir.path(name), options);
  const receipt = () => file('state/app/receipt.json');
  const install = async (body) => (await plan(body)).apply({ receipt: receipt() });
  async function uninstall() {
    const undo = await planUndo(receipt());
    await undo.apply();
    return undo.kept.map(({ path, keys }) => [path.slice(dir.path().length + 1), ...keys]);
  }
  const edit = (name, from, to) => dir.write(name, dir.read(name).replace(from, to));

  it('keeps and lists what the user has changed, and takes back the rest', async () => {
    dir.write('a.yaml', 'a: 1 # mine\nb: 1\ngone: 1\nz: 1\n');
    await install((tx) =>
      tx.write(file('a.yaml'), { a: 2, b: 2, z: 1, servers: { ours: { url: 'u' } } }),
    );
    edit('a.yaml', 'b: 2', 'b: 3');
    edit('a.yaml', 'servers:', 'servers:\n  theirs: 1');
    expect(await uninstall()).to.eql([['a.yaml', 'b']]);
    expect([dir.read('a.yaml'), dir.list()]).to.eql([
      'a: 1 # mine\nb: 3\ngone: 1\nz: 1\nservers:\n  theirs: 1\n',
      ['a.yaml'],
    ]);
  });

  it('can be planned and applied by sync calls', async () => {
    dir.write('a.yaml', 'a: 1 # mine\nb: 1\n');
    await install((tx) => tx.write(file('a.yaml'), { a: 2, b: 2 }));
    edit('a.yaml', 'b: 2', 'b: 3');
    const undo = planUndoSync(receipt());
    expect(undo.kept).to.eql([{ path: dir.path('a.yaml'), keys: ['b'] }]);
    undo.applySync();
    expect([dir.read('a.yaml'), dir.list()]).to.eql(['a: 1 # mine\nb: 3\n', ['a.yaml']]);
  });

  it('gives back tags, spellings and comments in a file that the user has edited', async () => {
    const texts = {
      'a.yaml': 'pw: !secret db # ask Ann\nmode: 0644\nb: 1\nz: 1\n',
      'a.toml': 'pw = 2.0 # ask Ann\nmode = 0o644\nb = 1\nz = 1\n',
    };
    const names = Object.keys(texts);
    for (const name of names) dir.write(name, texts[name]);
    await install((tx) =>
      names.forEach((name) => tx.write(file(name), { mode: 1, b: 2, z: 1, servers: { ours: 1 } })),
    );
    for (const name of names) {
      await file(name).edit((draft) => void ([draft.b, draft.servers.theirs] = [3, 1]));
      edit(name, /$/, '# theirs\n');
    }
    expect(await uninstall()).to.eql(names.map((name) => [name, 'b']));
    expect(names.map(dir.read)).to.eql([
      'pw: !secret db # ask Ann\nmode: 0644\nb: 3\nz: 1\nservers:\n  theirs: 1\n# theirs\n',
      'pw = 2.0 # ask Ann\nmode = 0o644\nb = 3\nz = 1\n\n[servers]\ntheirs = 1\n# theirs\n',
    ]);
  });

  it("does not take an equal line of the user's for the one that it changed", async () => {
    dir.write('a.yaml', 'a:\n  n: 0x1\nb:\n  n: 2\n');
    await install((tx) => tx.write(file('a.yaml').at('a', 'n'), 15));
    const [, ours] = dir.read('a.yaml').split('\n');
    dir.write('a.yaml', `b:\n${ours}\na:\n${ours} # theirs\n`);
    await uninstall();
    expect(await file('a.yaml').get()).to.eql({ a: { n: 1 }, b: { n: 15 } });
    expect(dir.read('a.yaml')).to.include(`b:\n${ours}\n`).and.include('# theirs');
  });

  it("keeps a file that it made if the user's text in it is only brackets", async () => {
    await install((tx) => tx.write(file('rc', { format: blocks() }).at('ours'), 'x'));
    fs.appendFileSync(dir.path('rc'), '[]\n');
    await uninstall();
    expect(dir.read('rc')).to.equal('[]\n');
  });

  it('has no directory to miss after an install that was aborted', async () => {
    fs.mkdirSync(dir.path('z.json.lock'));
    const change = await plan((tx) =>
      ['new/a.json', 'z.json'].forEach((name) => tx.write(file(name), 1)),
    );
    const controller = new AbortController();
    const applied = failure(change.apply({ receipt: receipt(), signal: controller.signal }));
    await until(() => fs.existsSync(dir.path('new')));
    controller.abort('stop');
    expect([await applied, dir.list()]).to.eql(['stop', ['z.json.lock']]);
  });

  for (const format of ['lines', 'text']) {
    it(`goes line by line in the format ${format}, and leaves an equal line of the user's`, async () => {
      dir.write('rc', 'x\nold\nfi\nend\n');
      const next = ['x', 'fi', 'ours', 'fi', 'end', 'last'];
      await install((tx) =>
        tx.write(file('rc', { format }), format === 'text' ? `${next.join('\n')}\n` : next),
      );
      edit('rc', 'x\n', 'fi\nx\n');
      edit('rc', 'last', 'last!');
      expect(await uninstall()).to.eql([['rc', 5]]);
      expect(dir.read('rc')).to.equal('fi\nx\nold\nfi\nend\nlast!\n');
    });
  }

  it('tells repeated lines apart after the user has added other lines above them', async () => {
    dir.write('rc', 'x\nfi\ny\nfi\nold\nfi\n');
    const lines = file('rc', { format: 'lines' });
    await install((tx) => tx.update(lines, (all) => all.filter((line) => line !== 'old')));
    edit('rc', 'x\n', '1\n2\n3\nx\n');
    expect(await uninstall()).to.eql([]);
    expect(dir.read('rc')).to.equal('1\n2\n3\nx\nfi\ny\nfi\nold\nfi\n');
  });

  it('removes a file and a directory that it made only if nothing else is in them', async () => {
    const rc = (name) => file(name, { format: blocks() }).at('ours');
    await install((tx) => ['a/rc', 'b/rc', 'c/d/rc'].forEach((name) => tx.write(rc(name), 'x')));
    fs.appendFileSync(dir.path('a/rc'), '# theirs\n');
    dir.write('b/theirs', '');
    fs.appendFileSync(dir.path('c/d/rc'), '\n');
    expect([await uninstall(), dir.list(), dir.read('a/rc')]).to.eql([
      [],
      ['a', 'a/rc', 'b', 'b/theirs'],
      '# theirs\n',
    ]);
  });

  it('goes back to before the first of several installs', async () => {
    const texts = { 'a.json': '{ "v": 0.0 /* c */ }', 'b.toml': 'v = 0x0\n' };
    for (const [name, text] of Object.entries(texts)) dir.write(name, text);
    await install((tx) => Object.keys(texts).forEach((name) => tx.write(file(name).at('v'), 1)));
    fs.appendFileSync(dir.path('b.toml'), 'theirs = 1\n');
    await install((tx) =>
      [...Object.keys(texts), 'new/c.ini'].forEach((name) =>
        tx.write(file(name), { ...tx.read(file(name)), v: '2', w: '2' }),
      ),
    );
    expect([await uninstall(), dir.list()]).to.eql([[], ['a.json', 'b.toml']]);
    expect(dir.list().map(dir.read)).to.eql([texts['a.json'], 'v = 0x0\ntheirs = 1\n']);
  });

  it('gives back values that JSON cannot hold', async () => {
    dir.write('a.toml', 'day = 2024-02-29\nbig = 1152921504606846976\nn = [nan]\n');
    await install((tx) =>
      tx.write(file('a.toml'), { day: new TomlDate('2025-01-01'), big: 1, n: [] }),
    );
    fs.appendFileSync(dir.path('a.toml'), '# theirs\n');
    await uninstall();
    expect(dir.read('a.toml')).to.equal(
      'day = 2024-02-29\nbig = 1152921504606846976\nn = [nan]\n# theirs\n',
    );
  });

  withModes.it('brings back a deleted file with its mode, from a private receipt', async () => {
    dir.write('run.sh', 'echo\n', { mode: 0o700 });
    await install((tx) => tx.delete(file('run.sh')));
    expect(fs.statSync(receipt().path).mode & 0o777).to.equal(0o600);
    await uninstall();
    expect([dir.read('run.sh'), fs.statSync(dir.path('run.sh')).mode & 0o777]).to.eql([
      'echo\n',
      0o700,
    ]);
  });

  it('needs no old value but those that were changed', async () => {
    dir.write('a.json', '{"a":"old1","secret":"hunter2","b":"old2","list":["hunter2"]}');
    await install((tx) =>
      tx.edit(file('a.json'), (draft) => ([draft.a, draft.b] = ['x', draft.list.push('y')])),
    );
    expect(dir.read('state/app/receipt.json')).to.include('old1').and.not.include('hunter2');
  });

  it('changes nothing if the receipt is damaged or newer, or a file does not parse', async () => {
    await install((tx) => tx.write(file('a.json'), { a: 1 }));
    const good = dir.read('state/app/receipt.json');
    const cases = [
      [good.replace('"json":1', '"json":2'), 'TFILE_PARSE'],
      [good.slice(0, 50), 'TFILE_PARSE'],
      ['{"other":1}', 'TFILE_PARSE'],
      [good.replace('"tfileReceipt":1', '"tfileReceipt":2'), 'TFILE_VERSION'],
    ];
    for (const [text, code] of cases) {
      dir.write('state/app/receipt.json', text);
      expect((await failure(uninstall(), code)).path).to.equal(receipt().path);
      await failure(
        install((tx) => tx.write(file('a.json'), 2)),
        code,
      );
      expect([dir.json('a.json'), dir.read('state/app/receipt.json')]).to.eql([{ a: 1 }, text]);
    }
    dir.write('state/app/receipt.json', good);
    dir.write('a.json', '{"a":1');
    expect((await failure(uninstall(), 'TFILE_PARSE')).path).to.equal(dir.path('a.json'));
  });

  it('is empty without a receipt, which is refused for a codec or a key', async () => {
    const formats = [
      encrypted('json', Buffer.alloc(32)),
      { parse: JSON.parse, stringify: (value) => JSON.stringify(value) },
    ];
    for (const format of formats)
      await failure(
        install((tx) => tx.write(file('a', { format }), 1)),
        'TFILE_USAGE',
      );
    expect([await uninstall(), dir.list()]).to.eql([[], []]);
  });

  for (const [verb, keys] of [
    ['add', ['a']],
    ['remove', []],
  ] as const)
    it(`waits for whoever holds a directory's keys, if the plan was to ${verb} an entry`, async () => {
      const jobs = tdir(dir.path('jobs'));
      if (verb === 'remove') await jobs.entry('a').set(1);
      await install((tx) =>
        verb === 'add' ? tx.write(jobs.entry('a'), 1) : tx.delete(jobs.entry('a')),
      );
      const undo = await planUndo(receipt());
      const holder = await begin([jobs.keys]);
      try {
        await failure(undo.apply({ lockTimeout: 0 }), 'TFILE_LOCKED');
        expect(holder.read(jobs.keys)).to.eql(keys);
      } finally {
        await holder.rollback();
      }
      await undo.apply();
      expect(await jobs.keys.get()).to.eql(verb === 'add' ? [] : ['a']);
    });

  withModes.it('keeps private a file that one plan deleted and the next made again', async () => {
    dir.write('a.json', '"secret"');
    fs.chmodSync(dir.path('a.json'), 0o600);
    await install((tx) => tx.delete(file('a.json')));
    await install((tx) => tx.write(file('a.json'), 'public'));
    expect(await uninstall()).to.eql([]);
    expect([dir.read('a.json'), fs.statSync(dir.path('a.json')).mode & 0o777]).to.eql([
      '"secret"',
      0o600,
    ]);
  });

  const app = (stm) => ({
    receipt: stm.tfile('/state/receipt.json'),
    a: stm.tfile('/a.json'),
    rc: stm.tfile('/new/rc', { format: blocks() }),
  });

  notOnWindows('the fixture has POSIX paths').it('reads a receipt of version 1', async () => {
    const files = {
      'a.json': '{"ours": 1, "theirs": 2}',
      'new/rc': '# >>> ours >>>\nx\n# <<< ours <<<\n',
      'state/receipt.json': fs.readFileSync('fixtures/receipts/v1.json'),
    };
    const run = async (stm) => {
      await (await stm.planUndo(app(stm).receipt)).apply();
      expect(await Promise.all(Object.values(app(stm)).map((ref) => ref.get()))).to.eql([
        undefined,
        { theirs: 2 },
        undefined,
      ]);
    };
    await crashTest({ files, run, check: () => true, faults: ['kill'], step: 10_000 });
  });
});
