import { expect } from 'chai';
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
