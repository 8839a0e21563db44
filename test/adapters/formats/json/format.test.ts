import { expect } from 'chai';
import { inspect } from 'node:util';
import { json } from '../../../../adapters/formats/json/format.js';
import { MAX_DEPTH } from '../../../../lib/ports/format.js';
import { faultOf, open, rewritten } from '../shared/documents.js';

type Edit = [title: string, before: string | undefined, value: unknown, after: string];

function itWrites(edits: Edit[]): void {
  for (const [title, before, value, after] of edits) {
    it(title, () => expect(rewritten(before, value)).to.equal(after));
  }
}

describe('JSON', () => {
  describe('reading', () => {
    it('accepts comments and trailing commas, and leaves their likes in strings alone', () => {
      const text = '// a\n{ /* b */ "u": "//x/*,]", "v": [1, /* c */ ], } // d';
      expect(open(text).value).to.deep.equal({ u: '//x/*,]', v: [1] });
    });

    it('finds no value in blank or comments-only text', () => {
      for (const text of [undefined, '', ' \n', '// a', '/* a */\n']) {
        expect(open(text).value).to.equal(undefined);
      }
    });

    it('takes __proto__ as an ordinary key', () => {
      const value = open('{"__proto__": {"a": 1},}').value as object;
      expect(Object.keys(value)).to.deep.equal(['__proto__']);
      expect(Object.getPrototypeOf(value)).to.equal(Object.prototype);
    });

    const faults: [text: string, line: number, column: number, message: string][] = [
      ['{\n  "a": hunter2\n}', 2, 8, 'expected a value'],
      ['{\r\n"a": 1\r\n"hunter2": 2}', 3, 1, 'expected a comma or }'],
      ['{hunter2: 1}', 1, 2, 'expected a key in double quotes'],
      ['{"hunter2" 1}', 1, 12, 'expected a colon'],
      ['["hunter2', 1, 2, 'a string is not closed'],
      ['["hunter2",', 1, 12, 'expected a value, but the content ends'],
      ['"C:\\hunter2"', 1, 4, 'a backslash is not followed by a valid escape sequence'],
      ['"\thunter2"', 1, 2, 'a string contains an unescaped control character'],
      ['1 /* hunter2', 1, 3, 'a comment is not closed'],
      ['{} hunter2', 1, 4, 'expected nothing after the value'],
      ['[,]', 1, 2, 'expected a value'],
      ['[1/**/2]', 1, 7, 'expected a comma or ]'],
    ];
    for (const [text, line, column, message] of faults) {
      it(`places the fault in ${JSON.stringify(text)} without quoting it`, () => {
        const fault = faultOf(() => open(text));
        expect(fault).to.deep.include({ code: 'TFILE_PARSE', message, place: { line, column } });
        expect(inspect(fault)).not.to.include('hunter2');
      });
    }
  });

  describe('nesting', () => {
    const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth);

    it('reads and edits at the limit', () => {
      const value: unknown = JSON.parse(nested(MAX_DEPTH).replace('[]', '[1]'));
      expect(rewritten(`//\n${nested(MAX_DEPTH)}`, value)).to.include('[1]');
    });

    it('refuses text beyond it', () => {
      const texts = ['[', '{"a":', '[/**/'].map((opening) => opening.repeat(100_000));
      for (const text of [...texts, `//\n${nested(100_000)}`, `//\n${nested(MAX_DEPTH + 1)}`]) {
        expect(faultOf(() => open(text)).code).to.equal('TFILE_LIMIT');
      }
    });

    it('refuses to write a value beyond it', () => {
      const value: unknown = JSON.parse(nested(100_000));
      for (const text of [undefined, '[]', '{}', nested(MAX_DEPTH)]) {
        expect(faultOf(() => open(text).rewrite(value)).code).to.equal('TFILE_LIMIT');
      }
    });
  });

  it('holds strings, finite numbers, booleans and null', () => {
    expect(['', -0, 1.5, true, null].every((leaf) => json.holds(leaf))).to.equal(true);
    expect([NaN, Infinity, 1n, new Date(), Symbol()].some((leaf) => json.holds(leaf))).to.be.false;
  });

  // prettier-ignore
  describe('a first value', () => itWrites([
    ['is indented by two', undefined, { a: [1] }, '{\n  "a": [\n    1\n  ]\n}\n'],
    ['fills an empty file', '', { a: 1 }, '{\n  "a": 1\n}\n'],
    ['goes below comments', '// a\n', [], '// a\n[]\n'],
    ['goes below an unended comment', '// a', 1, '// a\n1'],
    ['keeps the sign of zero', undefined, [-0, 0], '[\n  -0,\n  0\n]\n'],
    ['escapes what text cannot hold', undefined, '\0\ud800', '"\\u0000\\ud800"\n'],
  ]));

  // prettier-ignore
  describe('changing', () => itWrites([
    ['touches one value', '{ "a" :1.0,/*x*/"b": 2 } //y', { a: 1, b: 3 }, '{ "a" :1.0,/*x*/"b": 3 } //y'],
    ['ignores key order', '{"a":1,"b":2}', { b: 2, a: 1 }, '{"a":1,"b":2}'],
    ['keeps long numbers', '[9007199254740993,1]', [2 ** 53, 2], '[9007199254740993,2]'],
    ['tells -0 from 0', '[0]', [-0], '[-0]'],
    ['finds an escaped key', '{"\\u0061":1}', { a: 2 }, '{"\\u0061":2}'],
    ['edits the last duplicate', '{"a":[0],"a":{},"a":{"b":1}}', { a: { b: 2 } }, '{"a":[0],"a":{},"a":{"b":2}}'],
    ['edits __proto__', '{"__proto__":1}', JSON.parse('{"__proto__":2}'), '{"__proto__":2}'],
    ['indents a new subtree', '{\n\t"a": 1\n}', { a: [1] }, '{\n\t"a": [\n\t\t1\n\t]\n}'],
    ['replaces the top level', '/*a*/ [1,2] //b', { a: 1 }, '/*a*/ {"a":1} //b'],
    ['empties the top level', '//a\n[1]\n', undefined, '//a\n\n'],
  ]));

  // prettier-ignore
  describe('adding', () => itWrites([
    ['stays compact', '{"a":1}', { a: 1, b: { c: [1, 2] } }, '{"a":1,"b":{"c":[1,2]}}'],
    ['stays on one line', '{ "a": 1 }', { a: 1, b: { c: [1, 2] } }, '{ "a": 1, "b": { "c": [1, 2] } }'],
    ['leaves a comment by its key', '{\n   "a": 1 // x\n}', { a: 1, b: 2 }, '{\n   "a": 1, // x\n   "b": 2\n}'],
    ['leaves a comment by its item', '[1 /* x */]', [1, 2], '[1 /* x */, 2]'],
    ['continues trailing commas', '[\n  1,\n]', [1, 2], '[\n  1,\n  2,\n]'],
    ['continues leading commas', '[ 1\n, 2\n]', [1, 2, 3], '[ 1\n, 2\n, 3\n]'],
    ['copies the colon', '{\n "a" : 1\n}', { a: 1, b: 2 }, '{\n "a" : 1,\n "b" : 2\n}'],
    ['copies rows', '[\n  { "a": 1 }\n]', [{ a: 1 }, { a: 2 }], '[\n  { "a": 1 },\n  { "a": 2 }\n]'],
    ['goes above the next comment', '[\n  // x\n  2\n]', [1, 2], '[\n  1,\n  // x\n  2\n]'],
    ['goes first on one line', '[2, 3]', [1, 2, 3], '[1, 2, 3]'],
    ['opens an empty document', '{}\n', { a: 1 }, '{\n  "a": 1\n}\n'],
    ['opens an empty member', '{\n\t"a": []\n}', { a: [1] }, '{\n\t"a": [\n\t\t1\n\t]\n}'],
    ['fills an empty member in line', '{"a":[]}', { a: [1, 2] }, '{"a":[1,2]}'],
    ['goes below a lone comment', '{\n  // x \n}', { a: 1 }, '{\n  // x \n  "a": 1\n}'],
    ['adds inherited names', '{"a":1}', { a: 1, constructor: 2 }, '{"a":1,"constructor":2}'],
  ]));

  // prettier-ignore
  describe('removing', () => itWrites([
    ['takes the first item', '[1, 2, 3]', [2, 3], '[2, 3]'],
    ['takes a middle item', '[1,2,3]', [1, 3], '[1,3]'],
    ['takes the last item', '[1,2,3]', [1, 2], '[1,2]'],
    ['takes a line with its comment', '{\n "a": 1, // x\n "b": 2 // y\n}', { a: 1 }, '{\n "a": 1 // x\n}'],
    ['leaves comments above', '{\n // x\n "a": 1,\n // y\n "b": 2\n}', { b: 2 }, '{\n // x\n // y\n "b": 2\n}'],
    ['keeps a trailing comma', '[\n 1,\n 2,\n]', [1], '[\n 1,\n]'],
    ['keeps leading commas', '[ 1\n, 2\n, 3\n]', [2], '[ 2\n]'],
    ['closes what is emptied', '{\n "a": 1,\n "b": 2\n}', {}, '{}'],
    ['takes every duplicate', '{"a":1,"b":2,"a":3}', { b: 2 }, '{"b":2}'],
    ['swaps one key for another', '{ "a": 1 }', { b: 2 }, '{ "b": 2 }'],
    ['shifts a queue', '[\n 1, // x\n 2, // y\n 3 // z\n]', [2, 3, 4], '[\n 2, // y\n 3, // z\n 4\n]'],
  ]));

  it('makes very many changes at once', () => {
    const before = Array.from({ length: 30_000 }, (_, id) => ({ id, n: 0 }));
    const after = before.filter(({ id }) => id % 3).map(({ id }) => ({ id, n: id % 2, m: 1 }));
    const bytes = open(JSON.stringify(before)).rewrite(after);
    expect(Buffer.from(bytes).toString() === JSON.stringify(after)).to.equal(true);
  });
});
