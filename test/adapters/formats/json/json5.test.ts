import { expect } from 'chai';
import fc from 'fast-check';
import JSON5 from 'json5';
import { json5 } from '../../../../adapters/formats/json/json5/format.js';
import { formatFor } from '../../../../adapters/formats/select.js';
import { forEachCorpusFile } from '../../../support/corpus.js';
import { faultOf, open, rewritten } from '../shared/documents.js';
import { textsOf, tryOpen } from '../shared/fuzz.js';
import { editsOf } from '../yaml/edits.js';

const string = textsOf([...'a$_1é😀 \'"\\/*:,]}\n\r\t\v\0\u00a0'], 4);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      string,
      fc.double().map((n) => n + 0),
      fc.constantFrom(null, true, NaN, -Infinity),
    ),
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(string, tie('value'), { maxKeys: 3, noNullPrototype: true }),
  ),
}));

function judged(text, next) {
  const result = rewritten(text, next, json5);
  expect(JSON5.parse(result)).to.eql(next);
  return result;
}

describe('JSON5', () => {
  it('is chosen by .json5, while .json and .jsonc stay strict', () => {
    const text = "{ extends: ['a'], n: +.5, /* why */ }";
    expect(open(text, formatFor('a.json5', undefined)).value).to.eql({ extends: ['a'], n: 0.5 });
    for (const name of ['a.json', 'a.jsonc'])
      for (const loose of [text, "['a']", '+1', 'NaN', '[\v]'])
        expect(faultOf(() => open(loose, formatFor(name, undefined))).code).to.equal('TFILE_PARSE');
  });

  it('quotes new keys and strings like their neighbours', () => {
    for (const [text, expected] of [
      ["{ a: 'x' }", "{ a: 'x', b: { c: 'y', 'd-e': NaN } }"],
      ["{'a':'x'}", "{'a':'x','b':{'c':'y','d-e':NaN}}"],
      ['{"a": "x"}', '{"a": "x", "b": {"c": "y", "d-e": NaN}}'],
      [
        "{\n\tz: 1,\n\t'a-a': 'x', // why\n}",
        "{\n\tz: 1,\n\t'a-a': 'x', // why\n\tb: {\n\t\tc: 'y',\n\t\t'd-e': NaN\n\t},\n}",
      ],
    ])
      expect(judged(text, { ...JSON5.parse(text!), b: { c: 'y', 'd-e': NaN } })).to.equal(expected);
  });

  it('keeps the spelling of everything that does not change', () => {
    const text = (last) => `{\u00a0\\u0061: 0xFF, // c\u2028 b: ['}\\\n"', 5.],\fc: ${last}}`;
    expect(judged(text("'x'"), { a: 255, b: ['}"', 5], c: "it's" })).to.equal(text("'it\\'s'"));
  });

  it('agrees with the json5 package on random values, in both directions', () => {
    const property = fc.property(value, value, fc.constantFrom(0, 2), (a, b, space) => {
      const text = JSON5.stringify(a, null, space);
      expect(open(text, json5).value).to.eql(JSON5.parse(text));
      judged(text, b);
      judged(undefined, b);
      const earlier = rewritten(undefined, JSON.parse(JSON.stringify(a)));
      expect(open(earlier, json5).value).to.eql(JSON.parse(earlier));
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it('accepts and refuses the same random text as the json5 package', () => {
    const junk = textsOf([...'\'"\\/*,:[]{}01-+.exu\n\v\u00a0', 'NaN', '//', '\\u0061', '\\x4'], 4);
    const frame = fc.constantFrom('[@]', '{@:1}', "['@']", '{a:@}', '[1@,2]');
    const property = fc.property(frame, junk, (frame, junk) => {
      const text = frame.split('@').join(junk);
      let expected;
      try {
        expected = { value: JSON5.parse(text) };
      } catch {
        // The text is not JSON5, so it must be refused.
      }
      expect(tryOpen(text, json5)).to.eql(expected);
      for (const edited of expected ? editsOf(expected.value) : []) judged(text, edited);
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });

  it('refuses nesting past the limit', () => {
    expect(faultOf(() => open('{a:'.repeat(100_000), json5)).code).to.equal('TFILE_LIMIT');
  });

  describe('corpus', () => {
    forEachCorpusFile('json5', '.json5', ({ bytes }) => {
      const text = bytes.toString();
      const expected = JSON5.parse(text);
      expect(judged(bytes, expected)).to.equal(text);
      for (const edited of editsOf(expected)) judged(bytes, edited);
      const wrapped = (last) => `{a:[${text}\n],b:${last}}`;
      expect(judged(wrapped(1), { a: [expected], b: 2 })).to.equal(wrapped(2));
    });
  });
});
