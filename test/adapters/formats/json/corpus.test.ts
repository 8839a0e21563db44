import { expect } from 'chai';
import { parse } from 'jsonc-parser';
import { forEachCorpusFile } from '../../../support/corpus.js';
import { open, rewritten } from '../shared/documents.js';

describe('JSON corpus', () => {
  describe('JSONTestSuite', () => {
    forEachCorpusFile('json', '.json', ({ bytes }) => {
      const text = bytes.toString();
      const value: unknown = JSON.parse(text);
      expect(open(bytes).value).to.deep.equal(value);
      expect(rewritten(bytes, value)).to.equal(text);
      rewritten(undefined, value);
      // The comment takes it off the `JSON.parse` path, and the edit has to step over it.
      const wrapped = (last: number) => `{/**/"a":${text},"b":${last}}`;
      expect(rewritten(wrapped(1), { a: value, b: 2 })).to.equal(wrapped(2));
    });
  });

  describe('real files', () => {
    forEachCorpusFile('real', '.json', ({ bytes }) => {
      const text = bytes.toString();
      const value = parse(text) as Record<string, unknown>;
      expect(open(bytes).value).to.deep.equal(value);
      expect(rewritten(rewritten(bytes, { ...value, added: [1] }), value)).to.equal(text);
      for (const key of Object.keys(value)) {
        const edited = rewritten(bytes, { ...value, [key]: 'edited' });
        const [head = '', tail = ''] = edited.split('"edited"');
        expect(text.startsWith(head) && text.endsWith(tail)).to.equal(true);
      }
    });
  });
});
