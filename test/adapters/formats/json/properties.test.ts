import { expect } from 'chai';
import fc from 'fast-check';
import { type ParseError, parse } from 'jsonc-parser';
import { FormatError } from '../../../../lib/ports/format.js';
import { open, rewritten } from '../shared/documents.js';

const RUNS = { seed: 1, numRuns: 500 };

/** A document, a value to write to it, and the text that this must leave in place. */
interface Case {
  text: string;
  after: unknown;
  survivors: string[];
}

const key = fc.constantFrom('a', 'b', 'c', 'd', 'constructor', '', 'é"', '//');
const leaf = fc.constantFrom(0, -0, 1, -2.5e-7, true, false, null, '', ']', '/*', '\\', '😀\n');
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    leaf,
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(key, tie('value'), { maxKeys: 3, noNullPrototype: true }),
  ),
}));

const trivia = fc
  .array(fc.constantFrom(' ', '\t', '\n', '\n  ', '\r\n', '/*"]*/', '/*\n*/', '//,\n'), {
    maxLength: 2,
  })
  .map((parts) => parts.join(''));

const scalarCase = fc
  .tuple(leaf, fc.option(value, { nil: undefined, freq: 2 }))
  .map(([before, after]): Case => ({
    text: Object.is(before, -0) ? '-0' : JSON.stringify(before),
    after: after === undefined ? before : after,
    survivors: [],
  }));

function containerCase(child: fc.Arbitrary<Case>): fc.Arbitrary<Case> {
  const member = fc.record({
    key,
    child,
    gaps: fc.tuple(trivia, trivia, trivia, trivia),
    fate: fc.constantFrom('keep', 'keep', 'remove'),
    follower: fc.option(value, { nil: undefined, freq: 2 }),
  });
  const parts = fc.record({
    isArray: fc.boolean(),
    members: fc.uniqueArray(member, { maxLength: 4, selector: (member) => member.key }),
    leader: fc.option(value, { nil: undefined, freq: 2 }),
    trailingComma: fc.boolean(),
    end: trivia,
  });
  return parts.map(({ isArray, members, leader, trailingComma, end }) => {
    const texts = members.map(({ key, child, gaps: [a, b, c, d] }) =>
      isArray ? a + child.text + d : `${a}${JSON.stringify(key)}${b}:${c}${child.text}${d}`,
    );
    const inside = texts.join(',') + (trailingComma && texts.length > 0 ? ',' : '') + end;
    const entries = [
      ['leader', leader],
      ...members.flatMap(({ key, child, fate, follower }) => [
        [key, fate === 'keep' ? child.after : undefined],
        [`after ${key}`, follower],
      ]),
    ].filter(([, item]) => item !== undefined);
    if (isArray) return { text: `[${inside}]`, after: entries.map(([, v]) => v), survivors: [] };
    const survivors = members
      .filter(({ fate }) => fate === 'keep')
      .flatMap(({ key, child, gaps: [, b, c] }) => [
        `${JSON.stringify(key)}${b}:${c}`,
        ...child.survivors,
      ]);
    return { text: `{${inside}}`, after: Object.fromEntries(entries), survivors };
  });
}

const wildCase = containerCase(fc.oneof(scalarCase, containerCase(scalarCase)));

function parseIndependently(text: string): { value: unknown; valid: boolean } {
  const errors: ParseError[] = [];
  const value: unknown = parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  return { value, valid: errors.length === 0 };
}

describe('JSON properties', () => {
  it('edits of any layout read back, here and in jsonc-parser', () => {
    const property = fc.property(wildCase, ({ text, after, survivors }) => {
      const result = rewritten(text, after);
      expect(parseIndependently(result)).to.deep.equal({ value: after, valid: true });
      for (const survivor of survivors) expect(result).to.include(survivor);
    });
    fc.assert(property, RUNS);
  });

  it('edits of a plainly written document give a plainly written document', () => {
    const rows = fc.array(fc.dictionary(fc.constantFrom('a'), value), { minLength: 1 });
    const property = fc.property(rows, rows, fc.constantFrom('  ', '\t'), (a, b, step) => {
      const result = rewritten(JSON.stringify(a, null, step), structuredClone(b));
      const unsigned = (text: string) => text.replaceAll('-0', '0').split('\n');
      const lines = (text: string) => unsigned(text).map((line) => line.replace(/,$/, ''));
      expect(lines(result)).to.have.members(lines(JSON.stringify(b, null, step)));
    });
    fc.assert(property, { ...RUNS, numRuns: RUNS.numRuns / 5 });
  });

  it('members that stay keep the comments above and beside them', () => {
    const fates = fc.array(fc.constantFrom('keep', 'keep', 'remove', 'follow'), { maxLength: 12 });
    const property = fc.property(fates, fc.boolean(), (fates, isArray) => {
      const row = (id: number, comma: string) =>
        `  // above ${id}\n  ${isArray ? '' : `"k${id}": `}${id}${comma} // beside ${id}\n`;
      const rows = fates.map((_, id) => row(id, id < fates.length - 1 ? ',' : '')).join('');
      const ids = fates.flatMap(
        (fate, id) => ({ keep: [id], remove: [], follow: [id, ~id] })[fate],
      );
      const result = isArray
        ? rewritten(`[\n${rows}]`, ids)
        : rewritten(`{\n${rows}}`, Object.fromEntries(ids.map((id) => [`k${id}`, id])));
      for (const id of ids.filter((id) => id >= 0)) {
        expect(result.replaceAll(',', '')).to.include(row(id, ''));
      }
    });
    fc.assert(property, RUNS);
  });

  it('damaged text reads as it does in jsonc-parser, or is a fault with a place', () => {
    const junk = fc.constantFrom('', ...'"\\/*,:[]{}0-.ex\n\0');
    const property = fc.property(wildCase, fc.nat(), fc.nat(3), junk, ({ text }, at, n, junk) => {
      const damaged = text.slice(0, at % text.length) + junk + text.slice((at % text.length) + n);
      const expected = parseIndependently(damaged.toWellFormed());
      try {
        expect({ value: open(damaged).value, valid: true }).to.deep.equal(expected);
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        expect(error.code).to.equal('TFILE_PARSE');
        expect(error.place.line).to.be.at.least(1);
        expect(error.place.column).to.be.at.least(1);
        expect(expected.valid && junk !== '\0').to.equal(false);
      }
    });
    fc.assert(property, RUNS);
  });
});
