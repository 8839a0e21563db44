import { expect } from 'chai';
import { chmodSync } from 'node:fs';
import { inspect } from 'node:util';
import * as v from 'valibot';
import { z } from 'zod';
import {
  atomically,
  createStm,
  memoryStore,
  tbox,
  tfile,
} from '../../../adapters/entries/index.js';
import { useDirectory } from '../../support/files.js';
import { failure, gate } from '../../support/outcomes.js';
import { ALICE, becoming, itAsRoot } from '../../support/privileges.js';
import { useProcesses } from '../../support/processes.js';

describe('what a box makes of its document', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  const open = (stored, options) => {
    if (stored !== undefined) dir.write('c.json', JSON.stringify(stored));
    return createStm().tfile(dir.path('c.json'), options);
  };
  const stored = () => dir.json('c.json');

  describe('fillDefaults', () => {
    const options = {
      fillDefaults: true,
      default: { server: { port: 80, tls: { on: true } }, tags: ['a'] },
    };

    it('gives an old file the new and the changed defaults, and saves none of them', async () => {
      const config = open({ server: { host: 'h' }, tags: [] }, options);
      expect(await config.get()).to.eql({
        server: { port: 80, tls: { on: true }, host: 'h' },
        tags: [],
      });
      await config.at('server', 'tls', 'cert').set('c');
      expect(stored()).to.eql({ server: { host: 'h', tls: { cert: 'c' } }, tags: [] });
      expect((await config.get()).server.tls).to.be.frozen;
    });

    it('saves one key into a missing file, and a changed array whole', async () => {
      await open(undefined, options).at('server', 'port').set(81);
      await open(undefined, options).edit((draft) => draft.tags.push('b'));
      expect(stored()).to.eql({ server: { port: 81 }, tags: ['a', 'b'] });
    });

    it('resets a key that is deleted, stored or not', async () => {
      const config = open({ server: { port: 81 } }, options);
      await config.at('server', 'port').delete();
      await config.at('server', 'tls', 'on').delete();
      expect([await config.get(), stored()]).to.eql([options.default, { server: {} }]);
    });

    it('stores no default even when they are all set', async () => {
      expect([await open(undefined, options).init(options.default), stored()]).to.eql([true, {}]);
    });

    it('is off unless asked for, and then a write saves the default that it built on', async () => {
      await open(undefined, { default: { a: 1 } })
        .at('b')
        .set(2);
      expect([stored(), await open({}, { default: { a: 1 } }).get()]).to.eql([{ a: 1, b: 2 }, {}]);
      await failure(() => open({}, { fillDefaults: true }), 'TFILE_USAGE');
    });
  });

  const schemas = {
    zod: z.object({
      name: z.string().trim(),
      port: z.number().default(80),
      since: z
        .string()
        .transform((text) => new Date(text))
        .optional(),
      users: z.array(z.object({ id: z.number(), role: z.string().default('guest') })).default([]),
    }),
    valibot: v.object({
      name: v.pipe(v.string(), v.trim()),
      port: v.optional(v.number(), 80),
      since: v.optional(
        v.pipe(
          v.string(),
          v.transform((text) => new Date(text)),
        ),
      ),
      users: v.optional(
        v.array(v.object({ id: v.number(), role: v.optional(v.string(), 'guest') })),
        [],
      ),
    }),
  };
  for (const [library, schema] of Object.entries(schemas)) {
    describe(`a ${library} schema`, () => {
      it('gives its output, and keeps what was typed and what it does not know', async () => {
        const typed = {
          name: ' x ',
          since: '2020-01-01',
          future: 1,
          users: [
            { id: 1, team: 'a' },
            { id: 2, team: 'b' },
          ],
        };
        const config = open(typed, { schema });
        expect(await config.get()).to.deep.include({
          name: 'x',
          port: 80,
          since: new Date('2020-01-01'),
        });
        await config.at('port').set(81);
        await config.at('users', 0).delete();
        await config.at('users', 0, 'role').set('admin');
        await config.set({ ...(await config.get()), port: 82 });
        expect(stored()).to.eql({
          ...typed,
          port: 82,
          users: [{ id: 2, team: 'b', role: 'admin' }],
        });
      });

      it('lists every issue of a file by key path, and quotes no value', async () => {
        const error = await failure(
          open({ name: 4711, port: 'hunter2 "x"', users: ['s3cret'] }, { schema }).get(),
          'TFILE_SCHEMA',
        );
        expect(error.issues.map((issue) => issue.path)).to.eql([['name'], ['port'], ['users', 0]]);
        expect(error.message).to.include('users[0]:').and.to.include('number');
        expect(inspect(error, { depth: 9 }).replaceAll(dir.path(), '')).to.not.match(
          /4711|hunter2|s3cret/,
        );
      });

      it('refuses a write that does not fit it', async () => {
        const config = open({ name: 'x' }, { schema });
        await failure(config.at('port').set('eighty'), 'TFILE_SCHEMA');
        await failure(config.set({}), 'TFILE_SCHEMA');
        await failure(config.at('since').set(new Map()), 'TFILE_VALUE');
        expect(stored()).to.eql({ name: 'x' });
      });

      it('applies to the default, whose own values alone are saved', async () => {
        const config = open(undefined, { schema, default: { name: ' x ' } });
        expect(await config.get()).to.eql({ name: 'x', port: 80, users: [] });
        await config.at('port').set(81);
        expect(stored()).to.eql({ name: ' x ', port: 81 });
      });

      it('lets set replace a file that fails it, keeping a copy', async () => {
        const heard = [];
        await open({ name: 1 }, { schema, onRecovery: (each) => heard.push(each) }).set({
          name: 'x',
        });
        expect([stored(), await tfile(heard[0].savedAs).get()]).to.eql([
          { name: 'x' },
          { name: 1 },
        ]);
      });
    });
  }

  it('stores whole an object that the schema fills in only as a whole', async () => {
    const schema = z.object({
      db: z.object({ host: z.string(), port: z.number() }).default({ host: 'h', port: 1 }),
    });
    await open({}, { schema }).at('db', 'port').set(2);
    expect(stored()).to.eql({ db: { host: 'h', port: 2 } });
  });

  it('spells out a number for a format of strings, if the schema reads it back', async () => {
    const schema = z.object({ port: z.coerce.number(), on: z.coerce.boolean() });
    const config = tfile(dir.path('c.ini'), { schema, default: { port: 80, on: true } });
    expect(await config.at('port').update((port) => port + 1)).to.equal(81);
    expect(await tfile(config.path).get()).to.eql({ port: '81', on: 'true' });
    // To this schema, the string "false" is true.
    await failure(config.at('on').set(false), 'TFILE_VALUE');
  });

  it('points to versionKey where the format cannot hold the usual one', async () => {
    const env = tfile(dir.path('.env'), { migrations: [(old) => old] });
    expect((await failure(env.set({ a: '1' }), 'TFILE_VALUE')).message).to.include('versionKey');
  });

  it('refuses a schema that is async, or is none', async () => {
    await failure(open(1, { schema: z.number().refine(async () => true) }).get(), 'TFILE_USAGE');
    await failure(() => open(1, { schema: {} }), 'TFILE_USAGE');
  });

  it('keeps a copy of whatever unreadable document it deletes', async () => {
    const broken = { migrations: [() => expect.fail()] };
    for (const options of [{ schema: z.object({ a: z.string() }) }, broken]) {
      const recovered = gate();
      await open({ a: 3 }, { ...options, onRecovery: recovered.open }).delete();
      const { savedAs } = await recovered.opened;
      expect(await tfile(savedAs).get()).to.eql({ a: 3 });
    }
  });

  it('blames the default, not the file, if an empty box fails its schema', async () => {
    const config = open(undefined, { schema: z.number(), default: 'x' });
    expect((await failure(config.get(), 'TFILE_SCHEMA')).message).to.include('its default');
  });

  describe('migrations', () => {
    it('refuses an async one by name, and leaves no rejection unhandled', async () => {
      const config = open({}, { migrations: [async () => expect.fail()] });
      expect((await failure(config.get(), 'TFILE_USAGE')).message).to.include('migrations[0]');
    });

    const migrations = [
      ({ host, ...rest }) => ({ ...rest, hosts: [host] }),
      (old) => (old.hosts.push('backup'), old),
    ];

    it('run in memory on a read, and are saved by the next write, with the comments', async () => {
      const text = '{\n  // why\n  "keep": 1,\n  "host": "a"\n}\n';
      const config = tfile(dir.write('c.json', text), { migrations });
      expect([await config.get(), dir.read('c.json')]).to.eql([
        { keep: 1, hosts: ['a', 'backup'] },
        text,
      ]);
      await config.at('keep').set(2);
      expect(dir.read('c.json')).to.include('// why');
      expect(await tfile(config.path).get()).to.eql({
        $version: 2,
        keep: 2,
        hosts: ['a', 'backup'],
      });
      expect(await open(undefined, { migrations }).get()).to.eql({
        keep: 2,
        hosts: ['a', 'backup'],
      });
    });

    it('start from the stored version, under any key', async () => {
      expect(await open({ v: 1, hosts: [] }, { migrations, versionKey: 'v' }).get()).to.eql({
        hosts: ['backup'],
      });
    });

    it('do not run where there is no file yet, which starts at the current version', async () => {
      await open(undefined, { migrations: [() => expect.fail('ran')], default: { a: 1 } })
        .at('b')
        .set(2);
      expect(stored()).to.eql({ $version: 1, a: 1, b: 2 });
    });

    it('write no version where there are none', async () => {
      await open(undefined, { migrations: [] }).set({ a: 1 });
      expect(stored()).to.eql({ a: 1 });
    });

    it('refuse a newer file or a version that is none, even to set', async () => {
      for (const $version of [3, -1, 1.5, '1']) {
        const config = open({ $version }, { migrations });
        await failure(config.get(), 'TFILE_VERSION');
        await failure(config.set({}), 'TFILE_VERSION');
        expect(stored()).to.eql({ $version });
      }
    });

    it('change no byte if one throws, returns nothing, or fails the schema', async () => {
      const mine = new Error('mine');
      const faults = [
        [
          () => {
            throw mine;
          },
        ],
        [() => {}, 'TFILE_USAGE'],
        [() => ({ a: 'x' }), 'TFILE_SCHEMA'],
      ];
      for (const [migration, code] of faults) {
        const config = open(
          { a: 1 },
          { migrations: [migration], schema: z.object({ a: z.number() }) },
        );
        for (const write of [() => config.at('a').set(2), () => config.set({ a: 2 })]) {
          expect(await failure(write, code)).to.satisfy((error) => code || error === mine);
        }
        expect([dir.read('c.json'), dir.list()]).to.eql(['{"a":1}', ['c.json']]);
      }
    });

    it('refuse a value with no place for the version, or that takes its key', async () => {
      for (const value of [[1], { $version: 9 }])
        await failure(open(undefined, { migrations }).set(value), 'TFILE_VALUE');
    });

    it('keep the version as a string in a format that has only strings', async () => {
      const options = { migrations: [(old) => ({ b: old.a })], versionKey: 'VERSION' };
      await tfile(dir.write('.env', 'a=1\n'), options).at('c').set('2');
      expect(await createStm().tfile(dir.path('.env'), options).get()).to.eql({ b: '1', c: '2' });
      expect(dir.read('.env')).to.include('VERSION=1');
    });

    itAsRoot('read an old file in a read-only home, and write nothing', async () => {
      chmodSync(dir.path(), 0o555);
      const source = `console.log(await tfile(args[0], { migrations: [(old) => ({ b: old.a })] }).at('b').get());`;
      expect(
        await evaluate(becoming(ALICE) + source, dir.write('c.json', '{"a":7}')).succeeded(),
      ).to.equal('7');
      expect([stored(), dir.list()]).to.eql([{ a: 7 }, ['c.json']]);
    });
  });

  describe('in a format that cannot spell everything', () => {
    const file = (name, options) => createStm().tfile(dir.path(name), options);

    for (const name of ['users.toml', 'users.ini', 'users.env']) {
      it(`does not bring the default back when the last key of ${name} goes`, async () => {
        const users = file(name, { default: { root: 'admin' } });
        await users.set({ alice: 'guest' });
        const error = await failure(users.at('alice').delete(), 'TFILE_VALUE');
        expect(error.message).to.include('would read back as the default');
        expect(await users.get()).to.eql({ alice: 'guest' });
        expect(await file(name, { default: {} }).update(() => ({}))).to.eql({});
      });
    }

    it('blames the schema for a number that it refuses', async () => {
      const schema = z.object({ P: z.coerce.number().max(10) });
      await failure(file('.env', { schema }).set({ P: 11 }), 'TFILE_SCHEMA');
    });

    it('blames the default or the migration that has a number', async () => {
      const ofDefault = await failure(() => file('c.ini', { default: { t: 1 } }), 'TFILE_VALUE');
      expect(ofDefault.message).to.match(/^Cannot use the default of .*c.ini: the value of "t" /);
      dir.write('c.ini', 'a=b\n');
      const migrations = [(old) => ({ ...old, t: 30 })];
      const error = await failure(file('c.ini', { migrations }).get(), 'TFILE_VALUE');
      expect(error.message).to.include(
        '"t" is a number, which came from a migration and INI cannot store',
      );
    });
  });

  it("does not delete a newer program's file", async () => {
    await failure(open({ $version: 3 }, { migrations: [] }).delete(), 'TFILE_VERSION');
    expect(dir.list()).to.eql(['c.json']);
  });

  it('says so when JSON was only assumed', async () => {
    const error = await failure(tfile(dir.write('settings', 'a=b')).get(), 'TFILE_PARSE');
    expect(error.message).to.include('read as JSON, unless you give a format');
  });

  it('says what to do with a part of a draft that has outlived its edit', async () => {
    const queue = tfile(dir.write('c.json', '[{"id":1}]'));
    const body = (tx) => {
      let job;
      tx.edit(queue, (draft) => (job = draft.shift()));
      return job.id;
    };
    const error = await failure(atomically(body), 'TFILE_USAGE');
    expect([error.message.includes('tx.read()'), stored()]).to.eql([true, [{ id: 1 }]]);
  });

  it('is the same on any store', async () => {
    const store = memoryStore();
    await tbox(store, 'c.yaml', { format: 'text' }).set('# why\nold: 1\n');
    const config = tbox(store, 'c.yaml', {
      migrations: [({ old }) => ({ n: old })],
      schema: z.object({ n: z.number(), unit: z.string() }),
      default: { unit: 'ms' },
      fillDefaults: true,
    });
    expect(await config.edit((draft) => draft.n++)).to.eql({ n: 2, unit: 'ms' });
    expect(await tbox(store, 'c.yaml', { format: 'text' }).get())
      .to.include('# why')
      .and.to.not.include('unit');
    await failure(tbox(store, 'c.yaml', { maxBytes: 5 }).get(), 'TFILE_LIMIT');
  });
});
