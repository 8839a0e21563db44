import { expect } from 'chai';
import { load } from 'js-yaml';
import { existsSync, readFileSync } from 'node:fs';
import { yaml, yamlStream } from '../../../../adapters/formats/yaml/format.js';
import { forEachCorpusFile } from '../../../support/corpus.js';
import { faultOf, open, rewritten } from '../shared/documents.js';
import { editsOf } from './edits.js';

/** The values in the `.expected` file, if there is one. Each starts an unindented line. */
function expectedDocuments(name: string): unknown[] | undefined {
  const path = `../../../../../shared/corpus/yaml/${name.replace(/yaml$/, 'expected')}`;
  const file = new URL(path, import.meta.url);
  if (!existsSync(file)) return undefined;
  const texts = readFileSync(file, 'utf8')
    .split(/\n(?=[^\s\]}])/)
    .filter((text) => text.trim());
  return texts.map((text): unknown => JSON.parse(text));
}

/** The lines of `before` that lie between its first and last difference from `after`. */
function touchedLines(before: string, after: string): string[] {
  const [old, now] = [before.split('\n'), after.split('\n')];
  while (old.length > 0 && old[0] === now[0]) [old, now].forEach((lines) => lines.shift());
  while (old.length > 0 && old.at(-1) === now.at(-1)) [old, now].forEach((lines) => lines.pop());
  return old;
}

describe('YAML corpus', () => {
  describe('yaml-test-suite', () => {
    forEachCorpusFile('yaml', '.yaml', ({ name, bytes }) => {
      const documents = expectedDocuments(name);
      if (documents?.length) {
        expect(open(bytes, yamlStream).value).to.deep.equal(documents);
        rewritten(bytes, [{ first: 1 }, ...documents.toReversed(), 'last'], yamlStream);
      }
      const filled = documents?.filter((document) => document !== null);
      if (filled && filled.length > 1) {
        expect(faultOf(() => open(bytes, yaml)).message).to.include('several documents');
        return;
      }
      let value: unknown;
      try {
        value = open(bytes, yaml).value;
      } catch (error) {
        if (documents) throw error;
        expect(String(error)).to.match(/a key is a mapping|a key is repeated|several documents/);
        return;
      }
      if (documents) expect(value).to.deep.equal(filled?.[0] ?? documents[0]);
      expect(rewritten(bytes, value, yaml)).to.equal(bytes.toString());
      for (const edited of editsOf(value)) rewritten(bytes, edited, yaml);
    });
  });

  describe('real files', () => {
    forEachCorpusFile('real', '.yaml', ({ bytes }) => {
      const text = bytes.toString();
      const document = open(bytes, yaml);
      expect(document.value).to.deep.equal(load(text));
      for (const edited of editsOf(document.value).filter((_, index) => index % 7 === 0)) {
        const result = Buffer.from(document.rewrite(edited)).toString();
        expect(load(result)).to.deep.equal(edited);
        const [first = '', ...rest] = touchedLines(text, result);
        expect(first).not.to.match(/^ *#/);
        // The aliases of an edited anchor are written out, wherever they are.
        if (first.includes(' &')) continue;
        // They are the lines of one entry, so those after the first are deeper.
        for (const line of rest.filter((line) => /^ *[^ #]/.test(line))) {
          expect(line.search(/[^ -]/), line).to.be.above(first.search(/[^ ]/));
        }
        expect(rest.at(-1) ?? first).not.to.match(/^ *#/);
      }
    });
  });
});
