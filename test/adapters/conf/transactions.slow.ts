/** What tfile-stm/conf does that conf does not. */
import { expect } from 'chai';
import { once } from 'node:events';
import fs from 'node:fs';
import { atomicallySync, inspectFile } from '../../../adapters/entries/index.js';
import { useDirectory } from '../../support/files.js';
import { useProcesses } from '../../support/processes.js';
import { Conf, RealConf, stored } from './side-by-side.js';

describe('tfile-stm/conf', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  const open = (options = {}) => new Conf({ cwd: dir.path(), ...options });

  /** Runs `source` in four processes, which all start it once the last has loaded the package. */
  async function inFourProcesses(source) {
    const prelude = `
      import Conf from 'tfile-stm/conf';
      import { atomicallySync } from 'tfile-stm';
      const [cwd, id] = args;
      console.log('ready');
      await process.stdin.toArray();`;
    const children = [0, 1, 2, 3].map((id) => evaluate(prelude + source, dir.path(), id));
    await Promise.all(children.map((each) => each.line()));
    for (const { child } of children) child.stdin.end();
    return await Promise.all(children.map((each) => each.succeeded()));
  }

  it('keeps all 1,000 keys that four processes set', async () => {
    await inFourProcesses(`
      const conf = new Conf({ cwd });
      for (let i = 0; i < 250; i++) conf.set('k' + id + '-' + i, i);`);
    expect(new RealConf({ cwd: dir.path() }).size).to.equal(1000);
  });

  it('migrates once among four processes, and loses none of their increments or items', async () => {
    const outputs = await inFourProcesses(`
      const migrate = (store) => {
        console.log('migrating');
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
        store.set('n', 0);
      };
      const conf = new Conf({ cwd, projectVersion: '1.0.0', migrations: { '1.0.0': migrate } });
      for (let i = 0; i < 10; i++) {
        atomicallySync(() => conf.set('n', conf.get('n') + 1));
        conf.appendToArray('items', id);
      }`);
    expect(outputs.join().match(/migrating/g)).to.have.length(1);
    expect(dir.json('config.json').n).to.equal(40);
    expect(dir.json('config.json').items).to.have.length(40);
  });

  it('commits the calls of a transaction together, and only then tells listeners', () => {
    const [first, second] = [open(), open({ configName: 'second' })];
    const heard = [];
    first.onDidChange('n', (...values) => heard.push([...values, dir.json('second.json').n]));
    const setBoth = (n) => [first.set('n', -n), first.set('n', n), second.set('n', first.get('n'))];
    atomicallySync(() => setBoth(1));
    expect(() =>
      atomicallySync(() => {
        setBoth(2);
        throw new Error('Stop.');
      }),
    ).to.throw('Stop.');
    expect([first.get('n'), second.get('n')]).to.eql([1, 1]);
    expect(heard).to.eql([[1, undefined, 1]]);
  });

  it('keeps comments and layout', () => {
    dir.write('config.json', '{\n  // Why.\n  "a": { "b": 1 }, // How.\n  "gone": 2\n}\n');
    const conf = open({
      projectVersion: '1.0.0',
      migrations: { '1.0.0': (store) => store.delete('gone') },
    });
    conf.set('a.b', new Date(0));
    expect(dir.read('config.json')).to.match(
      /^\{\n {2}\/\/ Why.\n {2}"a": \{ "b": "1970.*" \}, \/\/ How.\n {2}"__internal__"/,
    );
  });

  it('leaves a file that conf can read, if it had another layout', () => {
    dir.write('config.json', '{"a":1,"b":[1,2]}');
    open().set({ a: 2, c: 3 });
    expect(dir.read('config.json')).to.equal('{"a":2,"b":[1,2],"c":3}');
    expect(new RealConf({ cwd: dir.path() }).get('c')).to.equal(3);
  });

  it('names an invalid file and the place in it, and quotes nothing', () => {
    const path = dir.write('config.json', '{\n"token": hunter2 }');
    expect(open).to.throw(SyntaxError, path).with.property('message').not.include('hunter2');
    expect(open).to.throw().with.nested.property('cause.line', 2);
  });

  describe('migrations', () => {
    const first = (store) => store.set('n', 'changed');

    it('run once each and under the lock, and take no lock afterwards', () => {
      const locks = [];
      const migrate = (store) => locks.push(inspectFile(store.path).lock?.pid);
      const options = {
        projectVersion: '2.0.0',
        migrations: { '1.0.0': migrate, '2.0.0': migrate },
      };
      open(options);
      dir.write('config.json.lock', "Another program's lock.");
      open(options);
      expect(locks).to.eql([process.pid, process.pid]);
    });

    it('change nothing if one throws, or if the result fails the schema', () => {
      dir.write('config.json', '{"n":1}');
      const fail = () => {
        throw new Error('No luck.');
      };
      const options = { projectVersion: '2.0.0', defaults: { d: 1 } };
      expect(() => open({ ...options, migrations: { '1.0.0': first, '2.0.0': fail } })).to.throw(
        /migration to 2.0.0 failed.*No luck/,
      );
      expect(() =>
        open({ ...options, migrations: { '1.0.0': first }, schema: { n: { type: 'number' } } }),
      ).to.throw('Config schema violation');
      expect(dir.read('config.json')).to.equal('{"n":1}');
      expect(fs.readdirSync(dir.path())).to.eql(['config.json']);
    });

    it('can move a value to another Conf', () => {
      dir.write('config.json', '{"token":1}');
      const move = (store) => {
        open({ configName: 'secrets' }).set('token', store.get('token'));
        store.delete('token');
      };
      expect(open({ projectVersion: '1.0.0', migrations: { '1.0.0': move } }).size).to.equal(0);
      expect(dir.json('secrets.json')).to.eql({ token: 1 });
    });

    it('join an enclosing transaction', () => {
      atomicallySync(() => void open({ projectVersion: '1.0.0', migrations: { '1.0.0': first } }));
      expect(dir.json('config.json').n).to.equal('changed');
    });

    it('go on from the range that conf records when a later one fails', () => {
      const options = { cwd: dir.path(), projectVersion: '2.0.0' };
      const count = (store) => store.appendToArray('ran', 1);
      expect(
        () => new RealConf({ ...options, migrations: { '>=1': count, '2.0.0': JSON.parse } }),
      ).to.throw();
      expect(dir.json('config.json').__internal__.migrations.version).to.equal('>=1');
      const conf = open({ ...options, migrations: { '>=1': count, '2.0.0': first } });
      expect(Object.fromEntries(conf)).to.eql({ ran: [1], n: 'changed' });
    });
  });

  describe('watch', () => {
    it('makes the file, and reports edits, also one that was read first', async () => {
      const conf = open({ watch: true });
      expect(dir.read('config.json')).to.equal('{}');
      const heard = [];
      conf.onDidChange('n', (...values) => heard.push(values));
      dir.write('config.json', stored({ n: 1 }));
      await once(conf.events, 'change');
      dir.write('config.json', stored({ n: 2 }));
      expect(conf.get('n')).to.equal(2);
      await once(conf.events, 'change');
      conf._closeWatcher();
      expect(heard).to.eql([
        [1, undefined],
        [2, 1],
      ]);
    });

    it('passes over content that is invalid', async () => {
      let onInvalid;
      const deserialize = (text) => (text === 'bad' && onInvalid(), JSON.parse(text));
      const conf = open({ watch: true, deserialize });
      const heard = [];
      conf.events.addEventListener('change', () => heard.push(dir.read('config.json')));
      dir.write('config.json', 'bad');
      await new Promise((resolve) => (onInvalid = resolve));
      dir.write('config.json', '{"n":1}');
      await once(conf.events, 'change');
      conf._closeWatcher();
      expect(heard).to.eql(['{"n":1}']);
    });
  });

  it('ends by itself while it watches, and loads no package that it does not need', async () => {
    const source = `
      const require = process.getBuiltinModule('node:module').createRequire(process.cwd() + '/');
      const { default: Conf } = require('tfile-stm/conf');
      const loaded = () => ['ajv', 'dot-prop', 'semver'].filter((name) => Object.keys(require.cache).some((path) => path.split(/[\\\\/]/).includes(name)));
      const conf = new Conf({ cwd: args[0], watch: true });
      conf.onDidAnyChange(() => {});
      conf.set('word', 1);
      console.log(loaded().join() || 'none');
      new Conf({ cwd: args[0], schema: {}, migrations: {}, projectVersion: '1.0.0' }).get('a.b');
      console.log(loaded().join());`;
    expect(await evaluate(source, dir.path()).succeeded()).to.equal('none\najv,dot-prop,semver');
  });
});
