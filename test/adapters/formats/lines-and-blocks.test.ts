import { expect } from 'chai';
import fc from 'fast-check';
import ini from 'ini';
import { execFileSync } from 'node:child_process';
import YAML from 'yaml';
import { blocks, tfile } from '../../../adapters/entries/index.js';
import { lines } from '../../../adapters/formats/lines.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';
import { withPosixTools } from '../../support/platforms.js';
import { faultOf, open, rewritten } from './shared/documents.js';

describe('the format lines', () => {
  it('keeps each line end, and a missing last one', () => {
    expect(rewritten('a\r\nb\nc\r\nd', ['a', 'b', 'x', 'd', 'e'], lines)).to.equal(
      'a\r\nb\nx\r\nd\r\ne',
    );
    expect([open('', lines).value, open('\n', lines).value]).to.eql([[], ['']]);
  });

  it('reads back any lines that are written over any others', () => {
    const list = fc.array(fc.constantFrom('', ' ', 'a', 'b', '<<<<<<< x'), { maxLength: 5 });
    const property = fc.property(
      list,
      fc.constantFrom('\n', '\r\n'),
      fc.boolean(),
      list,
      (before, end, isClosed, after) => {
        const text = rewritten(before.join(end) + (isClosed ? end : ''), after, lines);
        expect(text.replace(/\r?\n$/, '').split(/\r?\n/)).to.eql(after.length > 0 ? after : ['']);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });

  it('refuses a line with a line break', () => {
    expect(faultOf(() => open('a', lines).rewrite(['a', 'b\nc'])).place).to.eql({ keys: [1] });
  });
});

describe('the format blocks', () => {
  const dir = useDirectory();
  const file = (name, text, options?) => tfile(dir.write(name, text), { format: blocks(options) });

  withPosixTools.it(
    'adds, changes and removes a block that a shell runs, and keeps all else',
    async () => {
      const text = 'A=1\n# >>> conda initialize >>>\nB=2\n# <<< conda initialize <<<\nC=3';
      const rc = file('rc', text);
      for (const value of ['D=0', 'D=4']) await rc.at('ours').set(value);
      expect(await rc.get()).to.eql({ 'conda initialize': 'B=2\n', ours: 'D=4\n' });
      expect(`${execFileSync('sh', ['-c', '. "$0"; echo $A$B$C$D', rc.path])}`).to.equal('1234\n');
      await rc.at('ours').delete();
      expect(dir.read('rc')).to.equal(text);
    },
  );

  it('takes the marks of Markdown or those given, and goes below a first line for the interpreter', async () => {
    await file('a.md', 'Title\r\n').set({ n: 'x\n' });
    await file('b', '#!/bin/node\nrun()\n', { comment: '//', place: 'start' }).set({ n: '' });
    expect([dir.read('a.md'), dir.read('b')]).to.eql([
      'Title\r\n<!-- >>> n >>> -->\r\nx\r\n<!-- <<< n <<< -->\r\n',
      '#!/bin/node\n// >>> n >>>\n// <<< n <<<\nrun()\n',
    ]);
  });

  it('puts a block where it was written, and leaves a renamed one where it is', async () => {
    const textOf = (layout) =>
      `${layout} `.replaceAll(' ', '\n').replace(/(\w)(\d)/g, '# >>> $1 >>>\n$2\n# <<< $1 <<<');
    const cases = [
      [{ z: '0', a: '1', b: '2', c: '3', d: '4' }, '- z0 a1 b2 - c3 - d4'],
      [{ a: '1', r: '3' }, '- a1 - r3 -'],
      [{ c: '3', a: '1' }, '- a1 - c3 -'],
      [{ c: '3', a: '1' }, '- c3 a1 - -', 'written'],
    ];
    for (const [value, layout, keyOrder] of cases) {
      await tfile(dir.write('rc', textOf('- a1 - c3 -')), { format: blocks(), keyOrder }).set(
        value,
      );
      expect(dir.read('rc'), layout).to.equal(textOf(layout));
    }
  });

  it('refuses a marker without its partner, and one in a text or a name', async () => {
    for (const text of [
      'x\n# >>> a >>>\n',
      'x\n# <<< a <<<\n',
      'x\n# >>> a >>>\n# >>> b >>>\n# <<< a <<<\n',
    ])
      expect((await failure(file('rc', text).get(), 'TFILE_PARSE')).line).to.equal(2);
    for (const value of [
      { a: 'x\n  # <<< b <<<' },
      { 'a\nrm -rf x': '' },
      { '': '' },
      { a: {} },
      'text',
    ])
      await failure(file('rc', 'x\n').set(value), 'TFILE_VALUE');
    await failure(() => blocks({ comment: '' }), 'TFILE_USAGE');
  });
});

describe("a codec's stringify", () => {
  const dir = useDirectory();

  it('may be a library whose second parameter means something else', async () => {
    for (const [name, library] of Object.entries({ JSON, YAML, ini })) {
      const file = tfile(dir.path(name), { format: library });
      await file.set({ server: { host: 'first' } });
      await file.set({ server: { host: 'second' } });
      expect(dir.read(name), name).to.equal(library.stringify({ server: { host: 'second' } }));
    }
  });

  it('refuses a value that it cannot put into the old text, and does not drop that text', async () => {
    const format = {
      parse: (text) => text.split('\n')[0],
      stringify: (value, old) => (old ? old.replace(/.*/, value.slice(0, 3)) : value),
    };
    dir.write('page', 'one\nthe rest');
    await failure(tfile(dir.path('page'), { format }).set('three'), 'TFILE_VALUE');
    expect(dir.read('page')).to.equal('one\nthe rest');
  });

  it('gets the old text, if there is one', async () => {
    const format = {
      parse: (text) => text[0],
      stringify: (first, old = ' new') => first + old.slice(1),
    };
    await tfile(dir.write('a', 'a old'), { format }).set('b');
    await tfile(dir.path('b'), { format }).set('b');
    expect(dir.list().map(dir.read)).to.eql(['b old', 'bnew']);
  });
});
