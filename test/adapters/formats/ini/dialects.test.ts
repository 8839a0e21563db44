import { expect } from 'chai';
import { z } from 'zod';
import { createStm } from '../../../../adapters/entries/index.js';
import { aws, configparser, gitconfig, npmrc } from '../../../../adapters/formats/ini/format.js';
import { useDirectory } from '../../../support/files.js';
import { failure } from '../../../support/outcomes.js';
import { itEdits, itFindsDamage, itKeepsGuises, itRefuses } from '../shared/assignments.js';
import { open } from '../shared/documents.js';

function itReads(format, cases) {
  for (const [title, text, value] of cases)
    it(`reads ${title}`, () => expect(open(text, format).value).to.deep.equal(value));
}

describe('the dialects of INI', () => {
  const dir = useDirectory();
  const file = (name, options?) => createStm().tfile(dir.path(name), options);

  describe('npmrc', () => {
    itReads(npmrc, [
      ['a repeated key', 'ca=A\nca=B\nx=1', { ca: ['A', 'B'], x: '1' }],
      ['a variable as it is', 'token=${TOKEN}', { token: '${TOKEN}' }],
      [
        'comments and escapes',
        'a=b;c\nd=e\\;f\\\\g\\h # c\n  i=j',
        { a: 'b', d: 'e;f\\g\\h', i: 'j' },
      ],
      ['dotted sections', '[a.b]\nk', { a: { b: { k: true } } }],
    ]);
    itEdits(npmrc, [
      ['leaves repeated lines', 'ca=A\nca=B\nx=1', { ca: ['A', 'B'], x: '2' }, 'ca=A\nca=B\nx=2'],
      ['writes a variable bare', '', { token: '${TOKEN}=' }, 'token=${TOKEN}=\n'],
      ['escapes a value before a comment', 'a=b ; c\n', { a: 'x;y' }, 'a=x\\;y ; c\n'],
    ]);
  });

  describe('gitconfig', () => {
    itReads(gitconfig, [
      [
        'subsections',
        '[remote "Origin"]\nfetch = a\nfetch = b\n[A.B]',
        { remote: { Origin: { fetch: ['a', 'b'] } }, a: { b: {} } },
      ],
      ['names in lower case', '[Core]\n\tautoCRLF', { core: { autocrlf: true } }],
      [
        'quotes, escapes and continued lines',
        '[a]\nk = x" ; "\\t\\\n  y ; c\nj=',
        { a: { k: 'x ; \t  y', j: '' } },
      ],
      ['a key on the line of its header', '[a] k = 1', { a: { k: '1' } }],
      [
        'a key with the name of a subsection',
        '[color]\ndiff = auto\n[color "diff"]\nmeta = red',
        { color: { diff: { '': 'auto', meta: 'red' } } },
      ],
    ]);
    itFindsDamage(gitconfig, [
      ['[a]\nk = "hunter2', 2, 5, 'not closed'],
      ['[a]\nk = C:\\hunter2', 2, 7, 'escape'],
      ['[a]\nhunter_2 = 1', 2, 1, 'does not allow'],
    ]);
    itEdits(gitconfig, [
      [
        'starts a file',
        undefined,
        { remote: { o: { fetch: ['a', 'b'] } } },
        '[remote "o"]\n\tfetch = a\n\tfetch = b\n',
      ],
      [
        'repeats a key',
        '[a]\n  K = 1 # c\n',
        { a: { k: ['1', '2'] } },
        '[a]\n  K = 1 # c\n  k = 2\n',
      ],
      [
        'replaces continued lines',
        '[a]\nk = 1 \\\n 2 ; c\nj\n',
        { a: { k: '3', j: 'x' } },
        '[a]\nk = 3 ; c\nj = x\n',
      ],
      [
        'gives a key a subsection',
        '[c]\nd = 1\n',
        { c: { d: { '': '2', m: '3' } } },
        '[c]\nd = 2\n\n[c "d"]\nm = 3\n',
      ],
    ]);
    itRefuses(gitconfig, '[a]\nk = 1\n', [
      [{ k: '1' }, ['k'], 'inside a section'],
      [{ a: { k: ['1'] } }, ['a', 'k'], 'array of one item'],
      [{ a: { k_: '1' } }, ['a', 'k_'], 'key with this name'],
      [{ a: { k: '\r' } }, ['a', 'k'], 'this string'],
    ]);
    itKeepsGuises(gitconfig, '; €\n[a]\n\tk = é\n', '; €\n[a]\n\tk = è\n\n[b "c"]\n\tj\n');

    it('reads, updates and deletes a part by any case, but tells subsections apart', async () => {
      const remotes = '[remote "Up"]\n\tfetch = a\n\tfetch = b\n[remote "low"]\n\turl = c\n';
      dir.write('.gitconfig', `[init]\n\tdefaultBranch = main\n\tx = 1\n${remotes}`);
      const config = file('.gitconfig');
      const branch = config.at('Init').at('defaultBranch');
      expect(await branch.update((name) => name ?? 'master')).to.equal('main');
      expect([branch.peek(), await branch.get()]).to.eql(['main', 'main']);
      expect(await config.at('Remote', 'Up', 'Fetch', 1).get()).to.equal('b');
      expect(await config.at('Remote', 'Up').get()).to.eql({ fetch: ['a', 'b'] });
      expect(await config.at('remote', 'LOW').get()).to.equal(undefined);
      await branch.delete();
      expect(dir.read('.gitconfig')).to.equal(`[init]\n\tx = 1\n${remotes}`);
    });

    it('finds a line by any case, and keeps its spelling', async () => {
      dir.write('.gitconfig', '[Core]\n\tautoCRLF = true\n\tx = 1\n');
      await file('.gitconfig').at('CORE', 'AutoCrlf').set('input');
      expect(dir.read('.gitconfig')).to.equal('[Core]\n\tautoCRLF = input\n\tx = 1\n');
      expect(await file('.gitconfig').get()).to.eql({ core: { autocrlf: 'input', x: '1' } });
    });
  });

  describe('configparser', () => {
    itReads(configparser, [
      [
        'no inline comments, and quotes as text',
        '[t]\ndeps =\n    a ; python_version<"3.9"\n  b=c\nTitle: "x"',
        { t: { deps: '\na ; python_version<"3.9"\nb=c', title: '"x"' } },
      ],
    ]);
    itEdits(configparser, [
      [
        'continues a value that ends in a backslash',
        '[a]\nk = x\\\n',
        { a: { k: 'x\\\ny' } },
        '[a]\nk = x\\\n    y\n',
      ],
    ]);
    itFindsDamage(configparser, [
      ['hunter2 = 1', 1, 1, 'before the first'],
      ['[a]\nhunter2 = 1\nHunter2 = 2', 3, 1, 'key is repeated'],
      ['[hunter2]\n[hunter2]', 2, 1, 'section is repeated'],
    ]);
    itRefuses(configparser, '[a]\nk = 1\n', [
      [{ a: { k: ' x' } }, ['a', 'k'], 'this string'],
      [{ a: { k: ['1', '2'] } }, ['a', 'k'], 'an array'],
    ]);
  });

  describe('aws', () => {
    const s3 = (settings) => ({ default: { s3: settings } });
    itReads(aws, [
      ['nested settings', '[default]\ns3 =\n  max_queue_size = 10', s3({ max_queue_size: '10' })],
    ]);
    itFindsDamage(aws, [['[a]\ns3 =\n  hunter2', 2, 1, 'key = value']]);
    itEdits(aws, [
      ['starts nested settings', undefined, s3({ a: '1' }), '[default]\ns3 =\n  a = 1\n'],
      [
        'keeps their layout',
        '[default]\ns3 =\n\ta=1\n\t# c\n\tb=2\n\tc=3\n',
        s3({ a: '0', c: '3', d: '4' }),
        '[default]\ns3 =\n\ta=0\n\t# c\n\tc=3\n\td=4\n',
      ],
    ]);
  });

  describe('chosen by name', () => {
    const NEW_FILES = {
      '[a]\nk=v\n': ['.npmrc', 'npmrc', 'my.cnf', '.editorconfig', 'a.desktop'],
      '[a]\n\tk = v\n': ['.gitconfig', 'gitconfig', '.gitmodules', '.git/config', 'git/config'],
      '[a]\nk = v\n': ['.aws/config', '.aws/credentials', '.flake8', '.pypirc', 'pip.conf'],
    };
    const FORMERLY_INI = ['setup.cfg', 'tox.ini', 'pytest.ini', 'mypy.ini', 'pip.ini'];

    it('write their own syntax in a new file', async () => {
      for (const [text, names] of [...Object.entries(NEW_FILES), ['[a]\nk = v\n', FORMERLY_INI]]) {
        for (const name of names) {
          await file(name).at('a', 'k').set('v');
          expect(dir.read(name), name).to.equal(text);
        }
      }
    });

    it('keep the JSON that release 0.1 wrote', async () => {
      for (const name of Object.values(NEW_FILES).flat()) {
        dir.write(name, '{\n  "Fund": false\n}\n');
        await file(name).at('n').set(1);
        expect(dir.json(name), name).to.eql({ Fund: false, n: 1 });
      }
    });

    it('keep the general INI that release 0.1 wrote', async () => {
      const value = { top: '1', a: { Key: 'x\ny', list: ['1', '2'] } };
      for (const name of FORMERLY_INI) {
        dir.write(name, 'top=1\n\n[a]\nKey="x\\ny"\nlist[]=1\nlist[]=2\n');
        await file(name).at('a', 'more').set(' ');
        expect(await file(name).get(), name).to.eql({ ...value, a: { ...value.a, more: ' ' } });
      }
    });

    it('store numbers, booleans and a version as text, where a schema reads them back', async () => {
      dir.write('a.cnf', 'quick\n');
      const schema = z.object({
        quick: z.coerce.boolean(),
        n: z.coerce.number(),
        on: z.stringbool(),
      });
      await file('a.cnf', { schema: schema.partial(), migrations: [(old) => old] }).edit(
        (draft) => {
          Object.assign(draft, { n: 1, on: true });
        },
      );
      expect(dir.read('a.cnf')).to.equal('quick\n$version=1\nn=1\non=true\n');
      await failure(file('.npmrc').at('fund').set(false), 'TFILE_VALUE');
    });
  });
});
