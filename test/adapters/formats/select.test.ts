import { expect } from 'chai';
import { readFileSync, truncateSync } from 'node:fs';
import { inspect } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import { createStm, encrypted, memoryStore, tbox, tfile } from '../../../adapters/entries/index.js';
import { formatFor } from '../../../adapters/formats/select.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';
import { slashed } from '../../support/platforms.js';
import { ROOT, useProcesses } from '../../support/processes.js';

describe('the format of a file', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  const fresh = (name, options?) => createStm().tfile(dir.path(name), options);
  /** A box on these bytes. Unlike a new file, they are not given time to settle if they are damaged. */
  function boxOn(bytes, options) {
    const store = memoryStore();
    tbox(store, 'a', { format: 'bytes' }).setSync(bytes);
    return tbox(store, 'a', options);
  }

  it('follows its ending, in any case, and falls back on JSON', () => {
    const endings = {
      json: ['a.JSONC', '.env.json'],
      yaml: ['a.yaml', 'a.YML'],
      toml: ['a.toml'],
      ini: ['a.ini', 'other.cfg'],
      env: ['.env', 'x/.env.local', 'prod.env'],
      text: ['a.txt'],
    };
    for (const [format, names] of Object.entries(endings)) {
      for (const name of names)
        expect(formatFor(name, undefined), name).to.equal(formatFor('', format));
    }
    const fallback = formatFor('', undefined);
    expect(fallback.name).to.equal('JSON');
    for (const name of ['a', 'a.yaml/b', '.env.d/a', '.envy'])
      expect(formatFor(name, undefined), name).to.equal(fallback);
  });

  it('loads each parser only when it is used', async () => {
    const source = `import { createRequire } from 'node:module';
      import { tfile } from 'tfile-stm';
      await tfile(args[0]).get();
      console.log(Object.keys(createRequire(args[0]).cache).filter((path) => path.includes('node_modules')).join());`;
    const forJson = await evaluate(source, dir.write('a.json', '{ // c\n}')).succeeded();
    for (const path of slashed(forJson).split(',')) expect(path).to.include('/immer/');
    expect(slashed(await evaluate(source, dir.write('a.yaml', 'a: 1')).succeeded()))
      .to.include('/yaml/')
      .and.to.not.include('toml');
  });

  it('opens what conf and lowdb wrote, and keeps their layout', async () => {
    for (const text of [
      '{\n\t"a": 1,\n\t"__internal__": {\n\t\t"migrations": {}\n\t}\n}',
      '{\n  "a": 1,\n  "posts": []\n}',
    ]) {
      await tfile(dir.write('db.json', text)).at('a').set(2);
      expect(dir.read('db.json')).to.equal(text.replace('1', '2'));
    }
  });

  it('text is a string, exactly, in the encoding that it came in', async () => {
    const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le');
    const file = tfile(dir.write('a.txt', utf16('é\r\n')));
    expect([await file.update((text) => `${text}x\n`), readFileSync(file.path)]).to.eql([
      'é\r\nx\n',
      utf16('é\r\nx\n'),
    ]);
    await fresh('b.txt').set('');
    expect(dir.read('b.txt')).to.equal('');
    await failure(file.set(['x']), 'TFILE_VALUE');
  });

  it('bytes are copied on the way in and on the way out', async () => {
    const file = fresh('a', { format: 'bytes' });
    const mine = Uint8Array.of(0, 255);
    await file.set(mine);
    mine[0] = (await file.get())[1] = file.peek()[1] = 7;
    expect([await file.get(), [...readFileSync(file.path)]]).to.eql([
      Uint8Array.of(0, 255),
      [0, 255],
    ]);
    expect(await file.update((bytes) => bytes.fill(1))).to.eql(Uint8Array.of(1, 1));
    await failure(file.set('text'), 'TFILE_VALUE');
  });

  describe('of your own', () => {
    const format = {
      parse: (text) => text.trim().split('\n'),
      stringify: (lines) => `${lines.join('\n')}\n`,
    };

    it('gets clean text, and its line ends are kept', async () => {
      await tfile(dir.write('a', '\uFEFFa\r\nb\r\n'), { format }).edit((lines) => lines.push('c'));
      expect(dir.read('a')).to.equal('\uFEFFa\r\nb\r\nc\r\n');
    });

    it('may spell an empty list as a blank', async () => {
      const file = tfile(dir.write('a', 'x\n'), { format, default: [] });
      expect([await file.update(() => []), dir.read('a')]).to.eql([[], '\n']);
    });

    it('is refused a value that would not read back, or that it cannot write', async () => {
      for (const value of [['two\nlines'], 5])
        await failure(fresh('a', { format }).set(value), 'TFILE_VALUE');
      expect(dir.list()).to.eql([]);
    });

    it('does not leak the content through what it throws', async () => {
      const error = await failure(
        boxOn(Buffer.from('hunter2'), { format: JSON }).get(),
        'TFILE_PARSE',
      );
      expect(inspect(error)).to.include('SyntaxError').and.to.not.include('hunter2');
    });

    it('may be binary', async () => {
      const options = { format: { decode: deserialize, encode: serialize } };
      await fresh('a', options).set({ at: new Date(5), big: 1n });
      expect(await fresh('a', options).get()).to.eql({ at: new Date(5), big: 1n });
    });
  });

  describe('that is encrypted', () => {
    const KEY = Buffer.alloc(32, 7);
    const fixture = (name) => readFileSync(`${ROOT}fixtures/encrypted/${name}`);

    it('hides its content, and keeps the comments inside', async () => {
      await fresh('a', { format: encrypted('text', KEY) }).set('# why\ntoken: old\n');
      await fresh('a', { format: encrypted('yaml', KEY) })
        .at('token')
        .set('hunter2');
      expect(dir.read('a')).to.not.match(/hunter2|token/);
      expect(await fresh('a', { format: encrypted('text', KEY) }).get()).to.equal(
        '# why\ntoken: hunter2\n',
      );
    });

    it('uses a new nonce for each write, and makes none for the same value', async () => {
      const file = fresh('a', { format: encrypted('json', KEY) });
      const versions = [1, 1, 2, 1].map(
        (value) => (file.setSync(value), readFileSync(file.path, 'hex')),
      );
      expect([versions[0] === versions[1], new Set(versions).size]).to.eql([true, 3]);
    });

    it('opens the files of version 1', async () => {
      for (const [name, key] of [
        ['v1-key.bin', KEY],
        ['v1-passphrase.bin', 'correct horse'],
      ]) {
        expect(await boxOn(fixture(name), { format: encrypted('json', key) }).get()).to.eql({
          token: 'secret',
        });
      }
    });

    it('is unreadable with a wrong key, any changed byte or a lost end', async () => {
      const good = fixture('v1-key.bin');
      await failure(
        boxOn(good, { format: encrypted('json', Buffer.alloc(32)) }).get(),
        'TFILE_PARSE',
      );
      for (let i = 0; i < good.length; i++) {
        for (const bytes of [good.with(i, good[i] ^ 2), good.subarray(0, Math.max(i, 1))]) {
          await failure(boxOn(bytes, { format: encrypted('json', KEY) }).get(), 'TFILE_PARSE');
        }
      }
    });

    it('says so if it is of a newer version', async () => {
      await failure(
        boxOn(fixture('v1-key.bin').with(9, 2).with(10, 253), {
          format: encrypted('json', KEY),
        }).get(),
        'TFILE_VERSION',
      );
    });

    it('refuses a wrong format or key, and shows no key when printed', async () => {
      for (const args of [['xml', KEY], ['json', ''], ['json', Buffer.alloc(16)], ['json']])
        await failure(() => encrypted(...args), 'TFILE_USAGE');
      expect(inspect(encrypted('json', 'hunter2'), { showHidden: true })).to.not.include('hunter2');
    });
  });

  describe('has limits', () => {
    it('on its size, before it is read and before it is written', async () => {
      truncateSync(dir.write('huge.json', ''), 2 ** 31);
      expect((await failure(fresh('huge.json').get(), 'TFILE_LIMIT')).message).to.include(
        'maxBytes',
      );
      await failure(fresh('huge.json').set(1), 'TFILE_LIMIT');
      await failure(fresh('a.json', { maxBytes: 9 }).set('0123456789'), 'TFILE_LIMIT');
      expect(dir.list()).to.eql(['huge.json']);
    });

    it('on its depth, in every format that nests', async () => {
      const nest = (depth) => '['.repeat(depth) + ']'.repeat(depth);
      for (const [format, prefix] of Object.entries({ json: '', yaml: '', toml: 'a = ' })) {
        await failure(boxOn(Buffer.from(prefix + nest(100_000)), { format }).get(), 'TFILE_LIMIT');
      }
      await fresh('a.json').set(JSON.parse(nest(256)));
      await failure(fresh('a.json').set(JSON.parse(nest(257))), 'TFILE_LIMIT');
    });
  });
});
