import { expect } from 'chai';
import * as formats from '../../../../adapters/formats/ini/format.js';
import { itEdits, itFindsDamage, itKeepsGuises, itRefuses } from '../shared/assignments.js';
import { open } from '../shared/documents.js';

const { desktop, editorconfig, ini, mysql, openssl, php } = formats;

/** Declares a test that each text, below the header `[s]`, gives the key `k` this value. */
function itReads(format, cases) {
  for (const [text, k] of cases)
    it(`reads ${JSON.stringify(text)}`, () =>
      expect(open(`[s]\n${text}\n`, format).value).to.eql({ s: { k } }));
}

/** Declares a test for each write of the key `k`, below the header `[s]`. */
function itWrites(format, cases) {
  itEdits(
    format,
    cases.map(([before, k, after]) => [
      `writes ${JSON.stringify(k)} over ${JSON.stringify(before)}`,
      `[s]\n${before}\n`,
      { s: { k } },
      `[s]\n${after}\n`,
    ]),
  );
}

describe('php', () => {
  itReads(php, [
    ['k = 77M;was 64', '77M'],
    ['k = E_ALL & ~E_NOTICE', 'E_ALL & ~E_NOTICE'],
    ['k = "C:\\new\\"', 'C:\\new\\'],
    ['k = a "b" c # d', 'abc # d'],
    ['k=1\nskipped\nk=2', '2'],
  ]);
  itWrites(php, [
    ['k=1;c', '2;/var/s', 'k="2;/var/s";c'],
    ['k=1', 'a&b', 'k="a&b"'],
    ['k=1', 'x (y)', 'k="x (y)"'],
    ['k=Off', 'None', 'k="None"'],
    ['k=Off', 'On', 'k=On'],
    ['k=1', '${A}', 'k="\\${A}"'],
    ['k=${A}/a', '${A}/b', 'k="${A}/b"'],
    ['k=1', '"\n"\u2028', 'k="\\"""\n\\"\u2028"'],
    ['k=1\nk=2', '3', 'k=1\nk=3'],
    ['k=1\nk=2', ['1', '2'], 'k[]=1\nk[]=2'],
  ]);
  itEdits(php, [
    ['leaves an error level to PHP', '', { error_reporting: 'E_ALL' }, 'error_reporting=E_ALL\n'],
    ['repeats extension', 'extension=a\n', { extension: ['a', 'b'] }, 'extension=a\nextension=b\n'],
    ['leaves a repeated key alone', '[s]\nk=1\nk=2\nj=1\n', { s: { k: '2' } }, '[s]\nk=1\nk=2\n'],
  ]);
  itRefuses(php, 'k=1\n', [
    [{ k: true }, ['k'], 'not a boolean'],
    [{ yes: '1' }, ['yes'], 'a key with this name'],
  ]);
  itFindsDamage(php, [['k="hunter2\n', 1, 3, 'a quote is not closed']]);
});

describe('mysql', () => {
  itReads(mysql, [
    ['k=a#b', 'a'],
    ['k=a ; b', 'a ; b'],
    ['k=C:\\new\\x', 'C:\new\\x'],
    ['k#c', true],
  ]);
  itWrites(mysql, [
    ['k=1', 'a#b', 'k="a#b"'],
    ['k=1', 'C:\\new', 'k="C:\\\\new"'],
    ['k=1', 'voilà', 'k="voilà"'],
  ]);
  itRefuses(mysql, '[s]\n', [[{ k: '1' }, ['k'], 'inside a section']]);
  it('refuses a line that MySQL would split', () =>
    expect(() => open('', mysql).rewrite({ s: { k: 'é'.repeat(2048) } })).to.throw('its length'));
});

describe('desktop', () => {
  itReads(desktop, [
    ['k=C # sharp ', 'C # sharp '],
    ['k="/opt/My App/run"', '"/opt/My App/run"'],
  ]);
  itWrites(desktop, [
    ['k=1', '"/opt/My App/run" %U', 'k="/opt/My App/run" %U'],
    ['k=1', ' a\\\n ', 'k=\\sa\\\\\\n\\s'],
    ['k=a\\;b;', 'a\\;b;c;', 'k=a\\;b;c;'],
  ]);
  itFindsDamage(desktop, [['[s]\nk\u00a0=hunter2', 2, 2, 'no-break']]);
});

describe('editorconfig', () => {
  itReads(editorconfig, [
    ['K = "a" ; c', '"a"'],
    ['k: 1\n  k=2', '2'],
  ]);
  itWrites(editorconfig, [['k=1', '"a#b"', 'k="a#b"']]);
  itRefuses(editorconfig, '[s]\nk=1\n', [
    [{ s: { k: 'a #b' } }, ['s', 'k'], 'cannot store this string'],
    [{ s: { k: 'a\nb' } }, ['s', 'k'], 'cannot store this string'],
  ]);
});

describe('openssl', () => {
  itReads(openssl, [
    ['# a,\\\n#   b\nk=1', '1'],
    ['.include=/a\nk = $dir/a#c', '$dir/a'],
    ['k = "a\\n"\\n ; b', 'an\n ; b'],
    ['k=n\\\n` \\', 'n'],
    ['k=a\\ ', 'a'],
    ['k=\\ \\', ''],
    ['k=1\\\\\\\nk=2', '2'],
  ]);
  itWrites(openssl, [
    ['k=1', "it's $5 #1\n", "k=it\\'s \\$5 \\#1\\n"],
    ['k=$dir/a', '$dir/b', 'k=$dir/b'],
  ]);
  itFindsDamage(openssl, [
    ['k=#\\\nj=hunter2', 1, 3, 'ends in a backslash'],
    ['k=1\n#\\\nj=hunter2', 2, 1, 'ends in a backslash'],
    ['[s] #\\\nj=hunter2', 1, 1, 'ends in a backslash'],
  ]);
});

describe('ini, whose owner is not known', () => {
  itWrites(ini, [
    ['k=1', '2;/var/s', 'k="2;/var/s"'],
    ['k=a;b', 'a;c', 'k=a;c'],
    ['k=1', 'a&b (C:\\new)', 'k=a&b (C:\\new)'],
  ]);
});

for (const [name, format] of Object.entries({ php, mysql, desktop, editorconfig, openssl }))
  describe(name, () => itKeepsGuises(format, '# €\n[s]\nk=é1\nj=1\n', '# €\n[s]\nk=è2\nj=\n'));
