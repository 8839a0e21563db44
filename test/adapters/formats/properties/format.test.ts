import { expect } from 'chai';
import { properties } from '../../../../adapters/formats/properties/format.js';
import { edited, itEdits, itFindsDamage, itKeepsGuises, itRefuses } from '../shared/assignments.js';
import { open } from '../shared/documents.js';

describe('.properties', () => {
  it('reads the three separators, comments, escapes and continued lines', () => {
    const text = '! c\\\na=1 # x\n# c\nb : \\u00e9\\t\nc 1,\\\n   2\nd\\ e\na.b=1\na.b=2';
    const value = { a: '1 # x', b: 'é\t', c: '1,2', 'd e': '', 'a.b': '2' };
    expect(open(text, properties).value).to.eql(value);
  });

  it('adds a key to a file that ends in a backslash', () => {
    for (const text of ['a=1\\', 'a=1\\\n'])
      expect(edited(properties, text, { a: '1', b: '2' })).to.include('b=2');
  });

  itEdits(properties, [
    ['starts a file in ASCII', undefined, { '#a b': ' é\\' }, '\\#a\\ b=\\ \\u00e9\\\\\n'],
    ['changes only the value', ' a : 1,\\\n  2\n! c\n', { a: '3' }, ' a : 3\n! c\n'],
    ['gives a value to a key alone', 'a\nb \n', { a: '1', b: '=' }, 'a=1\nb \\=\n'],
    ['changes the last of repeated keys', 'a=1\na=2\n', { a: '3' }, 'a=1\na=3\n'],
  ]);

  itFindsDamage(properties, [['a=C:\\users\\hunter2', 1, 3, 'four hex digits']]);
  itRefuses(properties, 'a=1\n', [[{ a: 1 }, ['a'], 'not a number']]);
  itKeepsGuises(properties, '# €\na=1\nb=é\n', '# €\na=2\nb=é\nc=3\n');
});
