import { expect } from 'chai';
import fc from 'fast-check';
import { dump, load } from 'js-yaml';
import { createCipheriv, pbkdf2Sync } from 'node:crypto';
import fs from 'node:fs';
import { useDirectory } from '../../support/files.js';
import { useProcesses } from '../../support/processes.js';
import { Conf, expectSame, RealConf, stored } from './side-by-side.js';

const schema = () => ({
  n: { type: 'number', minimum: 1, maximum: 100, default: 50 },
  url: { type: 'string', format: 'uri' },
  ui: { type: 'object', default: {}, properties: { theme: { type: 'string', default: 'light' } } },
});

describe('tfile-stm/conf, beside the real conf', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  const expectAgreement = (scenario) => expectSame(dir.path('app'), scenario);
  const expectSameWith = (options, rest = {}) =>
    expectAgreement({ options: () => structuredClone(options), ...rest });

  it('reads and writes through the store of a subclass', () => {
    const mapped = (settings, change) =>
      Object.fromEntries(Object.entries(settings).map(([key, value]) => [key, change(value)]));
    const extend = (Base) =>
      class extends Base {
        get store() {
          return mapped(super.store, ({ wrapped }) => wrapped);
        }
        set store(settings) {
          super.store = mapped(settings, (wrapped) => ({ wrapped }));
        }
      };
    const calls = [
      ['set', 'a', 1],
      ['appendToArray', 'b', 2],
      ['get', 'a'],
      ['delete', 'a'],
    ];
    expect(expectAgreement({ extend, calls })).to.include('wrapped');
  });

  describe('methods', () => {
    const ODD_KEYS = [
      '',
      'a\\.b',
      'l[1]',
      'l.0',
      '0',
      '-1',
      'a.',
      'l[x]',
      'toString',
      '🦄',
      '__proto__',
      'constructor',
      'a.__proto__.x',
      '__internal__',
      '__internal__.x',
    ];
    const CALLS = {
      'get, set, has and delete': [
        ['get', 'a'],
        ['get', 'a', 5],
        ['set', 'a.b.c', 1],
        ['get', 'a'],
        ['has', 'a.b'],
        ['has', 'a.x'],
        ['set', { z: null, 'a.d': [1] }],
        ['get', 'z', 5],
        ['set', 'z', null],
        ['delete', 'a.b'],
        ['delete', 'none'],
      ],
      'odd keys': ODD_KEYS.flatMap((key) => [
        ['set', key, 1],
        ['get', key, 'none'],
        ['has', key],
        ['delete', key],
      ]),
      'values that JSON changes': [
        [
          'set',
          'a',
          [new Date(0), NaN, -0, undefined, new Map([[1, 2]]), { u: undefined }, '\ud800'],
        ],
        (conf) => conf.set('b', { toJSON: () => 7 }),
      ],
      'bad arguments': [
        ['set', 'a'],
        ['set', 1, 1],
        ['set', null],
        ['set', { b: 1, a: undefined }],
        ['set', 'a', 1n],
        ['set', { a: { __internal__: 1 } }],
        ['set', 'a', { __internal__: 1 }],
        ['get', 1, 'none'],
        ['has', 1],
        ['onDidChange', 1],
        ['onDidChange', 'a'],
        ['onDidAnyChange'],
        ['appendToArray', 'l'],
        (conf) => conf.set('a', () => {}),
        (conf) => conf.set('a', Symbol()),
        (conf) => conf.appendToArray('l', () => {}),
      ],
      appendToArray: [
        ['appendToArray', 'l', 1],
        ['appendToArray', 'l', [2]],
        ['appendToArray', 'a.l', { x: 1 }],
        ['appendToArray', 'd', 1],
        ['set', 'z', null],
        ['appendToArray', 'z', 1],
        ['appendToArray', '__internal__', 1],
      ],
      'reset and clear': [
        ['set', { x: 1, d: 2, 'o.p': 3 }],
        ['reset', 'x', 'd', 'o'],
        ['reset'],
        ['set', 'o.p', 4],
        ['reset', 'o.p'],
        ['clear'],
      ],
      store: [
        (conf) => void (conf.store = { z: 1, a: { b: 2 } }),
        (conf) => void (conf.store.z = 9),
        (conf) => void (conf.get('a').b = 9),
        (conf) => void (conf.store = { __internal__: { x: 1 } }),
        ['clear'],
        ['delete', '__internal__'],
      ],
      'listeners that unsubscribe or write': [
        (conf, log) => {
          const stops = [conf.onDidChange('a', log), conf.onDidAnyChange(log)];
          conf.set('a', 1);
          stops.forEach((stop) => stop());
          conf.onDidChange('a', (value) => conf.set('copy', value));
          conf.set('a', 2);
        },
      ],
      'a file that another program changes or removes': [
        (conf) => fs.writeFileSync(conf.path, stored({ a: 7 })),
        ['get', 'a'],
        ['set', 'b', 1],
        (conf) => fs.rmSync(conf.path),
        ['get', 'd'],
        ['set', 'a', 1],
      ],
    };
    for (const [name, calls] of Object.entries(CALLS)) {
      it(`agrees on ${name}, with dot notation and without`, () => {
        for (const accessPropertiesByDotNotation of [true, false]) {
          const options = {
            accessPropertiesByDotNotation,
            defaults: { d: 1, o: { p: 1 }, 'x.y': 1 },
          };
          expectSameWith(options, { calls, watched: ['a', 'a.b'] });
        }
      });
    }

    it('agrees on seeded random sequences of calls', async function () {
      this.timeout(0);
      const key = fc.constantFrom(
        'a',
        'b',
        'a.b',
        'a.b.c',
        'n',
        'ui',
        'ui.theme',
        'l',
        'l[0]',
        '7',
      );
      const value = fc.oneof(fc.integer({ min: -5, max: 120 }), fc.jsonValue({ maxDepth: 2 }));
      const call = fc.oneof(
        {
          weight: 4,
          arbitrary: fc.tuple(fc.constantFrom('set', 'set', 'appendToArray', 'get'), key, value),
        },
        { weight: 2, arbitrary: fc.tuple(fc.constantFrom('get', 'has', 'delete', 'reset'), key) },
        fc.tuple(fc.constant('set'), fc.dictionary(key, value, { maxKeys: 3 })),
        fc.constant(['clear']),
      );
      const options = fc.record(
        {
          defaults: fc.dictionary(key, value, { maxKeys: 3 }),
          schema: fc.constant(schema()),
          accessPropertiesByDotNotation: fc.boolean(),
          clearInvalidConfig: fc.boolean(),
        },
        { requiredKeys: [] },
      );
      const file = fc.option(fc.dictionary(key, value, { maxKeys: 3 }).map(stored), {
        nil: undefined,
      });
      const calls = fc.array(call, { minLength: 5, maxLength: 15 });
      const property = fc.property(options, file, calls, (options, file, calls) => {
        expectSameWith(options, { file, calls, watched: ['a', 'ui.theme'] });
      });
      fc.assert(property, { seed: 1, numRuns: Number(process.env.TFILE_CONF_RUNS ?? 10) });
    });
  });

  describe('options', () => {
    const calls = [
      ['set', 'a.b', 1],
      ['get', 'a'],
    ];

    it('agrees on the name and the mode of the file', () => {
      for (const options of [
        {},
        { configName: 'other' },
        { configName: undefined },
        { fileExtension: '..yaml' },
        { fileExtension: '' },
        { fileExtension: undefined },
        { configFileMode: 0o600 },
        { configFileMode: 0o664 },
        { configFileMode: 0o666 },
        { projectName: 'ignored' },
        { accessPropertiesByDotNotation: undefined },
      ])
        expectSameWith(options, { calls });
    });

    it('agrees on making an existing file private', () => {
      expectSameWith({ configFileMode: 0o600 }, { file: stored({ z: 1 }), calls });
      const migrations = { '1.0.0': (store) => store.set('token', 1) };
      const options = () => ({ configFileMode: 0o600, projectVersion: '1.0.0', migrations });
      expectAgreement({ options, file: stored({ z: 1 }) });
    });

    it('agrees on the directory of a project', async () => {
      const source = `
        for (const name of ['HOME', 'USERPROFILE', 'APPDATA', 'XDG_CONFIG_HOME']) process.env[name] = args[0];
        for (const entry of ['conf', 'tfile-stm/conf']) {
          const { default: Conf } = await import(entry);
          const all = [{}, { projectSuffix: '' }, { projectSuffix: 'x' }, { projectName: '@a/$&' }, { configName: 'a/b' }];
          console.log(all.map((options) => new Conf({ projectName: 'p', ...options }).path).join());
        }`;
      const [real, ours] = (await evaluate(source, dir.path()).succeeded()).split('\n');
      expect(ours).to.equal(real).and.include(dir.path());
    });

    it('refuses the same options', () => {
      for (const options of [
        { cwd: undefined },
        { migrations: {} },
        { schema: 'text' },
        { schema: { a: { type: 'x' } } },
        { encryptionAlgorithm: 'des' },
      ])
        expect(expectSameWith(options)).to.include('new: threw');
    });

    it('agrees on which defaults are saved', () => {
      for (const file of [undefined, stored({ o: { q: 2 } }), '{"d":5,"o":null}'])
        expectSameWith({ defaults: { d: 1, o: { p: 1 } } }, { file });
    });

    it('agrees on serialize and deserialize', () => {
      const options = () => ({ fileExtension: 'yaml', serialize: dump, deserialize: load });
      expect(expectAgreement({ options, calls })).to.include('b: 1');
      expectAgreement({ options: () => ({ serialize: JSON.stringify }), calls });
    });

    it('agrees on schemas and their defaults', () => {
      const calls = [
        ['set', 'n', '1'],
        ['set', { n: 0, url: 'no url' }],
        ['set', 'n', 7],
        ['set', 'extra', 1],
        ['delete', 'n'],
        ['set', 'ui', {}],
        ['reset', 'n'],
        ['clear'],
      ];
      const rootSchema = { additionalProperties: false };
      expect(expectSameWith({ schema: schema() }, { calls })).to.include('`n` must be number');
      expectSameWith({ schema: schema(), defaults: { n: 3 } }, { calls });
      expectSameWith(
        { schema: schema(), defaults: { n: 3 } },
        { calls, file: stored({ url: 'a:b' }) },
      );
      expectSameWith({ schema: schema(), defaults: { n: 'bad' } });
      expectSameWith({ schema: schema(), rootSchema }, { calls });
      expectSameWith({ rootSchema: { maxProperties: 1 } }, { calls });
      const ajvOptions = { removeAdditional: true, coerceTypes: true, useDefaults: false };
      expectSameWith({ schema: schema(), rootSchema, ajvOptions }, { calls });
    });

    it('agrees on invalid files, with clearInvalidConfig and without', () => {
      for (const clearInvalidConfig of [false, true]) {
        for (const file of ['', '{"a":', 'null', '[1]', '5', '"ab"', '{}'])
          expectSameWith({ clearInvalidConfig }, { file, calls });
        expectSameWith({ clearInvalidConfig, schema: schema() }, { file: stored({ n: 0 }), calls });
        const damage = (conf) => fs.writeFileSync(conf.path, '{');
        expectSameWith({ clearInvalidConfig }, { calls: [damage, ...calls, damage, ['clear']] });
      }
    });
  });

  describe('encryption', () => {
    const bytesOf = (conf) => fs.readFileSync(conf.path);

    for (const [encryptionAlgorithm, encryptionKey] of [
      [undefined, 'pässword'],
      ['aes-256-gcm', Uint8Array.of(1, 2, 3)],
      ['aes-256-ctr', new DataView(Uint8Array.of(4, 5).buffer)],
    ]) {
      const options = { encryptionAlgorithm, encryptionKey };
      it(`shares a file with conf under ${encryptionAlgorithm ?? 'the default, aes-256-cbc'}`, () => {
        const real = new RealConf({ ...options, cwd: dir.path(), defaults: { theirs: '🦄' } });
        const ours = new Conf({ ...options, cwd: dir.path() });
        ours.set('ours', 1);
        expect({ ...real.store }).to.eql({ theirs: '🦄', ours: 1 });
        expect(String(bytesOf(ours))).not.to.include('theirs');

        const file = bytesOf(ours);
        expect(expectSameWith({ ...options, encryptionKey: 'wrong' }, { file })).to.include(
          'new: threw',
        );
        expectSameWith({ ...options, encryptionKey: 'wrong', clearInvalidConfig: true }, { file });
        expectSameWith(options, { file: file.subarray(0, -1) });
        expectSameWith(options, { file: stored({ plain: 1 }), calls: [['set', 'plain', 1]] });
      });
    }

    it('opens an older file, whose salt is the text of its vector', () => {
      const vector = Buffer.from('ff80c3a9000102030405060708090a0b', 'hex');
      const key = pbkdf2Sync('key', vector.toString(), 10_000, 32, 'sha512');
      const cipher = createCipheriv('aes-256-cbc', key, vector);
      const file = Buffer.concat([
        vector,
        Buffer.from(':'),
        cipher.update('{"old":1}'),
        cipher.final(),
      ]);
      const trace = expectSameWith({ encryptionKey: 'key' }, { file, calls: [['set', 'a', 2]] });
      expect(trace).to.include('{ old: 1, a: 2 }');
    });
  });

  describe('migrations', () => {
    const VERSIONS = [
      '0.0.1',
      '1.0.0',
      '<1.5',
      '1.0.2',
      '2.0.0-beta.1',
      '>=2.0.0',
      '^3.1',
      '0.5.0',
    ];
    const at = (version) => version && stored({ __internal__: { migrations: { version } } });
    const logged =
      (projectVersion, rest = {}) =>
      (log) => ({
        projectVersion,
        beforeEachMigration: (store, context) => log(store.store, context),
        migrations: Object.fromEntries(
          VERSIONS.map((each) => [each, (store) => store.appendToArray('ran', each)]),
        ),
        ...rest,
      });

    it('runs the same ones, for versions and for ranges', () => {
      for (const from of [undefined, '1.0.0', '2.0.0'])
        for (const to of ['0.0.0', '1.0.2', '2.0.0-beta.2', '2.0.0', '3.2.0'])
          expectAgreement({ options: logged(to), file: at(from) });
    });

    it('keeps the version through every kind of write', () => {
      const calls = [
        ['clear'],
        (conf) => void (conf.store = { a: 1 }),
        ['delete', '__internal__'],
        ['get', '__internal__.migrations.version'],
      ];
      for (const accessPropertiesByDotNotation of [true, false])
        expectAgreement({
          options: logged('1.0.0', { accessPropertiesByDotNotation, defaults: { d: 1 } }),
          calls,
        });
    });

    it('applies the schema only after the last one', () => {
      const migrations = {
        '1.0.0': (store) => store.set('n', `${store.get('n')}0`),
        '2.0.0': (store) => store.set('n', Number(store.get('n'))),
      };
      const options = () => ({ projectVersion: '2.0.0', migrations, schema: schema() });
      expect(expectAgreement({ options, file: stored({ n: '4' }) })).to.include('n: 40');
    });

    it('refuses the same bad versions', () => {
      expect(expectAgreement({ options: logged('soon') })).to.include('new: threw TypeError');
    });
  });
});
