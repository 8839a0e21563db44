import { expect } from 'chai';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { tfile } from '../../../adapters/entries/index.js';
import { notOnWindows } from '../../support/platforms.js';
import { ROOT } from '../../support/processes.js';
import { useCommand } from './command.js';

describe('tfile', () => {
  const { dir, start, ok, fails } = useCommand();

  it('appends to a log, and prints or follows its end', async () => {
    for (const value of ['{"n":1}', 'text', '3']) await ok(`append h.jsonl ${value}`);
    expect(await ok('tail h.jsonl -n 2')).to.equal('"text"\n3\n');
    const follower = start('tail h.jsonl -n 1 --follow');
    expect(await follower.line()).to.equal('3');
    await ok('append h.jsonl 4 --string');
    expect(await follower.line()).to.equal('"4"');
  });

  it('prints a diff and writes nothing with --dry-run', async () => {
    dir.write('a.yaml', 'n: 1 # c\n');
    const head = '--- a/a.yaml\n+++ b/a.yaml\n@@ -1,1 +1,1 @@\n-n: 1 # c\n';
    const input = '{"a.yaml": [{"op": "replace", "path": "/n", "value": 2}]}';
    expect(await ok('set a.yaml n 2 --dry-run')).to.equal(`${head}+n: 2 # c\n`);
    expect(await ok('apply --dry-run', { input })).to.equal(`${head}+n: 2 # c\n`);
    expect(await ok('delete --dry-run a.yaml n')).to.include(head);
    expect([dir.list(), dir.read('a.yaml')]).to.eql([['a.yaml'], 'n: 1 # c\n']);
  });

  it('writes a whole number that was given as a float with its point', async () => {
    dir.write('a.toml', 'old = 2\n');
    for (const args of ['ratio 2.0', 'old 2.0', 'list [1.0,2,"3.0"]', 'list.1 1e1'])
      await ok(`set a.toml ${args}`);
    expect(dir.read('a.toml')).to.equal('old = 2.0\nratio = 2.0\nlist = [1.0, 10.0, "3.0"]\n');
    await ok('apply', {
      input: '{"a.yaml": [{"op": "add", "path": "/a", "value": {"b": 2.0, "c": 2}}]}',
    });
    expect(dir.read('a.yaml')).to.equal('a:\n  b: 2.0\n  c: 2\n');
  });

  it('has help with examples, and a version', async () => {
    const { version } = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8'));
    expect(await ok('--version')).to.equal(`${version}\n`);
    expect(await ok('--help')).to.include('Examples:\n  tfile get');
    expect(await ok('wait --help')).to.include('Example:\n  tfile wait');
  });

  it("lists a directory's keys", async () => {
    for (const name of ['b.json', 'a%2Fx.json', 'c.yaml', 'two%0Alines.txt'])
      dir.write(`d/${name}`, '1');
    const [json, yaml, text] = await Promise.all([
      ok('keys d'),
      ok('keys d --extension .yaml'),
      ok('keys d --extension .txt --json'),
      fails(2, /line break.*--json/, 'keys d --extension .txt'),
      fails(1, /no directory/, 'keys missing'),
    ]);
    expect([json, yaml, text]).to.eql(['a/x\nb\n', 'c\n', '["two\\nlines"]\n']);
  });

  it('writes the dialects of INI', async () => {
    await Promise.all([ok('set .npmrc fund false'), ok('set .gitconfig Core.bare true')]);
    expect([dir.read('.npmrc'), dir.read('.gitconfig')]).to.eql([
      'fund=false\n',
      '[core]\n\tbare = true\n',
    ]);
    expect(await ok('get .gitconfig CORE.Bare')).to.equal('true\n');
    await ok('delete .gitconfig core.BARE');
    expect(dir.read('.gitconfig')).to.equal('[core]\n');
  });

  it('ends with 2 on wrong usage', async () => {
    await Promise.all([
      fails(2, /unknown command 'gte'.*get/, 'gte a.json'),
      fails(2, /missing required argument 'value'/, 'set a.json k'),
      fails(2, /json, json5, jsonl, yaml/, 'get a.json --format xml'),
      fails(2, /empty part/, ['delete', 'a.json', '']),
      fails(2, /name cannot be empty/, ['get', '']),
      fails(2, /not a JSON Pointer/, 'watch a.json /a~2'),
      fails(2, /unknown option '-Very'/, 'set a.json k -Very'),
      fails(2, /not UTF-8/, 'apply', { input: Buffer.of(0xff) }),
      fails(2, /number of seconds/, 'wait a.json k --timeout soon'),
    ]);
    expect(dir.list()).to.eql([]);
  });

  it('ends quietly on a closed pipe', async () => {
    dir.write('a.json', '1');
    const { child, ended } = start('watch a.json');
    child.stdout.destroy();
    expect(await ended).to.include({ code: 0, stderr: '' });
  });

  describe('get', () => {
    it('prints strings bare, and all else as JSON', async () => {
      dir.write('conf', 'a: {b/c: [x, null]}\n');
      const get = (args) => ok(`get conf --format yaml ${args}`.trim());
      expect(await Promise.all(['', 'a.b/c.0', '/a/b~1c/0 --json', 'a.b/c.1'].map(get))).to.eql([
        '{"a":{"b/c":["x",null]}}\n',
        'x\n',
        '"x"\n',
        'null\n',
      ]);
    });

    it("prints TOML's own types", async () => {
      dir.write('a.toml', 'big = 9007199254740993\nday = 1979-05-27\nfar = inf\n');
      expect(await ok('get a.toml')).to.equal(
        '{"big":9007199254740993,"day":"1979-05-27","far":"Infinity"}\n',
      );
    });

    it('tells a missing key from an unreadable file, and quotes no content', async () => {
      dir.write('a.json', '{ "list": [] }');
      dir.write('bad.json', '{ "password": hunter2 }');
      const [error] = await Promise.all([
        fails(3, /bad\.json.*1.*tfile edit/, 'get bad.json'),
        fails(1, /has no list\.length/, 'get a.json list.length'),
        fails(1, /has no constructor/, 'get a.json constructor'),
        fails(1, /missing or blank/, ['get', 'no\nne.json']),
      ]);
      expect(error).not.to.include('hunter2');
    });

    notOnWindows('Windows has no /dev/stdin').it('refuses a pipe', () =>
      fails(3, /is a pipe/, 'get /dev/stdin n'),
    );
  });

  describe('set and delete', () => {
    it('keep all of twenty parallel changes to one YAML file, and its comments', async () => {
      const original = '# The top\nkeep: 1 # why\n';
      dir.write('a.yaml', original);
      const keys = Array.from({ length: 20 }, (_, i) => `k${i}`);
      await Promise.all(keys.map((key, i) => start(`set a.yaml ${key} ${i}`).succeeded()));
      const lines = dir.read('a.yaml').replace(original, '').trim().split('\n');
      expect(lines).to.have.members(keys.map((key, i) => `${key}: ${i}`));
      expect(dir.read('a.yaml')).to.include(original);
      expect(dir.list()).to.eql(['a.yaml']);
    });

    it('make parents as objects, and take a value as JSON only without loss', async () => {
      await ok('set new/a.json a.0.__proto__ -5');
      await ok('set new/a.json long 0.12345678901234567890');
      expect(JSON.stringify(dir.json('new/a.json'))).to.equal(
        '{"a":{"0":{"__proto__":-5}},"long":"0.12345678901234567890"}',
      );
    });

    it('take a value as typed where the format holds only strings', async () => {
      await ok('set a.ini s.k [1]');
      expect(await tfile(dir.path('a.ini')).get()).to.eql({ s: { k: '[1]' } });
      await ok('set a.properties k 1');
      expect(dir.read('a.properties')).to.equal('k=1\n');
      for (const format of ['php', 'mysql', 'desktop']) {
        await ok(`set ${format} s.k 1 --format ${format}`);
        expect(dir.read(format)).to.equal('[s]\nk=1\n');
      }
    });

    it('keep each kind of TOML date a date, and refuse one that is not real', async () => {
      const dates = ['2024-02-29', '07:32:00', '2024-02-29T07:32:00', '2024-02-29T07:32:00+01:00'];
      await Promise.all(
        dates.map(async (date, i) => {
          dir.write(`${i}.toml`, `day = ${date.replace('29', '28').replace('07', '06')}\n`);
          await ok(`set ${i}.toml day ${date}`);
          expect(dir.read(`${i}.toml`)).to.equal(`day = ${date}\n`);
        }),
      );
      await fails(2, /day is a date.*--string/, 'set 0.toml day 2023-02-29');
      await ok('set 0.toml day 2024-03-01 --string');
      expect(dir.read('0.toml')).to.equal('day = "2024-03-01"\n');
    });

    it('take --encoding and --in-place', async () => {
      const path = dir.write('a.yaml', Buffer.from('a: \xa3\xf3d\x9f\n', 'latin1'));
      const { ino } = statSync(path);
      await fails(3, /the --encoding option/, 'get a.yaml a');
      await fails(2, /"klingon" is not supported/, 'get a.yaml a --encoding klingon');
      await ok('set a.yaml b ż --encoding windows-1250 --in-place');
      expect(readFileSync(path, 'latin1')).to.equal('a: \xa3\xf3d\x9f\nb: \xbf\n');
      expect(statSync(path).ino).to.equal(ino);
    });

    it('keep comments when deleting', async () => {
      dir.write('a.toml', '# top\n\na = 1 # one\nb = 2\n');
      await ok('delete a.toml b');
      expect(dir.read('a.toml')).to.equal('# top\n\na = 1 # one\n');
    });

    it('change nothing when they fail', async () => {
      dir.write('a.toml', 'a = 1\n');
      dir.write('bad.json', '{');
      await Promise.all([
        fails(1, /has no b/, 'delete a.toml b'),
        fails(3, /is a number/, 'set a.toml a.b 1'),
        fails(3, /is null, which TOML cannot store/, 'set a.toml a null'),
        fails(3, /bad\.json/, 'set bad.json a 1'),
      ]);
      expect(dir.list().map(dir.read)).to.eql(['a = 1\n', '{']);
    });
  });

  describe('watch', () => {
    it('prints the value and each change to it, and outlives a bad save', async () => {
      const file = tfile(dir.path('a.json'));
      const { line, child } = start('watch a.json k');
      expect(await line()).to.equal('null');
      await file.set({ k: 'a' });
      expect(await line()).to.equal('"a"');
      dir.write('a.json', '{');
      expect(String(await once(child.stderr, 'data'))).to.match(/^tfile: .*a\.json/);
      dir.write('a.json', '{ "k": "a", "other": 1 }');
      await file.at('k').set([2]);
      expect(await line()).to.equal('[2]');
    });

    it('fails if the file is unreadable from the start', async () => {
      dir.write('a.json', '{');
      await fails(3, /a\.json/, 'watch a.json');
    });
  });

  describe('wait', () => {
    it('blocks until the key exists, or has the value', async () => {
      const [exists, equals] = [start('wait a.json k'), start('wait a.json k --equals {"a":1}')];
      await fails(1, /Timed out waiting for k/, 'wait a.json k --timeout 0.1');
      await tfile(dir.path('a.json')).set({ k: false });
      await exists.succeeded();
      await fails(1, /have that value/, 'wait a.json k --equals false --string --timeout 0');
      expect(equals.child.exitCode).to.equal(null);
      await tfile(dir.path('a.json')).set({ k: { a: 1 } });
      await equals.succeeded();
    });
  });

  describe('apply', () => {
    const input = (patch) => ({ input: JSON.stringify(patch) });
    const add = { op: 'add', path: '/new', value: 1 };

    it('commits every file, and leaves alone what it does not change', async () => {
      const toml = 'big = 9007199254740993 # exact\nday = 1979-05-27 07:32:00Z\nf = 1.0\n';
      dir.write('a.toml', toml);
      const copy = { op: 'copy', from: '/day', path: '/again' };
      const test = { op: 'test', path: '/big', value: '9007199254740993' };
      const absent = { op: 'test', path: '', value: {} };
      await ok('apply', input({ 'a.toml': [test, copy], 'b.json': [add], 'c.json': [absent] }));
      expect(dir.read('a.toml')).to.equal(`${toml}again = 1979-05-27 07:32:00Z\n`);
      expect(dir.json('b.json')).to.eql({ new: 1 });
      expect(dir.list()).to.eql(['a.toml', 'b.json']);
    });

    it('commits no file if any part fails', async () => {
      dir.write('b.json', '{"n":1}');
      const beside = (file, operation) => input({ 'a.json': [add], [file]: [operation] });
      await Promise.all([
        fails(
          1,
          /test of \/n in b/,
          'apply',
          beside('b.json', { op: 'test', path: '/n', value: 2 }),
        ),
        fails(3, /only strings/, 'apply', beside('c.env', add)),
        fails(
          2,
          /Operation 1 for b.json needs/,
          'apply',
          beside('b.json', { op: 'add', path: '' }),
        ),
        fails(2, /is not JSON/, 'apply', { input: '{' }),
        fails(2, /must look like/, 'apply', input([add])),
        fails(3, /Cannot read the patch/, 'apply none.json'),
      ]);
      expect(dir.list().map(dir.read)).to.eql(['{"n":1}']);
    });
  });
});
