import { expect } from 'chai';
import iconv from 'iconv-lite';
import { inspect } from 'node:util';
import { yaml } from '../../../../adapters/formats/yaml/format.js';
import { MAX_DEPTH } from '../../../../lib/ports/format.js';
import { faultOf, open, rewritten } from '../shared/documents.js';

type Edit = [title: string, before: string | undefined, value: unknown, after: string];

function itWrites(edits: Edit[]): void {
  for (const [title, before, value, after] of edits) {
    it(title, () => expect(rewritten(before, value, yaml)).to.equal(after));
  }
}

const read = (text: string | undefined) => open(text, yaml).value;
const linesOf = (count: number, line: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');

describe('YAML', () => {
  describe('reading', () => {
    // prettier-ignore
    const readings: [title: string, text: string, value: unknown][] = [
      ['finds no value in comments', '# a\n\n  # b', undefined],
      ['finds null in an explicit, empty document', '---\n', null],
      ['follows YAML 1.2', '[no, 010, 0o10, 2001-01-01]', ['no', 10, 8, '2001-01-01']],
      ['follows YAML 1.1 when told to', '%YAML 1.1\n---\n[no, 010, ., 2001-01-01]', [false, 8, '.', '2001-01-01']],
      ['takes keys as they are written', '3.10: a\n3.1: b\n~: c', { '3.10': 'a', '3.1': 'b', '~': 'c' }],
      ['looks past other tags', '[!Ref a, !!binary YQ==, !!set {a}, !!float 1]', ['a', 'YQ==', { a: null }, 1]],
      ['prefers own keys, then earlier merges', 'a: 0\n<<: [{a: 1, b: 1}, {b: 2, c: 2}]\nc: 0', { a: 0, b: 1, c: 0 }],
      ['takes a quoted << as a key', '"<<": 1', { '<<': 1 }],
    ];
    for (const [title, text, value] of readings) {
      it(title, () => expect(read(text)).to.deep.equal(value));
    }

    it('takes __proto__ as an ordinary key, merged or not', () => {
      for (const text of ['__proto__: {a: 1}', '<<: {__proto__: {a: 1}}']) {
        expect(Object.keys(read(text) as object)).to.deep.equal(['__proto__']);
        expect(Object.getPrototypeOf(read(text))).to.equal(Object.prototype);
      }
    });

    const faults: [text: string, line: number, column: number, cause: string][] = [
      ['a: 1\n---\nb: hunter2', 2, 1, 'several documents'],
      ['hunter2: 1\r\nhunter2: 2', 2, 1, 'a key is repeated'],
      ['1: hunter2\n"1": 2', 2, 1, 'a key is repeated'],
      ['[hunter2]: 1', 1, 1, 'a key is a mapping or a sequence'],
      ['a: *hunter2', 1, 4, 'no anchor'],
      ['&hunter2 [*hunter2]', 1, 11, 'recursive'],
      ['a: &x 1\nb: &x\n  <<: *x', 3, 7, 'recursive'],
      ['<<: hunter2', 1, 5, 'needs a mapping'],
      ['a: "hunter2', 1, 12, 'a string is not closed'],
      ['a: [hunter2', 1, 12, 'a bracket is not closed'],
      ['a: "\\hunter2"', 1, 5, 'not followed by a valid escape'],
      ['a: @hunter2', 1, 4, 'reserved character'],
      ['a: hunter2: 1', 1, 4, 'needs quotes'],
      ['a:\n\tb: hunter2', 2, 1, 'a tab'],
      ['a:\n  - 1\n  : hunter2', 3, 3, 'indent'],
      ['a: !!int hunter2', 1, 10, 'its tag'],
      ['a: \x1bhunter2', 1, 4, 'control character'],
      ['] hunter2', 1, 1, 'out of place'],
    ];
    for (const [text, line, column, cause] of faults) {
      it(`places the fault in ${JSON.stringify(text)} without quoting it`, () => {
        const fault = faultOf(() => read(text));
        expect(fault).to.deep.include({ code: 'TFILE_PARSE', place: { line, column } });
        expect(fault.message).to.include(cause);
        expect(inspect(fault)).not.to.include('hunter2');
      });
    }
  });

  describe('limits', () => {
    const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth);
    const expectLimit = (action: () => unknown) =>
      expect(faultOf(action).code).to.equal('TFILE_LIMIT');

    it('allow reading and editing at the greatest depth', () => {
      const value: unknown = JSON.parse(nested(MAX_DEPTH).replace('[]', '[1]'));
      for (const before of [nested(MAX_DEPTH), undefined])
        expect(open(rewritten(before, value, yaml), yaml).value).to.eql(value);
    });

    it('refuse text beyond it', () => {
      const texts = ['[', '{a: ', '- ', '? '].map((opening) => opening.repeat(100_000));
      const aliased = `- &a ${nested(MAX_DEPTH - 1)}\n- [*a]`;
      for (const text of [...texts, nested(100_000), nested(MAX_DEPTH + 1), aliased]) {
        expectLimit(() => read(text));
      }
    });

    it('refuse to write a value beyond it', () => {
      const value: unknown = JSON.parse(nested(100_000));
      for (const text of [undefined, '[1]', 'a: 1'])
        expectLimit(() => open(text, yaml).rewrite(value));
    });

    it('let an anchor be used any number of times, within maxBytes', () => {
      const bytes = Buffer.from(`- &a {b: ${'x'.repeat(100)}}\n${linesOf(5000, () => '- *a')}`);
      expect(yaml.decode(bytes, { maxBytes: 600_000 }).value).to.have.length(5001);
      expectLimit(() => yaml.decode(bytes, { maxBytes: 500_000 }));
    });

    it('refuse runaway aliases and merges, even of nothing', () => {
      const laughs = linesOf(9, (i) => `- &a${i + 1} [${`*a${i},`.repeat(9)}]`);
      for (const seed of ['lol', '""', '[]']) expectLimit(() => read(`- &a0 ${seed}\n${laughs}`));
      const chain = linesOf(4000, (i) => `- &a${i + 1} {<<: *a${i}, k${i}: 1}`);
      expectLimit(() => read(`- &a0 {}\n${chain}`));
    });
  });

  it('holds strings, numbers, booleans and null', () => {
    expect(['', -0, NaN, Infinity, true, null].every((leaf) => yaml.holds(leaf))).to.equal(true);
    expect([1n, new Date(), Symbol()].some((leaf) => yaml.holds(leaf))).to.equal(false);
  });

  describe('a file is written back as it came', () => {
    const variants: Record<string, (text: string) => Buffer> = {
      'with a BOM': (text) => Buffer.from(`\uFEFF${text}`),
      'in UTF-16LE': (text) => iconv.encode(text, 'utf16le', { addBOM: true }),
      'in UTF-16BE': (text) => iconv.encode(text, 'utf16be', { addBOM: true }),
      'in Windows-1252': (text) => iconv.encode(text, 'windows-1252'),
      'with CRLF': (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
      'with CR': (text) => Buffer.from(text.replaceAll('\n', '\r')),
      'without a final newline': (text) => Buffer.from(text.trimEnd()),
    };
    for (const [title, encode] of Object.entries(variants)) {
      it(title, () => {
        const document = open(encode('a: |\n  é\n  €\nb: 1 # x\nc: 2\n'), yaml);
        expect(document.value).to.deep.equal({ a: 'é\n€\n', b: 1, c: 2 });
        const bytes = Buffer.from(document.rewrite({ a: 'é\n', b: 1, d: ['€'] }));
        expect(bytes).to.deep.equal(encode('a: |\n  é\nb: 1 # x\nd:\n  - €\n'));
      });
    }
  });

  // prettier-ignore
  describe('a first value', () => itWrites([
    ['is in block style', undefined, { a: [{ b: 1, c: {} }], d: 'x\nz\n' }, 'a:\n  - b: 1\n    c: {}\nd: |\n  x\n  z\n'],
    ['may be empty', '', {}, '{}\n'],
    ['goes below comments', '# a', { a: 1 }, '# a\na: 1\n'],
    ['quotes what YAML 1.1 would misread', '', { on: ['no', '1:30', '1_0', '10Gi'] }, '"on":\n  - "no"\n  - "1:30"\n  - "1_0"\n  - 10Gi\n'],
    ['spells numbers for YAML 1.1', '', [1e21, -0, -Infinity], '- 1.0e+21\n- -0.0\n- -.inf\n'],
    ['marks a long key', '', { ['k'.repeat(1025)]: 1 }, `? ${'k'.repeat(1025)}\n: 1\n`],
  ]));

  // prettier-ignore
  describe('changing', () => itWrites([
    ['touches one value', 'a:   9007199254740993\nb:  1  # x\n', { a: 2 ** 53, b: 2 }, 'a:   9007199254740993\nb:  2  # x\n'],
    ['keeps quotes', `[a, 'a', "a"]`, ["b'", "b'", "b'"], `[b', 'b''', "b'"]`],
    ['adds quotes where needed', `[a, 'a']`, ['b,', '\n'], '["b,", "\\n"]'],
    ['keeps a literal block', 'a: | # x\n    b\n\nc: 1', { a: ' d\ne', c: 1 }, 'a: |4- # x\n     d\n    e\n\nc: 1'],
    ['keeps a folded block', 'a: >\n  b\n', { a: 'c\nd\n' }, 'a: >\n  c\n\n  d\n'],
    ['starts no block above an indented comment', 'a: 1\n  # x\n', { a: 'b\nc' }, 'a: "b\\nc"\n  # x\n'],
    ['fills a missing value', 'a:  # x\nb: {c}\n? d\n', { a: 1, b: { c: 2 }, d: 3 }, 'a: 1  # x\nb: {c: 2}\n? d\n: 3\n'],
    ['grows a scalar into a mapping', 'a: 1 # x\n', { a: { b: 1 } }, 'a: # x\n  b: 1\n'],
    ['shrinks a mapping to a scalar', 'a: # x\n  b: 1\n', { a: 1 }, 'a: 1 # x\n'],
    ['keeps a tag that still suits', '- !Ref a\n- !!str 1\n', ['b', 2], '- !Ref b\n- 2\n'],
    ['replaces the top level', '--- a # x\n...\n', [1], '--- # x\n- 1\n...\n'],
  ]));

  // prettier-ignore
  describe('adding', () => itWrites([
    ['copies the indentation', 'a:\n    b:\n    - 1\n', { a: { b: [1] }, c: { d: [2] } }, 'a:\n    b:\n    - 1\nc:\n    d:\n    - 2\n'],
    ['copies quotes', "- 'a'\n", ['a', 'b'], "- 'a'\n- 'b'\n"],
    ['copies rows', '- {a: 1}\n', [{ a: 1 }, { a: 2 }], '- {a: 1}\n- {a: 2}\n'],
    ['keeps JSON as JSON', '{\n  "a": "b"\n}', { a: 'b', c: 'd' }, '{\n  "a": "b",\n  "c": "d"\n}'],
    ['goes below the comments under a key', 'a: 1\n  # x\n\n# y\n', { a: 1, b: 2 }, 'a: 1\n  # x\nb: 2\n\n# y\n'],
    ['goes above the next comment', 'a:\n  # x\n  - 2\n', { a: [1, 2] }, 'a:\n  - 1\n  # x\n  - 2\n'],
    ['opens an empty collection', 'a: [] # x\n', { a: [1] }, 'a: # x\n  - 1\n'],
    ['stays in brackets', '[2, 3]', [1, 2, 3, { a: 4 }], '[1, 2, 3, { a: 4 }]'],
    ['gives a lone pair braces', '[a: 1]', [0, { a: 1, b: 2 }], '[0, {a: 1, b: 2}]'],
  ]));

  // prettier-ignore
  describe('removing', () => itWrites([
    ['takes a line, and leaves comments above', '# x\na: 1 # y\n# z\nb: 2\n', { b: 2 }, '# x\n# z\nb: 2\n'],
    ['takes the first lines', 'a: 1\nb: 2\nc: 3', { c: 3 }, 'c: 3'],
    ['moves the next key up to the dash', '- a: 1\n  b: 2\n', [{ b: 2 }], '- b: 2\n'],
    ['leaves that key below its comment', '- a: 1\n  # x\n  b: 2\n', [{ b: 2 }], '-\n  # x\n  b: 2\n'],
    ['closes what is emptied', 'a: # x\n- 1\nb: [ 1 ]\n', { a: [], b: [] }, 'a: [] # x\nb: []\n'],
    ['takes commas along', '[1, 2, 3, 4]', [2], '[2]'],
    ['keeps a comment out of the block above', 'a: |\n  x\nb: 1\n  # y\n', { a: 'x\n' }, 'a: |\n  x\n# y\n'],
    ['keeps a blank line out of it too', 'a: |+\n  x\nb: 1\n\nc: 1', { a: 'x\n', c: 1 }, 'a: |+\n  x\nc: 1'],
  ]));

  // prettier-ignore
  describe('aliases', () => itWrites([
    ['stay through other edits', '[&x 1, *x, 2]', [1, 1, 3], '[&x 1, *x, 3]'],
    ['keep their value when the anchor changes', 'a: &x 1\nb: *x # y\n', { a: 2, b: 1 }, 'a: &x 2\nb: 1 # y\n'],
    ['stay when they change with it', 'a: &x 1\nb: *x\n', { a: 2, b: 2 }, 'a: &x 2\nb: *x\n'],
    ['change without it', 'a: &x {k: 1}\nb: *x\n', { a: { k: 1 }, b: { k: 2 } }, 'a: &x {k: 1}\nb: {k: 2}\n'],
    ['outlive it, with digits and tags', 'a: &x\n- 9007199254740993\n- !Ref y1\nb: *x\n', { b: [2 ** 53, 'y1'] }, 'b:\n- 9007199254740993\n- !Ref y1\n'],
    ['keep their name as keys', 'a: &x k\n*x : 1\n', { a: 'j', k: 1 }, 'a: &x j\nk : 1\n'],
  ]));

  describe('merges', () => {
    const text = 'a: &x\n  j: 1\n  k: 2\nb:\n  <<: *x\n';
    const both = { j: 1, k: 2 };
    // prettier-ignore
    itWrites([
      ['are overridden', text, { a: both, b: { j: 1, k: 3 } }, `${text}  k: 3\n`],
      ['keep their value when the anchor changes', text, { a: { j: 1, k: 3 }, b: both }, `${text.replace('2', '3')}  k: 2\n`],
      ['gain no key from it', text, { a: { ...both, l: 3 }, b: both }, 'a: &x\n  j: 1\n  k: 2\n  l: 3\nb:\n  j: 1\n  k: 2\n'],
      ['give way when a merged key is deleted', text, { a: both, b: { j: 1 } }, 'a: &x\n  j: 1\n  k: 2\nb:\n  j: 1\n'],
      ['do not show through a deleted override', `${text}  k: 3\n`, { a: both, b: { j: 1 } }, 'a: &x\n  j: 1\n  k: 2\nb:\n  j: 1\n'],
    ]);
  });
});
