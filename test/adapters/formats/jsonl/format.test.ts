import { expect } from 'chai';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { tfile } from '../../../../adapters/entries/index.js';
import { jsonl } from '../../../../adapters/formats/jsonl/format.js';
import { formatFor } from '../../../../adapters/formats/select.js';
import { useDirectory } from '../../../support/files.js';
import { faultOf, open, rewritten } from '../shared/documents.js';
import { textsOf, tryOpen } from '../shared/fuzz.js';

const byName = formatFor('a.ndjson', undefined);
const value = fc.jsonValue({ maxDepth: 2 }).map((it) => JSON.parse(JSON.stringify(it)));

describe('JSON Lines', () => {
  const dir = useDirectory();

  it('skips blank lines, and a write leaves the other lines alone', () => {
    const text = '{"a":1.0}\r\n\r\n{"a": 2, "b": 1e0}\r\n';
    expect(rewritten(text, [{ a: 1 }, { a: 3, b: 1 }, { c: [1, 2] }], byName)).to.equal(
      `${text.replace('2', '3')}{"c": [1, 2]}\r\n`,
    );
    expect(rewritten('[1.0]\n[2.0]', [[2], [1]], byName)).to.equal('[2.0]\n[1.0]\n');
    expect(rewritten(undefined, [{ a: [1] }, 2], byName)).to.equal('{"a":[1]}\n2\n');
  });

  it('reads the whole lines, wherever the last one is cut off', () => {
    const last = Buffer.from('{"é😀\\u0041\\n": [true, false, null, -1.5e+3]}');
    for (let length = 1; length < last.length; length++) {
      const bytes = Buffer.concat([Buffer.from('{"a":"é"}\n'), last.subarray(0, length)]);
      expect(open(bytes, byName)).to.deep.include({ value: [{ a: 'é' }], isDamaged: true });
      expect(rewritten(bytes, [{ a: 'é' }, 2], byName)).to.equal('{"a":"é"}\n2\n');
    }
  });

  it('keeps a copy and reports a recovery when it drops a line that is cut off', async () => {
    const text = '{"a":1}\n{"a":"cut sh';
    const copies: string[] = [];
    const onRecovery = ({ kind, savedAs }) => copies.push(kind, readFileSync(savedAs, 'utf8'));
    const file = tfile(dir.write('a.jsonl', text), { onRecovery });
    await file.update((rows) => [...rows, { a: 2 }]);
    await file.update((rows) => [...rows, { a: 3 }]);
    expect(dir.read('a.jsonl')).to.equal('{"a":1}\n{"a":2}\n{"a":3}\n');
    expect(copies).to.eql(['damaged', text]);
    await tfile(dir.write('b.jsonl', text), { onRecovery }).delete();
    expect(copies).to.eql(['damaged', text, 'damaged', text]);
  });

  it('refuses any other broken line, with its number', () => {
    for (const rest of ['{"a":\n3\n', '{"a":"cut\n', '{}}', '2 // why\n', '{} {}\n']) {
      const { code, place } = faultOf(() => open(`{}\n\n${rest}`, byName));
      expect([code, place.line], rest).to.eql(['TFILE_PARSE', 3]);
    }
    expect(faultOf(() => open('{}\n{}\n', byName).rewrite({})).message).to.include(
      'must be an array',
    );
  });

  it('opens a JSON document as JSON, and keeps it so, unless the format is given', () => {
    const property = fc.property(value, value, (a, b) => {
      const text = `${JSON.stringify(a, null, 2)}\n`;
      expect(open(text, byName).value).to.eql(a);
      expect(JSON.parse(rewritten(text, b, byName))).to.eql(b);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
    expect(rewritten('[1,\n2]', [1], byName)).to.equal('[\n  1\n]\n');
    expect(rewritten(undefined, { a: 1 }, byName)).to.equal('{\n  "a": 1\n}\n');
    expect([open('[]\n', byName).value, open('[]\n', jsonl).value]).to.eql([[], [[]]]);
  });

  it('reads back as JSON Lines whatever it writes as JSON Lines', () => {
    const rows = fc.array(fc.oneof(value, fc.constantFrom(1, [], {})), {
      minLength: 1,
      maxLength: 3,
    });
    const property = fc.property(rows, rows, (a, b) => {
      const text = rewritten(rewritten(undefined, a, byName), b, byName);
      expect(
        text
          .trimEnd()
          .split('\n')
          .map((line) => JSON.parse(line)),
      ).to.eql(b);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it('refuses random text, or reads and edits it', () => {
    const property = fc.property(
      textsOf([...'"\\,[]{}1- \n\n\r', '{}', '//', '"a":'], 7),
      (text) => {
        for (const format of [jsonl, byName]) {
          const rows = tryOpen(text, format)?.value;
          if (Array.isArray(rows)) rewritten(text, [...rows.slice(1), 7], format);
        }
      },
    );
    fc.assert(property, { seed: 1, numRuns: 1500 });
  });
});
