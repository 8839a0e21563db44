import { expect } from 'chai';
import fc from 'fast-check';
import { loadAll } from 'js-yaml';
import { yaml, yamlStream } from '../../../../adapters/formats/yaml/format.js';
import { faultOf, open, rewritten } from '../shared/documents.js';
import { textsOf, tryOpen } from '../shared/fuzz.js';

describe('YAML with several documents', () => {
  it('as yaml, ignores and keeps the empty ones', () => {
    for (const text of ['kind: A\n---\n', '---\n# no\n---\nkind: A\n...\n--- # no\n---'])
      expect(rewritten(text, { kind: 'B', n: 1 }, yaml)).to.equal(text.replace('A', 'B\n"n": 1'));
  });

  it('as yaml, names yaml-stream if two have content', () => {
    expect(faultOf(() => open('kind: A\n---\nkind: B', yaml)).message).to.include('yaml-stream');
  });

  it('as yaml-stream, is an array whose writes leave the other documents alone', () => {
    const [head, a, b] = ['# head\n', "kind: 'A' # a\n", '# b\nkind:   B\n'];
    const text = `${head}${a}---\n${b}`;
    const [A, B, C] = [{ kind: 'A' }, { kind: 'B' }, { kind: 'C' }];
    expect(rewritten(text, [A, C], yamlStream)).to.equal(text.replace('B', 'C'));
    expect(rewritten(text, [A, B, C], yamlStream)).to.equal(`${text}---\nkind: C\n`);
    expect(rewritten(text, [B, A], yamlStream)).to.equal(`${head}---\n${b}---\n${a}`);
    expect(rewritten(undefined, [A, B], yamlStream)).to.equal('kind: A\n---\nkind: B\n');
    expect(faultOf(() => open(text, yamlStream).rewrite(A)).code).to.equal('TFILE_VALUE');
    expect(faultOf(() => open(`${text}kind: D`, yamlStream)).place.line).to.equal(6);
  });

  it('shares the limits among the documents', () => {
    const document = `---\n- &a ${'x'.repeat(400)}\n- *a\n`;
    const read = (count) =>
      yamlStream.decode(Buffer.from(document.repeat(count)), { maxBytes: 1000 });
    expect(read(2).value).to.have.length(2);
    expect(faultOf(() => read(3)).code).to.equal('TFILE_LIMIT');
    expect(faultOf(() => open('---\n'.repeat(100_001), yamlStream)).code).to.equal('TFILE_LIMIT');
  });

  it('refuses random text, or edits it so that js-yaml agrees', () => {
    const lines = [
      '---\n',
      '---\n',
      '...\n',
      '...\n%YAML 1.2\n---\n',
      'a: 1\n',
      '- b\n',
      '--- c\n',
      '# d\n',
      '\n',
      'e: |+\n  f\n',
      '[\n',
    ];
    const picks = fc.array(fc.nat(5), { minLength: 1, maxLength: 4 });
    const property = fc.property(textsOf(lines, 6), fc.boolean(), picks, (whole, trims, picks) => {
      const text = trims ? whole.trimEnd() : whole;
      const read = tryOpen(text, yamlStream);
      if (!read) return;
      const next = picks.map(
        (index) => read.value?.[index] ?? [{ a: 'x\ny\n' }, null, 'z'][index % 3],
      );
      expect(loadAll(rewritten(text, next, yamlStream))).to.eql(next);
    });
    fc.assert(property, { seed: 1, numRuns: 700 });
  });
});
