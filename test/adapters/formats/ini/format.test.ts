import { expect } from 'chai';
import { ini, npmrc } from '../../../../adapters/formats/ini/format.js';
import { itEdits, itFindsDamage, itKeepsGuises, itRefuses } from '../shared/assignments.js';
import { faultOf, open } from '../shared/documents.js';

describe('INI', () => {
  describe('reading', () => {
    const cases: [title: string, text: string, value: unknown][] = [
      [
        'an AWS config',
        '[profile x.y] ; c\nurl = https://a.example/start#/\ns3 =\n  a = 1\n  b = 2\n',
        { 'profile x.y': { url: 'https://a.example/start#/', s3: '\na = 1\nb = 2' } },
      ],
      [
        'an .npmrc',
        '//r.example/:_authToken=abc==\n@s:registry=x\nca[]="a\\nb"\nfund=false\nca[]=\n',
        { '//r.example/:_authToken': 'abc==', '@s:registry': 'x', ca: ['a\nb', ''], fund: 'false' },
      ],
      [
        'a setup.cfg',
        '[o]\nurl: http://a?b=c\nneeds = a\n\tb>=1 ; os=="nt"\n# c\n\n\td==2\n\n',
        { o: { url: 'http://a?b=c', needs: 'a\nb>=1 ; os=="nt"\n\nd==2' } },
      ],
      ['indented keys', '[a]\n\tb = 1\n\tc = 2\n[d]', { a: { b: '1', c: '2' }, d: {} }],
      ['a repeated section', '[a]\nb=1\n[c]\n[a]\nd=2', { a: { b: '1', d: '2' }, c: {} }],
      [
        'remarks after a value',
        "a='1' ; c\nb=2 ; c\nc = 3 # c\nd = ; c",
        { a: '1', b: '2', c: '3', d: '' },
      ],
      [
        'marks that start no remark',
        'a=a#b\nb=a;b\nc = #fff\nd=1px #00ff00\ne=sh -c "a ; b"\nf=;',
        { a: 'a#b', b: 'a;b', c: '#fff', d: '1px #00ff00', e: 'sh -c "a ; b"', f: ';' },
      ],
      [
        'a repeated key as an array',
        'ca=A\nca=B\nx=1\nk[]=1\nk=2',
        { ca: ['A', 'B'], x: '1', k: ['1', '2'] },
      ],
      [
        'a my.cnf',
        '!includedir /etc/x/\n[mysqld]\nskip-networking # a=b\n  quick',
        { mysqld: { 'skip-networking': true, quick: true } },
      ],
      [
        'Windows paths in quotes',
        'a="C:\\notes\\tools"\nb="C:\\"\nc="..\\tools"\nd="a\\nb"\ne="C:\\\\x"',
        { a: 'C:\\notes\\tools', b: 'C:\\', c: '..\\tools', d: 'a\nb', e: 'C:\\x' },
      ],
      [
        'an .editorconfig',
        'root = true\n[[Mm]akefile]\n[*.{js,ts}]',
        { root: 'true', '[Mm]akefile': {}, '*.{js,ts}': {} },
      ],
      [
        'a systemd unit',
        '[S]\nExec=a \\\n  --b=c \\\n-d\nDir=C:\\\nquick',
        { S: { Exec: 'a \\\n--b=c \\\n-d', Dir: 'C:\\', quick: true } },
      ],
      ['stray quotes', 'a="C:\\U"\nb="1" "2"\nc="', { a: 'C:\\U', b: '"1" "2"', c: '"' }],
      ['comments alone as blank', '; a\n\n  # b=1', undefined],
    ];
    for (const [title, text, value] of cases) {
      it(`reads ${title}`, () => expect(open(text, ini).value).to.deep.equal(value));
    }

    it('refuses a name that is nested too deeply', () => {
      expect(faultOf(() => open(`[${'a.'.repeat(300)}a]`, npmrc)).code).to.equal('TFILE_LIMIT');
    });

    itFindsDamage(ini, [
      ['[a]\n  hunter2 x', 2, 3, 'expected key=value'],
      ['=hunter2', 1, 1, 'expected a key'],
      ['[hunter2', 1, 1, 'expected a section name'],
      ['[a] hunter2', 1, 1, 'expected a section name'],
      ['[ ]', 1, 1, 'expected a section name'],
      ['['.repeat(100_000) + ']'.repeat(100_000), 1, 1, 'expected a section name'],
      ['hunter2=1\n[hunter2]', 2, 1, 'the name of a top-level key'],
      ['a=1\n  b=hunter2', 2, 3, 'either stand alone or continue'],
      ['a=\n [hunter2]', 2, 2, 'either stand alone or continue'],
      ['a="1"\n hunter2', 2, 2, 'either stand alone or continue'],
    ]);
  });

  describe('writing', () => {
    const proto = JSON.parse('{"__proto__":{"__proto__":"a"},"constructor":{}}') as object;
    const a = { k: '1' };
    itEdits(ini, [
      [
        'starts a file',
        undefined,
        { a, b: ['1', '2'], c: {} },
        'b[]=1\nb[]=2\n\n[a]\nk=1\n\n[c]\n',
      ],
      ['goes below comments', '; a\n', { a }, '; a\n\n[a]\nk=1\n'],
      ['changes only the value', ' k  = 0 \n', a, ' k  = 1 \n'],
      ['keeps quotes', 'k="0" ; c\nj=\'0\'', { k: '1', j: '2' }, 'k="1" ; c\nj=\'2\''],
      [
        'keeps a remark',
        'k = 0 ; usual\nj = ; c\ni = 0 ;c',
        { k: '1', j: '2', i: '' },
        'k = 1 ; usual\nj = 2 ; c\ni = "" ;c',
      ],
      [
        'leaves repeated lines',
        'ca=A\nca=B\nx=1\n',
        { ca: ['A', 'B'], x: '2' },
        'ca=A\nca=B\nx=2\n',
      ],
      ['adds to a repeated key', 'ca=A\nca=B\n', { ca: ['A', 'B', 'C'] }, 'ca=A\nca=B\nca=C\n'],
      ['makes a repeated key one string', 'ca=A\nca=B\n', { ca: 'B' }, 'ca=B\n'],
      [
        'writes true as a bare key',
        'k = 1 # c\nj # c\n',
        { k: true, j: '2', i: true },
        'k # c\nj = 2 # c\ni\n',
      ],
      ['keeps a directive', '[a]\n!includedir /x/\n', { a }, '[a]\nk=1\n!includedir /x/\n'],
      ['keeps the style of a path', 'k="C:\\notes"\n', { k: 'D:\\tools' }, 'k="D:\\tools"\n'],
      ['escapes what would read as a path', '', { k: 'C:\n' }, 'k="C:\\u000a"\n'],
      ['fills empty values', 'k =\nj: \ni=', { k: '1', j: '2', i: '3' }, 'k = 1\nj: 2\ni=3'],
      ['follows a neighbour', '[a]\n\tk = 1\n', { a: { ...a, j: '2' } }, '[a]\n\tk = 1\n\tj = 2\n'],
      ['aligns with a neighbour', 'k    = 1\n', { ...a, jj: '2' }, 'k    = 1\njj   = 2\n'],
      ['copies no quotes that were forced', 'j=" "\n', { j: ' ', ...a }, 'j=" "\nk=1\n'],
      ['breaks an open last line', '[a]\r\nk=1', { a, b: a }, '[a]\r\nk=1\r\n\r\n[b]\r\nk=1'],
      [
        'spaces sections as the file does',
        '[a]\n[b]\n',
        { a: {}, b: {}, c: {} },
        '[a]\n[b]\n[c]\n',
      ],
      [
        'puts a top-level key first',
        '; f\n\n; a\n[a]\n',
        { a: {}, ...a },
        '; f\n\nk=1\n; a\n[a]\n',
      ],
      ['deletes a key', '; j\nj=1\n; k\nk=1\n', a, '; j\n; k\nk=1\n'],
      [
        'deletes every block of a section',
        '[b]\n; j\nj=1\n\n; a\n[a]\n\n[b]\n',
        { a: {} },
        '; a\n[a]\n',
      ],
      ['replaces the only section', '[b]\nk=1\n', { a }, '[a]\nk=1\n'],
      ['swaps a key and a section', 'a=1\n[k]\n', { a, ...a }, 'k=1\n[a]\nk=1\n'],
      ['edits items', 'k[]=1\n; c\nk[]=2\n', { k: ['0', '1', '3'] }, 'k[]=0\nk[]=1\n; c\nk[]=3\n'],
      [
        'edits continuation lines',
        'k =\n  a\n  # c\n  b\n',
        { k: '\nb\nc' },
        'k =\n  # c\n  b\n  c\n',
      ],
      [
        'continues lines where the file does',
        'k =\n\ta\n',
        { k: '\na', j: '\nb' },
        'k =\n\ta\nj =\n\tb\n',
      ],
      ['quotes line breaks elsewhere', 'k=1\n', { k: '\n[x]' }, 'k="\\n[x]"\n'],
      [
        'quotes a #, at which many readers cut a value',
        '',
        { k: 'a#b', a: { k: 'a#b' } },
        'k="a#b"\n\n[a]\nk="a#b"\n',
      ],
      ['keeps a # bare that was bare', 'k=a#b\n', { k: 'c#d' }, 'k=c#d\n'],
      ['quotes awkward names', '', { '#=': '', ']': {} }, '"#\\u003d"=\n\n["\\u005d"]\n'],
      [
        'takes __proto__ as an ordinary key',
        '',
        proto,
        '[__proto__]\n__proto__=a\n\n[constructor]\n',
      ],
    ]);

    itRefuses(ini, 'l[]=1\n[a]\nk=1\n', [
      [{ a: { k: 1 } }, ['a', 'k'], 'not a number, so write it as a string'],
      [{ l: ['1', false] }, ['l', 1], 'not a boolean, so write it as a string'],
      [{ a: { k: {} } }, ['a', 'k'], 'not an object'],
      [{ l: [] }, ['l'], 'an empty array'],
      [{ '': ['1'] }, [''], 'an empty key'],
      [{ 'k[]': '' }, ['k[]'], 'must have an array as its value'],
      ['a', [], 'must be an object'],
    ]);

    itKeepsGuises(ini, '; €\n[a]\nk = é\n  b\n', '; €\n[a]\nk = è\n  b\n  c\n\n[b]\nj = 1\n');
  });
});
