import { expect } from 'chai';
import { parse } from 'dotenv';
import fc from 'fast-check';
import { env } from '../../../../adapters/formats/env/format.js';
import { FormatError } from '../../../../lib/ports/format.js';
import { awkward, edited, readOrRefuse, RUNS, stringOf } from '../shared/assignments.js';

const row = fc.record({
  key: fc.constantFrom('A', 'B', 'c.d-e', 'export', 'constructor'),
  lead: fc.constantFrom('', '  ', 'export '),
  separator: fc.constantFrom('=', ' = ', ': ', ' =', '\t=\t'),
  value: fc.constantFrom('', 'a b', '""', "'#'", '"a\nb"', '`"`', '"\\"a"'),
  tail: fc.constantFrom('', ' ', '#c', ' # "c"', '\n'),
});

/** The value that dotenv can always hold, since one kind of quote is free. */
const holdable = awkward.filter((s) => !s.includes('\r') && !s.includes('`') && !s.endsWith('\\'));

describe('.env properties', () => {
  it('edits read back, here and in dotenv, and leave other lines', () => {
    const changes = fc.dictionary(fc.constantFrom('A', 'B', 'N', 'M'), fc.option(holdable));
    const property = fc.property(fc.array(row), fc.boolean(), changes, (rows, isOpen, changes) => {
      const lines = rows.map((r) => r.lead + r.key + r.separator + r.value + r.tail);
      const text = lines.map((line, i) => `# ${i}\n${line}`).join('\n') + (isOpen ? '' : '\n');
      const members = Object.entries({ ...parse(text), ...changes });
      const value = Object.fromEntries(members.filter(([, member]) => member !== null));
      const result = edited(env, text, value);
      expect(parse(result)).to.deep.equal(value);
      rows.forEach(({ key }, i) => {
        const kept = Object.hasOwn(changes, key) ? '' : `\n${lines[i]?.trimEnd()}`;
        expect(result).to.include(`# ${i}${kept}`);
      });
    });
    fc.assert(property, RUNS);
  });

  it('any string reads back in dotenv, or is refused at its key', () => {
    const property = fc.property(awkward, (A) => {
      try {
        expect(parse(edited(env, 'A=1\nB="2"\n', { A, B: '2' }))).to.deep.equal({ A, B: '2' });
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        expect(error).to.deep.include({ code: 'TFILE_VALUE', place: { keys: ['A'] } });
      }
    });
    fc.assert(property, RUNS);
  });

  it('any text reads as it does in dotenv, or is a fault with a place', () => {
    const pieces = [...'a="\'`\\# \t\n\r\u2028\u00a0', '\nB=', '\nC: ', '\nexport ', '\\n', '\\"'];
    const property = fc.property(stringOf(pieces, 12), (rest) => {
      const value = readOrRefuse(env, `A=${rest}`);
      if (value) expect(value).to.deep.equal(parse(`A=${rest}`));
    });
    fc.assert(property, { ...RUNS, numRuns: RUNS.numRuns * 6 });
  });
});
