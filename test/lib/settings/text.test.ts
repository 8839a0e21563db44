import { expect } from 'chai';
import { chmodSync } from 'node:fs';
import * as v from 'valibot';
import { z } from 'zod';
import { createStm } from '../../../adapters/entries/index.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';
import { ALICE, becoming, itAsRoot } from '../../support/privileges.js';
import { useProcesses } from '../../support/processes.js';

const DEFAULT = { color: true, name: 'x', ports: [80], server: { maxRetries: 3 }, aliases: {} };

const SCHEMAS = {
  zod: z.object({
    port: z.number().optional(),
    id: z.string().optional(),
    debug: z.boolean().default(false),
    db: z
      .object({ size: z.number(), tags: z.array(z.string()) })
      .partial()
      .optional(),
  }),
  valibot: v.object({
    port: v.optional(v.number()),
    id: v.optional(v.string()),
    debug: v.optional(v.boolean(), false),
    db: v.optional(v.partial(v.object({ size: v.number(), tags: v.array(v.string()) }))),
  }),
};

describe('settings that are given as text', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  const open = (options = {}) =>
    createStm({ home: dir.path('home') }).appConfig('cli', {
      default: DEFAULT,
      env: 'CLI',
      variables: {},
      project: ['p.json', 'p.yaml', 'p.toml', 'p.ini', '.env'],
      cwd: dir.path(),
      stopAt: dir.path(),
      ...options,
    });

  it('ignores an empty variable, unless the setting is a string', async () => {
    const variables = { CLI_COLOR: '', CLI_NAME: '', CLI_PORTS: '', CLI_SERVER__MAX_RETRIES: '' };
    const config = open({ variables });
    expect(await config.get()).to.eql({ ...DEFAULT, name: '' });
    expect(await config.origin('color').get()).to.eql({ layer: 'default' });
  });

  for (const [name, text] of [
    ['.env', 'COLOR=\nNAME=\n'],
    ['p.ini', 'color =\nname =\n'],
  ]) {
    it(`ignores an empty value in ${name} too, and keeps its line`, async () => {
      dir.write(name, text);
      expect(await open().get()).to.eql({ ...DEFAULT, name: '' });
      await open().project.setText('server.maxRetries', '4');
      expect(dir.read(name).startsWith(text)).to.equal(true);
      await open().project.setText('color', 'no');
      expect(await open().get()).to.deep.include({ color: false, server: { maxRetries: 4 } });
    });
  }

  it('keeps the defaults under a YAML key whose lines are all commented out, but not under null', async () => {
    const text = 'server:\n  # maxRetries: 9\nname: y\n';
    dir.write('p.yaml', text);
    expect(await open().get()).to.eql({ ...DEFAULT, name: 'y' });
    await open().project.setText('name', 'z');
    expect(dir.read('p.yaml')).to.equal(text.replace('y\n', 'z\n'));
    await open().project.setText('server.maxRetries', '4');
    expect(await open().at('server').get()).to.eql({ maxRetries: 4 });
    expect(dir.read('p.yaml')).to.include('# maxRetries: 9');
    for (const written of ['null', '~']) {
      dir.write('p.yaml', `server: ${written}\n`);
      expect(await open().at('server').get()).to.equal(null);
    }
  });

  for (const [library, schema] of Object.entries(SCHEMAS)) {
    const only = { schema, default: undefined };

    it(`tries text as JSON where a ${library} schema refuses it`, async () => {
      const variables = { CLI_PORT: '80', CLI_ID: '7', CLI_DEBUG: '', CLI_DB__TAGS: '["a"]' };
      const config = open({ ...only, variables, overrides: { db: { size: '2' } } });
      const db = { size: 2, tags: ['a'] };
      expect(await config.get()).to.eql({ port: 80, id: '7', debug: false, db });
      const bad = open({ ...only, variables: { CLI_PORT: '"hunter2"' } });
      const { message } = await failure(bad.get(), 'TFILE_SCHEMA');
      expect(message).to.include('CLI_PORT').and.not.include('hunter2');
    });

    it(`lets setText write the keys that only a ${library} schema knows`, async () => {
      const { project } = open(only);
      await project.setText('port', '80');
      await project.setText('id', '7');
      await project.setText('db.size', '2');
      expect(dir.json('p.json')).to.eql({ port: 80, id: '7', db: { size: 2 } });
      for (const [name, nearest] of [
        ['prot', 'port'],
        ['db.sise', 'db.size'],
      ]) {
        const { message } = await failure(project.setText(name, '1'), 'TFILE_SCHEMA');
        expect(message).to.include(`Did you mean ${nearest}?`);
      }
      for (const name of ['port.x', 'id.x', 'db.tags.x'])
        await failure(project.setText(name, '1'), 'TFILE_SCHEMA');
    });
  }

  for (const name of ['p.json', 'p.yaml', 'p.toml', 'p.ini', '.env']) {
    it(`converts the text of setText as a variable's, in ${name}`, async () => {
      const config = open({ project: name });
      await config.project.setText('server.maxRetries', '5');
      await config.project.setText('name', '007');
      config.project.setTextSync('ports', '1, 2');
      await config.project.setText('color', 'off');
      const written = { server: { maxRetries: 5 }, name: '007', ports: [1, 2], color: false };
      expect(await open({ project: name }).project.get()).to.eql(written);
    });
  }

  it('refuses a misspelt key or bad text, names no value, and writes nothing', async () => {
    const { user } = open();
    for (const [name, said] of [
      ['server.maxRetrys', 'Did you mean server.maxRetries?'],
      ['maxRetries', 'Did you mean server.maxRetries?'],
      ['colour', 'Did you mean color?'],
      ['color.x', 'Did you mean color?'],
      ['__proto__.x', 'there is no setting'],
      ['', 'there is no setting'],
      ['server.maxRetries', 'expected a number'],
      ['server', 'expected'],
    ]) {
      const { message } = await failure(user.setText(name, 'hunter2'), 'TFILE_SCHEMA');
      expect(message).to.include(said).and.include(user.path).and.not.include('hunter2');
    }
    await failure(user.setText('server.maxRetries', ''), 'TFILE_SCHEMA');
    await failure(user.setText('color', true), 'TFILE_USAGE');
    await failure(user.setText('color', 'no', { signal: AbortSignal.abort() }));
    expect(dir.list()).to.eql([]);
  });

  it('takes any key under an empty default, and loses none of 200 calls at once', async () => {
    const { project } = open();
    const keys = Array.from({ length: 200 }, (_, i) => `k${i}`);
    await Promise.all(keys.map((key) => project.setText(`aliases.${key}`, key)));
    expect(Object.values(dir.json('p.json').aliases)).to.eql(keys);
  });

  itAsRoot('fails setText for a user who may not write, and names the file', async () => {
    const path = dir.write('p.json', '{ "port": 1 }');
    chmodSync(dir.path(), 0o755);
    const child = evaluate(
      `${becoming(ALICE)}
      import { createStm } from 'tfile-stm';
      const config = createStm({ home: args[0] }).appConfig('cli', { default: { port: 80 }, file: args[1] });
      await config.project.setText('port', '2').catch((error) => console.log(error.code, error.path));`,
      dir.path(),
      path,
    );
    expect(await child.succeeded()).to.equal(`TFILE_IO ${path}`);
    expect(dir.json('p.json')).to.eql({ port: 1 });
  });
});
