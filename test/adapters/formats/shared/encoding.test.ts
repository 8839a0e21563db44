import { expect } from 'chai';
import iconv from 'iconv-lite';
import { encrypted, memoryStore, tbox } from '../../../../adapters/entries/index.js';
import { formatFor } from '../../../../adapters/formats/select.js';
import { faultOf, open } from './documents.js';

const latin1 = (text: string) => Buffer.from(text, 'latin1');
const utf16le = (text: string) => Buffer.from(text, 'utf16le');

describe('encodings', () => {
  const encodings: Record<string, (text: string) => Buffer> = {
    'UTF-8': (text) => Buffer.from(text),
    'UTF-8 with a BOM': (text) => Buffer.from(`\uFEFF${text}`),
    'UTF-16 LE': utf16le,
    'UTF-16 LE with a BOM': (text) => utf16le(`\uFEFF${text}`),
    'UTF-16 BE': (text) => utf16le(text).swap16(),
    'UTF-16 BE with a BOM': (text) => utf16le(`\uFEFF${text}`).swap16(),
    'Windows-1252': (text) => latin1(text.replaceAll('€', '\x80')),
  };
  for (const [name, encode] of Object.entries(encodings)) {
    it(`reads ${name} and writes it back`, () => {
      const bytes = encode('// café\r\n{"a": "5 €", "b": 1}');
      const document = open(new Uint8Array(bytes));
      expect(document.value).to.deep.equal({ a: '5 €', b: 1 });
      const result = document.rewrite({ a: '5 €', b: 'ü' });
      expect(result).to.deep.equal(encode('// café\r\n{"a": "5 €", "b": "ü"}'));
    });

    it(`reads empty ${name} as blank`, () => expect(open(encode('')).value).to.equal(undefined));
  }

  it('takes the most accented of Western words for Windows-1252', () => {
    expect(open(latin1('"jäääär óþýð ×××××"')).value).to.equal('jäääär óþýð ×××××');
  });

  it('refuses a character that Windows-1252 cannot hold', () => {
    for (const value of ['日本', '😀', '\uFFFD', '\x81']) {
      expect(faultOf(() => open(latin1('"é"')).rewrite(value)).code).to.equal('TFILE_VALUE');
    }
  });

  const faults: [title: string, bytes: Buffer, cause: string, line: number, column: number][] = [
    ['a file of NULs', Buffer.alloc(64), 'full of NUL', 1, 1],
    ['a tail of NULs', latin1('{}\n\0\0\0'), 'NUL', 2, 1],
    ['UTF-32 LE', latin1('\xff\xfe\0\x001\0\0\0'), 'UTF-32', 1, 1],
    ['UTF-32 BE', latin1('\0\0\xfe\xff\0\0\x001'), 'UTF-32', 1, 1],
    ['UTF-32 without a BOM', latin1('1\0\0\0'), 'UTF-32', 1, 1],
    ['UTF-16 of odd length', utf16le('\uFEFF[1]').subarray(0, -1), 'odd number', 1, 3],
    ['UTF-16 with half a pair', utf16le('\uFEFF"\ud83d"'), 'an incomplete character', 1, 2],
    ['a UTF-8 BOM before other bytes', latin1('\xef\xbb\xbf"\xe9"'), 'marked as UTF-8', 1, 2],
    ['UTF-8 cut inside a character', Buffer.from('1\n//€').subarray(0, -1), 'cut off', 2, 3],
    ['UTF-8 with one bad byte', latin1('"\xc3\xa9\xff"'), 'mixes UTF-8', 1, 3],
    ['a byte that Windows-1252 lacks', latin1('"\x81"'), 'neither', 1, 2],
    ['Windows-1251', latin1('"\xcc\xee\xf1\xea\xe2\xe0"'), 'save it as UTF-8', 1, 2],
  ];
  for (const [title, bytes, cause, line, column] of faults) {
    it(`names the cause for ${title}`, () => {
      const fault = faultOf(() => open(bytes));
      expect(fault).to.deep.include({ code: 'TFILE_PARSE', place: { line, column } });
      expect(fault.message).to.include(cause);
    });
  }
});

