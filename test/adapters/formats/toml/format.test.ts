import { expect } from 'chai';
import { execFileSync } from 'node:child_process';
import { inspect } from 'node:util';
import { TomlDate } from '../../../../adapters/formats/toml/date.js';
import { toml } from '../../../../adapters/formats/toml/format.js';
import { MAX_DEPTH } from '../../../../lib/ports/format.js';
import { faultOf, open } from '../shared/documents.js';
import { rewrittenToml } from './oracle.js';

const read = (content: string | Uint8Array) => open(content, toml).value;

/** Declares a test for each title: the text before, the value written, and the text after. */
function itWrites(edits: Record<string, [string | undefined, unknown, string]>): void {
  for (const [title, [before, value, after]] of Object.entries(edits)) {
    it(title, () => expect(rewrittenToml(before, value)).to.equal(after));
  }
}

describe('TOML', () => {
  describe('reading', () => {
    it('finds no value in blank or comments-only text', () => {
      for (const text of ['', ' \n', '#', '# a\n']) expect(read(text)).to.equal(undefined);
    });

    it('gives a bigint only where a number would lose digits', () => {
      expect(read('a = [9007199254740991, -9007199254740992, -inf, nan]')).to.deep.equal({
        a: [2 ** 53 - 1, -(2n ** 53n), -Infinity, NaN],
      });
    });

    it('takes __proto__ and constructor as ordinary keys', () => {
      const value = read('constructor.prototype.a = 1\n[__proto__]\na = { __proto__.a = 1 }');
      expect(JSON.stringify(value)).to.equal(
        '{"constructor":{"prototype":{"a":1}},"__proto__":{"a":{"__proto__":{"a":1}}}}',
      );
      expect({}).not.to.have.property('a');
    });

    const faults: [text: string, line: number, column: number, cause: string][] = [
      ['a = 1\r\nb = hunter2', 2, 5, 'quotes may be missing'],
      ['hunter2 = 1\nhunter2 = 2', 2, 1, 'defined twice'],
      ['[hunter2]\n[[hunter2]]', 2, 3, 'defined twice'],
      ['a = "hunter2\nb = 1', 1, 13, 'a string is not closed'],
      ['a = "\\ud800hunter2"', 1, 11, 'not followed by a valid escape'],
      ['a = 1 # hunter2\x01', 1, 16, 'a comment contains a control character'],
      ['a = 2023-02-29', 1, 14, 'no such date'],
      ['a = [1', 1, 7, 'an array is not closed'],
      ['hunter2 1', 1, 9, 'expected an equals sign'],
      [`a = "${'hunter2'.repeat(9999)}\\q"`, 1, 70_000, 'not followed by a valid escape'],
    ];
    for (const [text, line, column, cause] of faults) {
      it(`places the fault in ${JSON.stringify(text.slice(0, 30))} without quoting it`, () => {
        const fault = faultOf(() => read(text));
        expect(fault).to.deep.include({ code: 'TFILE_PARSE', place: { line, column } });
        expect(fault.message).to.include(cause);
        expect(inspect(fault)).not.to.include('hunter2');
      });
    }

    it('loads its parser only when a file needs it, and without a warning', () => {
      const script = `
        import { createRequire } from 'node:module';
        import { toml } from '${new URL('../../../../adapters/formats/toml/format.js', import.meta.url).href}';
        process.on('warning', console.log);
        const loaded = () => /toml-eslint/.test(Object.keys(createRequire(import.meta.url).cache));
        console.log(loaded(), toml.decode(Buffer.from('a = 1'), {}).value, loaded());`;
      const flags = ['--import=tsx', '--input-type=module', '--eval', script];
      expect(String(execFileSync(process.execPath, flags))).to.equal('false { a: 1 } true\n');
    });
  });

  describe('limits', () => {
    const nestings = {
      arrays: (depth: number) => `a = ${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}`,
      braces: (depth: number) => `${'a = {'.repeat(depth - 1)}${'}'.repeat(depth - 1)}`,
      'dotted keys': (depth: number) => `${'a.'.repeat(depth - 1)}a = 1`,
      headers: (depth: number) => `[${'a.'.repeat(depth - 2)}a]`,
    };
    for (const [name, nested] of Object.entries(nestings)) {
      it(`reads and writes ${name} up to the limit of depth`, () => {
        rewrittenToml(undefined, read(nested(MAX_DEPTH)));
        for (const text of [nested(MAX_DEPTH + 1), nested(1e5), nested(1e5).slice(0, 9999)]) {
          expect(faultOf(() => read(text)).code).to.equal('TFILE_LIMIT');
        }
      });
    }

    it('counts no bracket in a string or a comment', () => {
      const many = '[{.'.repeat(300);
      expect(read(`a = ["\\"${many}", '''${many}''''] # ${many}`)).to.have.property('a');
    });

    for (const quotes of ['"', "'", '"""', "'''"]) {
      it(`reads and edits beside a very long string in ${quotes}`, () => {
        const a = (quotes === "'" ? '😀"\\x' : '😀\n""\\\n\n').repeat(30_000);
        const text = rewrittenToml(`a = ${quotes}x${quotes} # a\nb = 1`, { a, b: 1 });
        expect(rewrittenToml(text, { a, b: 2 }) === `${text.slice(0, -1)}2`).to.equal(true);
        expect(rewrittenToml(text, { b: 1 })).to.equal('b = 1');
      });
    }

    it('refuses what would exhaust the stack or the heap of the parser', () => {
      for (const text of [`a = ${'1'.repeat(200_000)}`, `a = [${'1,'.repeat(1e6)}]`]) {
        expect(faultOf(() => read(text)).code).to.equal('TFILE_LIMIT');
      }
    });
  });

  describe('refusing', () => {
    const refusals: [value: unknown, keys: unknown[], clause: string][] = [
      [[1], [], 'an array in place of a table'],
      [{ a: [1, null] }, ['a', 1], 'null'],
      [{ a: new Date() }, ['a'], 'a Date'],
      [{ a: { b: 5n } }, ['a', 'b'], 'would read back as a number'],
      [{ a: '\ud800' }, ['a'], 'half of a surrogate pair'],
      [{ a: { '\ud800': 1 } }, ['a'], 'a key with half'],
      [{ ['k'.repeat(20_000)]: 1 }, [], 'a key of more than'],
    ];
    for (const [value, keys, clause] of refusals) {
      it(`says "${clause}" and where`, () => {
        for (const before of [undefined, 'a = 1']) {
          const fault = faultOf(() => open(before, toml).rewrite(value));
          expect(fault).to.deep.include({ code: 'TFILE_VALUE', place: { keys } });
          expect(fault.message).to.include(clause);
        }
      });
    }
  });

  describe('new documents', () => {
    itWrites({
      'puts pairs first, then sections': [
        undefined,
        { t: { u: { a: [1, { b: 2 }] } }, 'x y': 'no', i: [{}, { s: {} }] },
        '"x y" = "no"\n\n[t.u]\na = [1, { b = 2 }]\n\n[[i]]\n\n[[i]]\n\n[i.s]\n',
      ],
      'spells every number': [
        undefined,
        { a: [1, 0.5, -0, 2 ** 53, 1e21, 2n ** 53n, NaN, -Infinity] },
        'a = [1, 0.5, -0.0, 9007199254740992.0, 1e+21, 9007199254740992, nan, -inf]\n',
      ],
      'gives a time its seconds': [undefined, { a: new TomlDate('07:32') }, 'a = 07:32:00\n'],
      'breaks a long array': [
        undefined,
        { a: ['x'.repeat(99), 1] },
        `a = [\n  "${'x'.repeat(99)}",\n  1,\n]\n`,
      ],
      'writes below comments': ['# a', { a: 1 }, '# a\na = 1'],
      'writes an empty table as blank': ['# a\na = 1\n\n[b]\n', {}, '# a\n'],
    });
  });

  describe('values', () => {
    itWrites({
      'keeps a float a float': [
        'a = 1.5\nb = [1e3]',
        { a: 2, b: [1e3, 3] },
        'a = 2.0\nb = [1e3, 3.0]',
      ],
      'keeps the base and grouping of an integer': [
        'a = [0xFF, 0o644, 0b1, 1_000, 0x1e]',
        { a: [171, 0o600, 2, 25_000, -3] },
        'a = [0xAB, 0o600, 0b10, 25_000, -3]',
      ],
      'keeps a long number': [
        'a = 0.10000000000000000001\nb=1',
        { a: 0.1, b: 2 },
        'a = 0.10000000000000000001\nb=2',
      ],
      'keeps quotes that can hold the string': [
        "a = ['x', 'y']",
        { a: ['\\', "'"] },
        `a = ['\\', "'"]`,
      ],
      'keeps many lines': [
        'a = """\nx\n"""',
        { a: '"y" """\nz\n' },
        'a = """\n"y" \\"\\"\\"\nz\n"""',
      ],
    });
  });

  describe('pairs', () => {
    itWrites({
      'follows the last pair': [
        "[t]\n  long = 1\n  a    = 'x' # a\n\n# u\n[u]\n",
        { t: { long: 1, a: 'x', b: 'y' }, u: { c: 1 } },
        "[t]\n  long = 1\n  a    = 'x' # a\n  b    = 'y'\n\n# u\n[u]\nc = 1\n",
      ],
      'goes above the first section and its comments': [
        '#:schema x\n# t\n[t]\n',
        { t: {}, a: 1 },
        '#:schema x\na = 1\n\n# t\n[t]\n',
      ],
      'removes only its own line': [
        '# a\na = 1 # a\n# b\nb = 2 # b',
        { b: 2 },
        '# a\n# b\nb = 2 # b',
      ],
      'joins dotted keys': [
        '"a".b=1\nc=2\n',
        { a: { b: 1, d: { e: 3 } }, c: 2 },
        '"a".b=1\n"a".d.e=3\nc=2\n',
      ],
      'keeps a dotted table that is emptied': [
        'a.b = 1\nc = 2\n',
        { a: {}, c: 2 },
        'a = {}\nc = 2\n',
      ],
    });
  });

  describe('brackets and braces', () => {
    itWrites({
      'edits on one line': ['a = [1, 2, 3]', { a: [0, 1, 2] }, 'a = [0, 1, 2]'],
      'edits on many lines': [
        'a = [\n\t1, # 1\n\t2, # 2\n\t3 # 3\n]',
        { a: [1, 3, 4] },
        'a = [\n\t1, # 1\n\t3, # 3\n\t4\n]',
      ],
      'empties and fills': [
        'a = [ 1, 2 ]\nb = {}',
        { a: [], b: { c: 1 } },
        'a = []\nb = { c = 1 }',
      ],
      'replaces the only key': ['a = { b = 1 }', { a: { c: 2 } }, 'a = { c = 2 }'],
      'joins dotted keys in braces': [
        'a = {b.c=1,d=2}',
        { a: { b: { c: 1, e: 3 } } },
        'a = {b.c=1,b.e=3}',
      ],
      'writes a table inline beside inline ones': [
        '[deps]\na = { v = 1 }\n',
        { deps: { a: { v: 1 }, b: { v: 2 } } },
        '[deps]\na = { v = 1 }\nb = { v = 2 }\n',
      ],
    });
  });

  describe('sections', () => {
    itWrites({
      'goes after the last piece of its parent': [
        '[a.x]\n\n[b]\n\n[a]\n# c = 1\n\n# d\n[d]\n',
        { a: { x: {}, y: {} }, b: {}, d: {} },
        '[a.x]\n\n[b]\n\n[a]\n# c = 1\n\n[a.y]\n\n# d\n[d]\n',
      ],
      'gives an implied table a header': [
        '# b\n[a.b]\n',
        { a: { b: {}, c: 1 } },
        '[a]\nc = 1\n\n# b\n[a.b]\n',
      ],
      'keeps an implied table that is emptied': ['[a.b]\n[c]\n', { a: {}, c: {} }, '[a]\n[c]\n'],
      'removes every piece': ['[a]\nx = 1\n\n# b\n[b]\n\n[a.c]\n', { b: {} }, '# b\n[b]\n'],
      'adds items around those with subtables': [
        '[[a]]\nn = 1\n[b]\n[a.s]\n',
        { a: [{ n: 0 }, { n: 1, s: {} }, { n: 2 }], b: {} },
        '[[a]]\nn = 0\n\n[[a]]\nn = 1\n[b]\n[a.s]\n[[a]]\nn = 2\n',
      ],
      'removes an item': [
        '[[a]]\nn = 1\n\n[[a]]\nn = 2 # 2\n',
        { a: [{ n: 2 }] },
        '[[a]]\nn = 2 # 2\n',
      ],
    });
  });

  describe('changes of type', () => {
    itWrites({
      'scalar to table': ['a = 1 # a', { a: { b: 1 } }, 'a = { b = 1 } # a'],
      'scalar to array of tables': ['a = 1.5', { a: [{ b: 1 }] }, 'a = [{ b = 1 }]'],
      'table to scalar': ['[a]\nb = 1\n\n[c]\n', { a: 1, c: {} }, 'a = 1\n\n[c]\n'],
      'table to array of tables': [
        '# a\n[a]\nb = 1\n[c]',
        { a: [{ b: 1 }], c: {} },
        '# a\n[[a]]\nb = 1\n[c]',
      ],
      'array of tables to table': ['[[a]]\n[[a]]\n', { a: { b: 1 } }, '[a]\nb = 1\n'],
      'array of tables to empty array': ['[[a]]\nb = 1\n', { a: [] }, 'a = []\n'],
      'array of tables to mixed array': ['[[a]]\n', { a: [{}, 1] }, 'a = [{}, 1]\n'],
    });
  });

  describe('encodings', () => {
    const forms: Record<string, (text: string) => Buffer> = {
      'a BOM': (text) => Buffer.from(`\uFEFF${text}`),
      'UTF-16LE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
      'UTF-16BE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
      'Windows-1252': (text) => Buffer.from(text, 'latin1'),
      CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
      CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
      'no final newline': (text) => Buffer.from(text.trimEnd()),
    };
    for (const [name, encode] of Object.entries(forms)) {
      it(`reads a file with ${name}, and writes it back as it came`, () => {
        const text = '# é\n[t]\na = """\né\n"""\n';
        const document = open(encode(text), toml);
        expect(document.value).to.deep.equal({ t: { a: 'é\n' } });
        const bytes = document.rewrite({ t: { a: 'é\n' }, u: { b: 'ü' } });
        expect(Buffer.from(bytes)).to.deep.equal(encode(`${text}\n[u]\nb = "ü"\n`));
      });
    }
  });
});
