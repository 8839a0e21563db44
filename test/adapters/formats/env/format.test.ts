import { expect } from 'chai';
import { parse } from 'dotenv';
import { execFileSync } from 'node:child_process';
import { env } from '../../../../adapters/formats/env/format.js';
import { withPosixTools } from '../../../support/platforms.js';
import { edited, itEdits, itFindsDamage, itKeepsGuises, itRefuses } from '../shared/assignments.js';
import { open } from '../shared/documents.js';

describe('.env', () => {
  describe('reading', () => {
    const cases: [text: string, value: string][] = [
      ['  export A = b c # d', 'b c'],
      ['A=b#c', 'b'],
      ['A: b', 'b'],
      ['A=\n', ''],
      ['A=1\nA=2', '2'],
      ["A='b\\n#c' # d", 'b\\n#c'],
      ['A="b\\n\\r\\"c"', 'b\n\r\\"c'],
      ['A=`b\nB=\'"c`', 'b\nB=\'"c'],
      ['A="b', '"b'],
      ['A=\n"b"', 'b'],
      ['A=${B}', '${B}'],
    ];
    for (const [text, A] of cases) {
      it(`reads ${JSON.stringify(text)} as dotenv does`, () => {
        expect(open(text, env).value).to.deep.equal({ A }).and.deep.equal(parse(text));
      });
    }

    it('finds no value in blank or comments-only text', () => {
      for (const text of [undefined, '', ' \n', '# A=1']) {
        expect(open(text, env).value).to.equal(undefined);
      }
    });

    itFindsDamage(env, [
      ['A=1\n  hunter2 x\n', 2, 3, 'expected KEY=value'],
      ['A="a\nhunter2', 2, 1, 'a quote above may not be closed'],
      ['my hunter2=1', 1, 1, 'expected a key of letters'],
      ['export hunter2 x', 1, 1, 'expected KEY=value'],
      ['A:\nB=hunter2', 1, 1, 'the next line could be its value'],
      ['# a\u2028B=hunter2', 1, 4, 'separator is outside quotes'],
      ['['.repeat(100_000), 1, 1, 'expected KEY=value'],
    ]);
  });

  describe('writing', () => {
    const proto = JSON.parse('{"__proto__":"a","constructor":"b"}') as object;
    itEdits(env, [
      ['starts a file', undefined, { A: 'b c', B: '', C: '#' }, "A='b c'\nB=\nC='#'\n"],
      ['does not spread backticks', 'A=`1`\n', { A: '1', B: 'id' }, "A=`1`\nB='id'\n"],
      [
        'leaves exposed what already is',
        'A=a b\nB="$A"',
        { A: 'c d', B: '$A/e' },
        'A=c d\nB="$A/e"',
      ],
      ['goes below comments', '# a', { A: '1' }, '# a\nA=1'],
      ['changes only the value', ' export A = 1  # c\n', { A: '2' }, ' export A = 2  # c\n'],
      ['keeps quotes', 'A="1"\nB=`1`\n', { A: '2', B: '2' }, 'A="2"\nB=`2`\n'],
      ['changes quotes that cannot hold it', 'A="1"\n', { A: '"\\n' }, "A='\"\\n'\n"],
      ['escapes line breaks', 'A=1\n', { A: '\r\nB=2' }, 'A="\\r\\nB=2"\n'],
      ['breaks lines as a shell needs', 'A=1\n', { A: '1\n2' }, 'A="1\n2"\n'],
      ['keeps escaped line breaks', 'A="1\\n2"\n', { A: '3\n4' }, 'A="3\\n4"\n'],
      ['puts a space before a comment', 'PW=abc#def\n', { PW: 'new' }, 'PW=new #def\n'],
      ['keeps a name alone', 'B\nA=1\nexport C # c\n', { A: '2' }, 'B\nA=2\nexport C # c\n'],
      ['gives a value to a name alone', 'A # c\nB\n', { A: '1' }, 'A=1 # c\nB\n'],
      ['keeps real line breaks', 'A="1\n2"\n', { A: '3\n4' }, 'A="3\n4"\n'],
      [
        'fills empty values',
        'A=# c\nB =\nC = \n',
        { A: '1', B: '2', C: '3' },
        'A=1 # c\nB = 2\nC = 3\n',
      ],
      ['changes the last of repeated keys', 'A=1\nA=2\n', { A: '3' }, 'A=1\nA=3\n'],
      ['deletes all of repeated keys', 'A=1\n# b\nB=2\nA="\n" # a', { B: '2' }, '# b\nB=2'],
      ['leaves comments when all keys go', '# a\nA=1\n', {}, '# a\n'],
      ['follows a neighbour', 'export A="1"\n', { A: '1', B: '2' }, 'export A="1"\nexport B="2"\n'],
      ['replaces an open last line', 'A=1\nB=2', { A: '1', C: '3' }, 'A=1\nC=3'],
      ['takes __proto__ as an ordinary key', '', proto, '__proto__=a\nconstructor=b\n'],
    ]);

    withPosixTools.it('writes what a shell that sources the file takes literally', () => {
      const strings = [
        'two words',
        'x;echo run',
        '$(echo run)',
        '`echo run`',
        "it's",
        '~',
        'a\\b',
        'a\n$A',
      ];
      for (const before of ['A=1\n', 'export A="1"\n']) {
        for (const A of strings) {
          const script = `${edited(env, before, { A, B: A })}printf '%s|%s' "$A" "$B"`;
          expect(execFileSync('sh', ['-c', script], { encoding: 'utf8' })).to.equal(`${A}|${A}`);
        }
      }
    });

    itRefuses(env, 'A=1\n', [
      [{ A: 1 }, ['A'], 'not a number, so write it as a string'],
      [{ A: true }, ['A'], 'not a boolean, so write it as a string'],
      [{ A: {} }, ['A'], 'not an object'],
      [['a'], [], 'must be an object'],
      [{ 'A=\nB': '' }, ['A=\nB'], 'key must be made of'],
      [{ A: '\'"`#' }, ['A'], 'no .env quoting can store'],
      [{ A: '\r\\n' }, ['A'], 'no .env quoting can store'],
      [{ A: '\0' }, ['A'], 'NUL'],
    ]);

    itKeepsGuises(env, '# €\nA="é\nb" # c\nB=1\n', '# €\nA="è\nc" # c\nB=1\nC=2\n');
  });
});