describe('text in a code page, with no encoding option', () => {
  const plain = formatFor('', 'text');

  it('is refused with an error that names the option, if it is not Western', () => {
    const samples = {
      'windows-1250':
        'Łódź|Gdańsk|Wrocław|Białystok|hasło|książka|też|Świnoujście|Příliš|Dvořák|čeština|Česká republika|veľký',
      'windows-1251': 'Москва',
      shift_jis: '日本語|東京|こんにちは|テスト|設定ファイル|名前を入力',
      gbk: '中文设置',
      'euc-kr': '안녕하세요',
    };
    for (const [encoding, words] of Object.entries(samples)) {
      for (const word of words.split('|')) {
        const fault = faultOf(() => open(iconv.encode(`a = "${word}"\n`, encoding), plain));
        expect(fault.code).to.equal('TFILE_PARSE');
        expect(fault.message, word).to.include('encoding option');
      }
    }
  });

  it('is read, if it is Western', () => {
    for (const text of [
      'L’été, «\u00a0un café\u00a0» à\u00a0Noël : cœur, Œuvre, où, déjà, ère, créée, L’HAŸ, « créé\u00a0»',
      'Größe, „groß“, ‚Über‘, Fußgängerübergänge, Maß…, 5 m³/h, 20 °C',
      '¿Qué año? ¡Sí! pingüino, 1º, 2ª, Hola\\n¿qué tal?, España',
      'informações, São João, você, avô, “está”, órgão',
      'Blåbærsyltetøy, Smörgåsbord, Þórður, Tórshavn, Jyväskylä, København',
      'città, così, più, perché, È vero',
      '£5, £m, £bn, © 2024 Acme™, ½ cup, 1¼in, “naïve”—‘so’…” ±3 µs, note¹, § 4, 5 €',
    ])
      expect(open(iconv.encode(`${text}\n`, 'windows-1252'), plain).value).to.equal(`${text}\n`);
  });

  it('refuses a write that would make it unreadable, and says why', () => {
    expect(faultOf(() => open(latin1('"é"')).rewrite('£ódŸ')).message).to.include(
      'encoding option',
    );
  });
});

describe('the encoding option', () => {
  const inEncoding = (encoding, format?) => formatFor('', format ?? 'json', encoding);

  for (const [encoding, before, after] of [
    ['windows-1250', 'Łódź', 'Plzeň'],
    ['shift_jis', '表示', 'ソート'],
    ['utf-16be', '日本', 'é'],
  ]) {
    it(`reads and writes ${encoding} in each kind of text format`, () => {
      const codec = { parse: (text) => ({ a: text }), stringify: ({ a }) => a };
      const texts = [
        ['json', '{"a": "@"} // %\r\n'],
        ['yaml', 'a: @ # %\n'],
        ['toml', 'a = "@" # %\n'],
        ['ini', '; %\na = @\n'],
        ['env', '# %\na=@\n'],
        [codec, '@'],
      ] as const;
      for (const [format, text] of texts) {
        const bytes = (word) =>
          iconv.encode(text.replace('@', word).replace('%', before), encoding);
        const document = open(bytes(before), inEncoding(encoding, format));
        expect(document.value).to.eql({ a: before });
        expect(document.rewrite({ a: after })).to.eql(bytes(after));
      }
      for (const format of ['text', 'json']) {
        const created = open(undefined, inEncoding(encoding, format)).rewrite(after);
        expect(iconv.decode(Buffer.from(created), encoding)).to.include(after);
      }
    });
  }

  it('applies to the text inside an encrypted file', () => {
    const [store, key] = [memoryStore(), new Uint8Array(32)];
    tbox(store, 'a', { format: encrypted('text', key), encoding: 'windows-1250' }).setSync('Łź');
    const bytes = tbox<Uint8Array>(store, 'a', { format: encrypted('bytes', key) }).getSync();
    expect([...bytes!]).to.eql([0xa3, 0x9f]);
  });

  it('keeps the code that a file uses for a character with two codes', () => {
    const format = inEncoding('shift_jis');
    for (const code of ['\x81\xe0', '\x87\x90']) {
      const document = open(latin1(`["${code}", 1]`), format);
      expect(document.rewrite(['≒', 2])).to.eql(latin1(`["${code}", 2]`));
    }
    const both = open(latin1('["\x81\xe0\x87\x90", 1]'), format);
    expect(faultOf(() => both.rewrite(['≒≒', 2])).message).to.include('two shift_jis codes');
  });

  it('gives way to a byte order mark', () => {
    expect(open('\uFEFF"日"', inEncoding('windows-1250')).value).to.equal('日');
  });

  it('refuses characters and bytes that the encoding lacks', () => {
    for (const value of ['日', '\uFFFD']) {
      const fault = faultOf(() => open('1', inEncoding('windows-1250')).rewrite(value));
      expect(fault.code).to.equal('TFILE_VALUE');
    }
    for (const encoding of ['windows-1250', 'shift_jis', 'utf-8']) {
      const fault = faultOf(() => open(latin1('\n"\x81"'), inEncoding(encoding)));
      expect(fault).to.deep.include({ code: 'TFILE_PARSE', place: { line: 2, column: 2 } });
    }
    expect(open('"\uFFFD"', inEncoding('utf-8')).value).to.equal('\uFFFD');
  });

  it('refuses an unknown name and a binary format', () => {
    const binary = { decode: (bytes) => bytes, encode: (bytes) => bytes };
    const formats = ['bytes', binary, encrypted('bytes', 'key')] as const;
    for (const options of [
      ...['klingon', '', 'base64', 'hex', 'utf-7', 'constructor'].map((encoding) => ({ encoding })),
      ...formats.map((format) => ({ format, encoding: 'utf-8' })),
    ]) {
      expect(() => tbox(memoryStore(), 'a', options))
        .to.throw(/encoding/)
        .with.property('code', 'TFILE_USAGE');
    }
  });
});
