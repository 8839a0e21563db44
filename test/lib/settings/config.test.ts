import { expect } from 'chai';
import { chmodSync, chownSync, mkdirSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { z } from 'zod';
import { createStm } from '../../../adapters/entries/index.js';
import { crashTest } from '../../../adapters/entries/testing.js';
import { useDirectory } from '../../support/files.js';
import { failure, until } from '../../support/outcomes.js';
import { ALICE, becoming, itAsRoot } from '../../support/privileges.js';
import { useProcesses } from '../../support/processes.js';

const DEFAULT = { color: true, name: 'x', ports: [80], server: { maxRetries: 3, host: 'h' } };
const schema = z.object({
  color: z.boolean(),
  name: z.string(),
  ports: z.array(z.number()),
  server: z.object({ maxRetries: z.number().max(9), host: z.string() }),
  level: z.enum(['low', 'high']).default('low'),
});

const [SYSTEM, USER, PROJECT] = ['etc/cli.json', 'home/cli/config.json', 'work/.cli.json'];

describe('appConfig', () => {
  // Subscriptions end before the directory is removed, since Windows cannot remove a watched one.
  const stops = [];
  afterEach(() => stops.splice(0).forEach((stop) => stop()));
  const dir = useDirectory();
  const { launch } = useProcesses();
  let stm;
  beforeEach(() => {
    stm = createStm();
    mkdirSync(dir.path('work/sub'), { recursive: true });
  });

  /** Opens the settings from `work/sub`, with `variables` in the environment. */
  function open(options = {}, variables = {}, instance = stm) {
    const [cwd, added] = [process.cwd(), { XDG_CONFIG_HOME: dir.path('home'), ...variables }];
    const before = { ...process.env };
    Object.assign(process.env, added);
    process.chdir(dir.path('work/sub'));
    try {
      const layers = { system: dir.path(SYSTEM), project: '.cli.json', env: 'MY_CLI' };
      return instance.appConfig('cli', { default: DEFAULT, ...layers, ...options });
    } finally {
      process.chdir(cwd);
      for (const name of Object.keys(added)) delete process.env[name];
      Object.assign(process.env, before);
    }
  }
  const write = (name, value) => dir.write(name, JSON.stringify(value));

  function listen(ref) {
    const heard = [];
    stops.push(ref.subscribe((value) => heard.push(value)));
    return heard;
  }

  it('lets later layers win, and says where each value came from', async () => {
    write(SYSTEM, { name: 'system', ports: [1, 2], a: 1, server: { host: 'system' } });
    write(USER, { name: 'user', ports: [3], server: { maxRetries: 4 } });
    write(PROJECT, { name: 'project', color: true });
    const overrides = { color: false, name: undefined, server: { host: undefined } };
    const config = open({ overrides }, { MY_CLI_SERVER__MAX_RETRIES: '5', MY_CLI_COLOR: 'yes' });
    const server = { maxRetries: 5, host: 'system' };
    expect(config.getSync()).to.eql({ color: false, name: 'project', ports: [3], a: 1, server });
    expect(config.peek().server).to.be.frozen.and.eql(server);
    const paths = [['color'], ['name'], ['ports', 0], ['ports', 1], ['a'], ['server']];
    expect(paths.map((path) => config.origin(...path).getSync())).to.eql([
      { layer: 'overrides' },
      { layer: 'project', path: dir.path(PROJECT) },
      { layer: 'user', path: dir.path(USER) },
      undefined,
      { layer: 'system', path: dir.path(SYSTEM) },
      { layer: 'env', variable: 'MY_CLI_SERVER__MAX_RETRIES' },
    ]);
    expect(await open({ schema }).origin('level').get()).to.eql({ layer: 'default' });
  });

  it('creates nothing when it is read', async () => {
    expect(await open().get()).to.eql(DEFAULT);
    expect(await open().user.isEmpty()).to.equal(true);
    expect(dir.list()).to.eql(['work', 'work/sub']);
  });

  it("converts a variable to the default's type", () => {
    const variables = {
      MY_CLI_NAME: '007',
      MY_CLI_PORTS: '1, 2',
      'MY_CLI_server__max-retries': '0',
      MY_CLI_API_TOKEN: '1',
    };
    const server = { maxRetries: 0, host: 'h' };
    expect(open({}, variables).getSync()).to.eql({
      color: true,
      name: '007',
      ports: [1, 2],
      server,
      apiToken: '1',
    });
  });

  it("writes one layer's own keys and nothing else", async () => {
    write(SYSTEM, { name: 'system' });
    const config = open({ schema, overrides: { ports: [9] } }, { MY_CLI_SERVER__HOST: 'secret' });
    await config.user.at('server', 'maxRetries').set(7);
    await config.project.edit((draft) => (draft.color = false));
    await stm.exclusively([config.system], (tx) => tx.write(config.system.at('name'), 'held'));
    expect(dir.json(USER)).to.eql({ server: { maxRetries: 7 } });
    expect(dir.json('work/sub/.cli.json')).to.eql({ color: false });
    expect(dir.json(SYSTEM)).to.eql({ name: 'held' });
    expect(config.project.path).to.equal(dir.path('work/sub/.cli.json'));
    if (process.platform !== 'win32')
      expect(statSync(config.user.path).mode & 0o777).to.equal(0o600);
    await config.project.delete();
    expect(await stm.exclusively([config], (tx) => tx.read(config).color)).to.equal(true);
  });

  it('loses no update when two instances create and change one layer together', async () => {
    const configs = [stm, createStm()].map((each) => open({ project: 'c.ini' }, {}, each));
    const increment = ({ project }) => project.at('server', 'maxRetries').update((n = 0) => n + 1);
    await Promise.all(Array.from({ length: 20 }, (_, i) => increment(configs[i % 2])));
    expect(await configs[0].at('server', 'maxRetries').get()).to.equal(20);
  });

  it('refuses an invalid write, even one that a later layer hides', async () => {
    const config = open({ schema }, { MY_CLI_SERVER__MAX_RETRIES: '5' });
    const error = await failure(config.user.at('server', 'maxRetries').set(77), 'TFILE_SCHEMA');
    expect(error.message).to.include(dir.path(USER)).and.include('server.maxRetries');
    await failure(config.user.set([]), 'TFILE_USAGE');
    expect(dir.list()).to.eql(['work', 'work/sub']);
  });

  it('takes a required value from a later layer, and refuses to delete the only one', async () => {
    const required = {
      default: {},
      schema: z.object({ db: z.object({ url: z.string(), size: z.number() }) }),
    };
    const config = open(required, { MY_CLI_DB__URL: 'u' });
    expect((await failure(config.get())).message).to.include('db.size, which is not set');
    await config.user.at('db', 'size').set(1);
    await failure(config.user.delete(), 'TFILE_SCHEMA');
    expect(await config.get()).to.eql({ db: { url: 'u', size: 1 } });
  });

  it('lets bad layers be repaired one value at a time', async () => {
    write(USER, { color: 'red', name: 1 });
    write(SYSTEM, ['not', 'an object']);
    const config = open({ schema });
    await failure(config.user.at('color').set('blue'), 'TFILE_SCHEMA');
    await failure(config.user.at('ports').set(['a']), 'TFILE_SCHEMA');
    await config.user.at('color').set(false);
    await config.user.at('name').delete();
    expect((await failure(config.get(), 'TFILE_SCHEMA')).path).to.equal(dir.path(SYSTEM));
    await config.system.set({});
    expect(await config.get()).to.include({ color: false, name: 'x' });
  });

  it('blames an unknown key on the layer that has it, and on no other', async () => {
    write(PROJECT, { color: false });
    const config = open({ schema: schema.strict() }, { MY_CLI_SERVER_HOST: 'a' });
    const { message } = await failure(config.get(), 'TFILE_SCHEMA');
    expect(message)
      .to.include('from the variable MY_CLI_SERVER_HOST:')
      .and.not.include('.cli.json');
  });

  it('names the file, variable or flag that is bad, and quotes no value', async () => {
    async function check(config, code, source) {
      const { message } = await failure(config.get(), code);
      expect(message).to.include(source).and.not.include('hunter2');
    }
    for (const options of [{}, { schema }]) {
      await check(open(options, { MY_CLI_COLOR: 'hunter2' }), 'TFILE_SCHEMA', 'MY_CLI_COLOR');
      await check(open(options, { MY_CLI_PORTS: '1,hunter2' }), 'TFILE_SCHEMA', 'MY_CLI_PORTS');
      await check(
        open({ ...options, overrides: { color: 'hunter2' } }),
        'TFILE_SCHEMA',
        'color, from the flags',
      );
    }
    write(PROJECT, { level: 'hunter2' });
    await check(open({ schema }), 'TFILE_SCHEMA', `level, from ${dir.path(PROJECT)}`);
    dir.write(PROJECT, '{ "a": hunter2 }');
    await check(open(), 'TFILE_PARSE', dir.path(PROJECT));
  });

  for (const [name, before, after] of [
    [
      '.cli.ini',
      'color = no ; off\n[server]\nmaxRetries = 4\n',
      /^color = no ; off\nports ?= ?"?1,2"?\n+\[server\]\nmaxRetries = 5\n$/,
    ],
    [
      '.npmrc',
      'color=no\n[server]\nmaxRetries=4\n',
      /^color=no\nports=1,2\n+\[server\]\nmaxRetries=5\n$/,
    ],
    [
      '.env',
      'COLOR=no\nMY_CLI_SERVER__MAX_RETRIES=4\n',
      /^COLOR=no\nMY_CLI_SERVER__MAX_RETRIES=5\nMY_CLI_PORTS=["']?1,2["']?\n$/,
    ],
  ] as const) {
    it(`converts ${name} in both directions`, async () => {
      dir.write(`work/${name}`, before);
      const config = open({ schema, project: ['.cli.json', name] });
      expect(await config.project.get()).to.eql({ color: false, server: { maxRetries: 4 } });
      await config.project.at('server', 'maxRetries').update((n) => n + 1);
      await config.project.at('ports').set([1, 2]);
      expect(dir.read(`work/${name}`)).to.match(after);
      expect(await config.at('ports').get()).to.eql([1, 2]);
    });
  }

  it('treats __proto__ as an ordinary key', async () => {
    dir.write(SYSTEM, '{ "__proto__": { "a": 1 } }');
    const config = open({ name: 'c.ini', overrides: JSON.parse('{ "__proto__": { "b": 2 } }') });
    await config.user.at('__proto__', 'c').set('3');
    expect(await config.at('__proto__').get()).to.eql({ a: 1, b: 2, c: '3' });
    expect(await config.get()).to.not.have.property('a');
    expect({}).to.not.have.property('a');
  });

  it('migrates each file', async () => {
    write(SYSTEM, { title: 'old' });
    write(USER, { $version: 1, title: 'kept' });
    const migrations = [({ title, ...rest }) => ({ ...rest, name: title })];
    expect(await open({ migrations }).get()).to.include({ name: 'old', title: 'kept' });
  });

  it('tells subscribers of a file that appears in any layer', async () => {
    const config = open();
    // The first read may have to wait, and a change during it would not count as one.
    let wasRead = false;
    const heard = listen(
      stm.derived((tx) => {
        const { name } = tx.read(config);
        wasRead = true;
        return name;
      }),
    );
    await until(() => wasRead);
    const files = [SYSTEM, USER, PROJECT, 'work/sub/.cli.json'];
    for (const name of files) {
      write(name, { name });
      await until(() => heard.at(-1) === name);
    }
    rmSync(dir.path(files[3]));
    await until(() => heard.length === 5);
    expect(heard).to.eql([...files, PROJECT]);
  });

  it("never shows half of another instance's commit to several layers", async () => {
    const [other, config] = [createStm(), open()];
    const writer = open({}, {}, other);
    const heard = listen(config);
    for (let n = 1; n <= 5; n++) {
      const commit = other.atomically((tx) => {
        tx.write(writer.system.at('a'), n);
        tx.write(writer.project.at('b'), n);
      });
      heard.push(await config.get());
      await commit;
    }
    await config.at('b').waitFor((b) => b === 5);
    expect(heard.filter(({ a, b }) => a !== b)).to.eql([]);
  });

  itAsRoot("skips another user's project file, and a link to one", async () => {
    write(PROJECT, { name: 'ours' });
    chownSync(write('work/sub/.cli.json', { name: 'theirs' }), ALICE, ALICE);
    symlinkSync('.cli.json', dir.path('work/sub/link.json'));
    const config = open({ project: ['.cli.json', 'link.json'] });
    expect(await config.at('name').get()).to.equal('ours');
    expect(config.project.path).to.equal(dir.path(PROJECT));
    rmSync(dir.path(PROJECT));
    expect(await config.project.get()).to.eql({});
    await failure(config.project.at('name').set('x'), 'TFILE_USAGE');
  });

  itAsRoot(
    "refuses to make a project file that would be another user's, and so not be read",
    async () => {
      chownSync(dir.path('work/sub'), ALICE, ALICE);
      for (const project of ['.cli.json', '.config/cli.json']) {
        const error = await failure(open({ project }).project.setText('name', 'y'), 'TFILE_USAGE');
        expect(error.message).to.include('would belong to the owner of its directory');
      }
      expect(dir.list('work/sub')).to.eql([]);
      write(PROJECT, { name: 'ours' });
      await open().project.setText('name', 'y');
      expect(await open().at('name').get()).to.equal('y');
    },
  );

  itAsRoot("reads root's files with no write permission anywhere", async () => {
    write(SYSTEM, { a: 1 });
    write(PROJECT, { b: 2 });
    const source = `${becoming(ALICE)}
      import { appConfig } from 'tfile-stm';
      process.chdir(${JSON.stringify(dir.path('work/sub'))});
      process.env.XDG_CONFIG_HOME = ${JSON.stringify(dir.path('home'))};
      const config = appConfig('cli', { system: '../../${SYSTEM}', project: '.cli.json' });
      console.log(JSON.stringify(await config.get()));`;
    chmodSync(dir.path(), 0o755);
    const child = launch(process.execPath, ['--input-type=module', '-e', source]);
    expect(await child.succeeded()).to.equal('{"a":1,"b":2}');
  });

  it('refuses bad options, and a layer that it was not given', async () => {
    for (const options of [{ default: 1 }, { project: '../x' }, { project: [] }, { env: '' }])
      await failure(() => open(options), 'TFILE_USAGE');
    await failure(() => open({ project: undefined }).project, 'TFILE_USAGE');
  });

  it('runs in the crash kit', async () => {
    const options = { default: { n: 0 }, project: '.cli.json' };
    const seen = new Set();
    await crashTest({
      files: {},
      run: (stm) => stm.appConfig('cli', options).project.at('n').set(1),
      check: async (stm) => void seen.add(await stm.appConfig('cli', options).at('n').get()),
    });
    expect([...seen]).to.have.members([0, 1]);
  });
});
