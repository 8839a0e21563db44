import { expect } from 'chai';
import fc from 'fast-check';
import { createRequire } from 'node:module';
import { ini } from '../../../../adapters/formats/ini/format.js';
import { awkward, edited, readOrRefuse, RUNS, stringOf } from '../shared/assignments.js';

const npmIni = createRequire(import.meta.url)('ini') as { parse(text: string): object };

/** Some lines, the member that they are to become, and the text that must stay of them. */
interface Part {
  text: string;
  after: [string, unknown][];
  survivors: string[];
}

/** Commented documents with `spellings` in them, and edits that bring in `string`s. */
function cases(spellings: [string, string][], string: fc.Arbitrary<string>): fc.Arbitrary<Part> {
  const leaf = fc.oneof(string, fc.array(string, { minLength: 1, maxLength: 3 }));
  const name = string.filter((name) => name !== '' && !name.endsWith('[]'));
  const fate = fc.constantFrom('keep', 'keep', 'remove', 'change');
  const row = fc.record({
    spelling: fc.constantFrom(...spellings),
    separator: fc.constantFrom('=', ' = ', '   = '),
    gap: fc.constantFrom('', '\n'),
    items: fc.nat(2),
    fate,
    next: leaf,
  });
  const additions = fc.array(fc.tuple(name, leaf), { maxLength: 2 });

  const keys = fc
    .tuple(fc.array(row, { maxLength: 3 }), additions, fc.constantFrom('', '\t'))
    .map(([rows, added, lead]) => {
      const parts = rows.map(({ spelling: [raw, old], separator, gap, items, fate, next }, i) => {
        const line = `${lead}k${i}${items ? '[]' : ''}${separator}${raw}\n`;
        const text = `${gap}; above ${i}\n${line.repeat(items || 1)}`;
        const value = fate === 'change' ? next : items ? Array(items).fill(old) : old;
        const after: Part['after'] = fate === 'remove' ? [] : [[`k${i}`, value]];
        return { text, after, survivors: [fate === 'keep' ? text.trim() : `; above ${i}`] };
      });
      return join(parts, added);
    });

  const sections = fc.array(fc.tuple(keys, fate, leaf), { maxLength: 3 });
  const newSections = fc.array(fc.tuple(name, additions.map(Object.fromEntries)), { maxLength: 2 });
  return fc.tuple(keys, sections, newSections).map(([top, sections, added]) => {
    const parts = sections.map(([{ text, after, survivors }, fate, next], i): Part => {
      const whole = `# about ${i}\n[s ${i}]\n${text}`;
      if (fate === 'keep') {
        return { text: whole, after: [[`s ${i}`, Object.fromEntries(after)]], survivors };
      }
      const replaced: Part['after'] = fate === 'change' ? [[`s ${i}`, next]] : [];
      return { text: whole, after: replaced, survivors: [`# about ${i}`] };
    });
    return join([top, ...parts], added);
  });
}

function join(parts: Part[], added: Part['after']): Part {
  return {
    text: parts.map((part) => part.text).join(''),
    after: [...parts.flatMap((part) => part.after), ...added],
    survivors: parts.flatMap((part) => part.survivors),
  };
}

function expectEditsToReadBack(cases: fc.Arbitrary<Part>, oracle?: typeof npmIni): void {
  const property = fc.property(cases, fc.boolean(), ({ text, after, survivors }, isOpen) => {
    const value = Object.fromEntries(after);
    const result = edited(ini, isOpen ? text.slice(0, -1) : text, value);
    for (const survivor of survivors) expect(result).to.include(survivor);
    if (oracle) expect(oracle.parse(result)).to.deep.equal(value);
  });
  fc.assert(property, RUNS);
}

describe('INI properties', () => {
  const spellings: [string, string][] = [
    ['', ''],
    ['a b==', 'a b=='],
    ['"#\\n"', '#\n'],
  ];

  it('edits read back and leave other lines', () => {
    const ours: [string, string][] = [
      ["'a' ; c", 'a'],
      ['a #b', 'a'],
      ['a#b', 'a#b'],
      ['\n\t\ta=1\n; c\n\n\t\tb', '\na=1\n\nb'],
    ];
    const string = fc.oneof(awkward, stringOf(['\n', '\na', '\nb', 'a=1', '\0', '\ud800'], 4));
    expectEditsToReadBack(cases([...spellings, ...ours], string));
  });

  it('edits read back in npm, where it takes no character for a comment or an escape', () => {
    const string = awkward.filter((string) => !/[#;\\]/.test(string));
    expectEditsToReadBack(cases(spellings, string), npmIni);
  });

  it('any top-level string reads back in npm', () => {
    const property = fc.property(awkward, (k) => {
      expect(npmIni.parse(edited(ini, 'k=1\n', { k }))).to.deep.equal({ k });
    });
    fc.assert(property, RUNS);
  });

  it('any text is a fault with a place, or has a value that can be written afresh', () => {
    const pieces = [...'a=:[]"\'\\#; \t\n\r', '\nb=', '\nc[]=', '\n[s]\n', '\n  '];
    const property = fc.property(stringOf(pieces, 10), (rest) => {
      const value = readOrRefuse(ini, `k=${rest}`);
      if (value) edited(ini, undefined, value);
    });
    fc.assert(property, { ...RUNS, numRuns: RUNS.numRuns * 4 });
  });
});
