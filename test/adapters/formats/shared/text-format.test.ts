import { expect } from 'chai';
import { execFileSync } from 'node:child_process';
import { json } from '../../../../adapters/formats/json/format.js';
import { textFormat } from '../../../../adapters/formats/shared/text-format.js';
import { yaml } from '../../../../adapters/formats/yaml/format.js';
import { faultOf, open, rewritten } from './documents.js';

describe('text formats', () => {
  for (const [name, end] of Object.entries({ LF: '\n', CRLF: '\r\n', CR: '\r' })) {
    it(`keeps ${name} line ends, and adds no final one`, () => {
      const before = ['// x', '{', ' "a": 1, // y', ' "b": 2', '}'].join(end);
      const after = ['// x', '{', ' "b": 3,', ' "c": [', '  4', ' ]', '}'].join(end);
      expect(rewritten(before, { b: 3, c: [4] })).to.equal(after);
    });
  }

  it('keeps mixed line ends, and gives new lines the commonest', () => {
    expect(rewritten('[\r\n1,\r2,\r\n3\n]\r\n', [1, 0, 3, 4])).to.equal(
      '[\r\n1,\r0,\r\n3,\n4\r\n]\r\n',
    );
  });

  it('keeps CRLF through a long file', () => {
    const text = (last: number) => `[\r\n${'100,\r\n0,\r\n\r\n '.repeat(20_000)}${last}]`;
    const bytes = open(text(1)).rewrite(JSON.parse(text(2)));
    expect(Buffer.from(bytes).toString() === text(2)).to.equal(true);
    expect(faultOf(() => open(text(NaN))).place).to.deep.equal({ line: 60_002, column: 2 });
  });

  for (const format of [json, yaml]) {
    describe(`an integer too long for a double, in ${format.name}`, () => {
      const text = '{"id": -1234567890123456789, "ids": [9007199254740993, 9007199254740992, 5]}';
      const { id, ids } = JSON.parse(text);

      it('keeps its digits when it is renamed', () => {
        expect(rewritten(text, { uid: id, ids }, format)).to.include('-1234567890123456789');
      });

      it('is not rounded by a copy, nor removed in place of its twin', () => {
        for (const next of [
          { id, uid: id, ids },
          { id, ids: [...ids, ids[0]] },
          { id, ids: ids.slice(1) },
        ])
          expect(faultOf(() => open(text, format).rewrite(next)).message).to.include('digits');
      });

      it('can be replaced or removed, and is no bar to other changes', () => {
        expect(rewritten(text, { id: 1e18, ids: [5] }, format)).to.not.include('123456');
        expect(rewritten(text, { id, ids: [...ids, 6] }, format)).to.equal(
          text.replace(']', ', 6]'),
        );
      });
    });
  }

  describe('a syntax without splices', () => {
    const lines = textFormat({
      name: 'lines',
      parse: (text) => text.trim().split('\n'),
      stringify: (value) => `${(value as string[]).join('\n')}\n`,
      holds: (leaf) => typeof leaf === 'string',
    });

    it('is rewritten whole, with the BOM and line ends of the file', () => {
      expect(rewritten('\uFEFF a\r\nb', ['a', 'c'], lines)).to.equal('\uFEFFa\r\nc\r\n');
    });

    it('is left alone if the value is the same', () => {
      expect(rewritten(' a\r\nb', ['a', 'b'], lines)).to.equal(' a\r\nb');
    });

    it('cannot write what would not read back', () => {
      for (const line of ['\0', '\ud800']) {
        expect(faultOf(() => open('a', lines).rewrite([line])).code).to.equal('TFILE_VALUE');
      }
    });
  });

  it('loads no package until a file needs it', () => {
    const script = `
      import { createRequire } from 'node:module';
      import { json } from '${new URL('../../../../adapters/formats/json/format.js', import.meta.url).href}';
      const { cache } = createRequire(import.meta.url);
      for (const encoding of ['utf8', 'latin1']) {
        json.decode(Buffer.from('/**/"é"', encoding), { maxBytes: 99 }).rewrite(1);
        console.log(Object.keys(cache).some((path) => path.includes('iconv-lite')));
      }`;
    const options = ['--import', 'tsx', '--input-type', 'module', '--eval', script];
    expect(execFileSync(process.execPath, options).toString()).to.equal('false\ntrue\n');
  });
});
