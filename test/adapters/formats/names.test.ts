import { expect } from 'chai';
import { createStm } from '../../../adapters/entries/index.js';
import { formatFor } from '../../../adapters/formats/select.js';
import { useDirectory } from '../../support/files.js';
import { failure, useWarnings } from '../../support/outcomes.js';

describe('a well-known name', () => {
  const dir = useDirectory();
  const warnings = useWarnings();
  const file = (name, options?) => createStm().tfile(dir.path(name), options);
  const TEXT = [
    '.gitignore',
    '.dockerignore',
    '.zshrc',
    '.profile',
    'a.sh',
    'README.md',
    '.ssh/config',
  ];

  it('chooses its owner’s format', () => {
    const names = {
      php: ['php.ini', 'www/.user.ini'],
      mysql: ['my.cnf', '.my.cnf', '/etc/mysql/conf.d/a.cnf', 'C:\\MySQL\\a.cnf'],
      desktop: ['a.desktop'],
      editorconfig: ['.editorconfig'],
      openssl: ['openssl.cnf'],
      ini: ['a.cnf', 'notphp.ini', 'army.cnf'],
      properties: ['gradle.properties'],
      text: TEXT,
    };
    for (const [format, each] of Object.entries(names)) {
      for (const name of each)
        expect(formatFor(name, undefined).name, name).to.equal(formatFor('', format).name);
    }
  });

  it('of a text file holds a string as it is', async () => {
    for (const name of TEXT) {
      await file(name).set('a "b"\n');
      expect(dir.read(name), name).to.equal('a "b"\n');
    }
  });

  it('of a text file refuses text that would open as earlier JSON', async () => {
    const error = await failure(file('a.md').set('42\n'), 'TFILE_VALUE');
    expect([error.message.includes('format option'), dir.list()]).to.eql([true, []]);
  });

  it('opens the JSON that an earlier release wrote', async () => {
    for (const name of [...TEXT, 'gradle.properties']) {
      for (const value of ['a\n', { 'a.b': 1 }, [], 1]) {
        dir.write(name, `${JSON.stringify(value, null, 2)}\n`);
        expect(await file(name).get(), name).to.eql(value);
      }
    }
    dir.write('a.properties', '{\n  "a": 1,\n  "b');
    await failure(file('a.properties').get(), 'TFILE_PARSE');
  });

  it('opens the INI that an earlier release wrote, and that its owner cannot read', async () => {
    for (const [name, text, value] of [
      ['a.desktop', 'top=1\n\n[s]\nk\nj=a;b\n', { top: '1', s: { k: true, j: 'a;b' } }],
      ['php.ini', "k=it's\n", { k: "it's" }],
      ['setup.cfg', '[s]\nKey=a;b\n', { s: { Key: 'a;b' } }],
    ]) {
      dir.write(name, text);
      expect(await file(name).get(), name).to.eql(value);
    }
  });

  it('mends such a file at the next write', async () => {
    dir.write('a.desktop', '[s]\nExec="\\"/a b\\""\nk=1\n');
    await file('a.desktop').at('s', 'k').set('2');
    expect(dir.read('a.desktop')).to.equal('[s]\nExec="/a b"\nk=2\n');
  });

  it('of another syntax gets JSON, with one warning for a new file', async () => {
    for (const name of ['.yarnrc', 'a.xml', 'a.plist', 'a.csv', 'a.ts']) {
      await file(name).set({ a: 1 });
      await file(name).delete();
      await file(name).set({ a: 2 });
      const [warning, ...others] = await warnings();
      expect([dir.json(name), warning.code, others]).to.eql([{ a: 2 }, 'TFILE_FORMAT', []]);
      expect(warning.message).to.include(dir.path(name)).and.include('format');
    }
  });

  it('gives no warning for a read, an old file, a given format or an unknown name', async () => {
    dir.write('old.xml', '{"a": 1}');
    await file('old.xml').edit((draft) => void (draft.a = 2));
    await file('absent.xml').get();
    await file('given.xml', { format: 'json' }).set(1);
    await file('a.state').set(1);
    expect(await warnings()).to.eql([]);
  });
});
