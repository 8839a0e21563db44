import { expect } from 'chai';
import fc from 'fast-check';
import { json5 } from '../../../../adapters/formats/json/json5/format.js';
import { rewritten } from '../shared/documents.js';
import { textsOf } from '../shared/fuzz.js';

const order = fc.shuffledSubarray([0, 1, 2, 3, 4], { minLength: 5 });

describe('a JSON array item that moves', () => {
  it('takes the comments above, inside and beside it', () => {
    const row = (id, index) =>
      `  // above ${id}\n  { "id": /* in ${id} */ ${id} }${index < 4 ? ',' : ''} // beside ${id}\n`;
    const text = (ids) => `[ // list\n${ids.map(row).join('')}]\n`;
    const property = fc.property(order, (ids) => {
      expect(
        rewritten(
          text([0, 1, 2, 3, 4]),
          ids.map((id) => ({ id })),
        ),
      ).to.equal(text(ids));
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  it('does so within one line, and in JSON5', () => {
    expect(rewritten("{a: [/* x */ 'x', 0x1 /* y */]}", { a: [1, 'x'] }, json5)).to.equal(
      "{a: [0x1 /* y */, /* x */ 'x']}",
    );
  });

  it('is not confused with a number that is edited to equal another', () => {
    const text = (a, c) => `[\n  ${a}, // a\n  5, // b\n  6,\n  ${c} // c\n]`;
    expect(rewritten(text(0, 1), [1, 5, 6, 2])).to.equal(text(1, 2));
  });

  it('loses and repeats no comment, in any layout', () => {
    const gaps = fc.array(textsOf([' ', '\n', '\n\n', '/*@*/', '/*@\n*/', '//@\n'], 2), {
      minLength: 11,
      maxLength: 11,
    });
    const property = fc.property(order, gaps, fc.boolean(), (ids, gaps, hasComma) => {
      let count = 0;
      const items = [0, 1, 2, 3, 4].map((id) => `${gaps[2 * id]}[/*@*/${id}]${gaps[2 * id + 1]}`);
      const text = `[${items.join()}${hasComma ? ',' : ''}${gaps[10]}]`.replace(
        /@/g,
        () => `#${count++}`,
      );
      const result = rewritten(
        text,
        ids.map((id) => [id]),
      );
      expect(result.match(/#\d+/g), result).to.have.members(text.match(/#\d+/g)!);
    });
    fc.assert(property, { seed: 1, numRuns: 600 });
  });
});
