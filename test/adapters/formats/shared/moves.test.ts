import { expect } from 'chai';
import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { z } from 'zod';
import { createStm, memoryStore, tfile } from '../../../../adapters/entries/index.js';
import { useDirectory } from '../../../support/files.js';
import { failure } from '../../../support/outcomes.js';

/** The text of the file `name` after `update`, which must give a value that reads back. */
function after(name, text, update, options = {}) {
  const [stm, store] = [createStm(), memoryStore()];
  const raw = stm.tbox(store, name, { format: 'text' });
  raw.setSync(text);
  const box = stm.tbox(store, name, options);
  if (update.length === 2) update(box, stm);
  else box.updateSync(update);
  return raw.getSync();
}
const written = { keyOrder: 'written' };
const sorted = (object) => Object.fromEntries(Object.entries(object).sort());

/** A flat file in each format, with a comment above each key and, where there can be one, beside it. */
const LAYOUTS = {
  'a.json': (keys) =>
    `{\n${keys.map((k, i) => `  // about ${k}\n  "${k}": "v${k}"${i < keys.length - 1 ? ',' : ''} // beside ${k}\n`).join('')}}\n`,
  'a.json5': (keys) =>
    `{\n${keys.map((k) => `  // about ${k}\n  ${k}: 'v${k}', // beside ${k}\n`).join('')}}\n`,
  'a.yaml': (keys) => keys.map((k) => `# about ${k}\n${k}: v${k} # beside ${k}\n`).join(''),
  'a.toml': (keys) => keys.map((k) => `# about ${k}\n${k} = "v${k}" # beside ${k}\n`).join(''),
  'a.ini': (keys) => keys.map((k) => `; about ${k}\n${k} = v${k} ; beside ${k}\n`).join(''),
  'a.properties': (keys) => keys.map((k) => `# about ${k}\n${k} : v${k}\n`).join(''),
  '.env': (keys) => keys.map((k) => `# about ${k}\n${k}=v${k} # beside ${k}\n`).join(''),
};
const valueOf = (keys) => Object.fromEntries(keys.map((k) => [k, `v${k}`]));
const keysIn = (text) => [...text.matchAll(/\bv(\w)\b/g)].map(([, key]) => key);

describe('the order of keys', () => {
  const dir = useDirectory();
  const KEYS = [...'abcdef'];
  const order = fc.shuffledSubarray(KEYS, { minLength: 1 });

  for (const [name, layout] of Object.entries(LAYOUTS)) {
    it(`in ${name}, puts a new key after the one before it, and moves no other`, () => {
      const property = fc.property(order, order, (old, next) => {
        const keys = keysIn(after(name, layout(old), () => valueOf(next)));
        const kept = old.filter((key) => next.includes(key));
        expect(keys.filter((key) => old.includes(key))).to.eql(kept);
        for (const key of next.filter((key) => !old.includes(key)))
          expect(keys[keys.indexOf(key) - 1]).to.equal(next[next.indexOf(key) - 1]);
      });
      fc.assert(property, { seed: 1, numRuns: 100 });
    });

    it(`in ${name}, follows the value with keyOrder, and each key takes its comments`, () => {
      const property = fc.property(fc.shuffledSubarray(KEYS, { minLength: 6 }), (next) => {
        expect(after(name, layout(KEYS), () => valueOf(next), written)).to.equal(layout(next));
      });
      fc.assert(property, { seed: 1, numRuns: 50 });
    });
  }

  it('makes Node load the condition that was put first in exports', async () => {
    dir.write(
      'node_modules/p/package.json',
      '{\n  "exports": {\n    "default": "./a.js"\n  }\n}\n',
    );
    for (const name of ['a', 'n']) dir.write(`node_modules/p/${name}.js`, `console.log('${name}')`);
    const exports = tfile(dir.path('node_modules/p/package.json')).at('exports');
    const loaded = () =>
      `${execFileSync(process.execPath, ['-e', 'require("p")'], { cwd: dir.path() })}`.trim();
    await exports.update((old) => ({ node: './n.js', ...old }));
    expect(loaded()).to.equal('n');
    await exports.update(sorted);
    expect(loaded()).to.equal('a');
  });

  it('is a change by itself only with keyOrder, which package.json has by default', () => {
    const text = '{"b":1,"a":2}';
    expect(after('a.json', text, sorted)).to.equal(text);
    expect(after('package.json', text, sorted, { keyOrder: 'file' })).to.equal(text);
    expect(after('package.json', text, sorted)).to.equal('{"a":2,"b":1}');
    expect(after('a.jsonl', `${text}\n${text}\n`, (lines) => lines.map(sorted), written)).to.equal(
      '{"a":2,"b":1}\n'.repeat(2),
    );
  });

  it('follows a later write of a part in the same transaction', () => {
    const twice = (box, stm) =>
      stm.atomicallySync((tx) => (tx.write(box.at('n'), 1), tx.update(box.at('d'), sorted)));
    expect(after('package.json', '{"d":{"b":1,"a":2}}', twice)).to.equal(
      '{"d":{"a":2,"b":1},"n":1}',
    );
  });

  it('is not changed by a schema, the defaults, a version or integer keys', () => {
    const text = '{"c":1,"$version":1,"7":1,"a":1}';
    const schema = z.object({
      a: z.number(),
      7: z.number(),
      b: z.number().optional(),
      c: z.number(),
    });
    const choices = [{}, { schema }, { fillDefaults: true, default: { a: 0, d: 0, c: 0 } }];
    for (const choice of choices) {
      const options = { ...written, ...choice, migrations: [(value) => value] };
      expect(after('a.json', text, (value) => ({ ...value, a: 2 }), options)).to.equal(
        text.replace('"a":1', '"a":2'),
      );
      expect(
        after(
          'a.json',
          text,
          (box, stm) => stm.atomicallySync((tx) => tx.write(box.at('b'), 2)),
          options,
        ),
      ).to.equal(text.replace('}', ',"b":2}'));
      expect(after('a.json', text, (value) => ({ b: 2, ...value }), options)).to.match(
        /^\{"b":2,"c"/,
      );
    }
  });

  it('loses no comment when a value moves into a list, or to a key that is repeated', () => {
    expect(after('a.ini', '; above\nk=a\n', () => ({ list: ['a'] }))).to.include('; above');
    const repeated = 'A=\n# 1\nA=\n# 2\nB=x # 3\n# 4\nB=y # 5\n';
    expect(
      after('.env', repeated, () => ({ A: 'y' }))
        .match(/\d/g)
        .sort()
        .join(''),
    ).to.equal('12345');
    expect(after('.env', 'B=\nA=a\n# last\nB=\n', () => ({ B: 'a' }))).to.include('# last');
  });

  it('keeps the comments between a JSON key and its value, in a rename or a move', () => {
    const text = '{\n  "a" /* 1 */ : /* 2 */ [0x1],\n  "b": // 3\n    2\n}';
    expect(after('a.json5', text, ({ a, b }) => ({ x: a, y: b }))).to.equal(
      '{\n  "x" : /* 1 */ /* 2 */ [0x1],\n  "y" : // 3\n    2\n}',
    );
    for (const move of [
      ({ a, b }) => ({ list: [a], inner: { b } }),
      ({ a, b }) => ({ a: { list: a }, b }),
      ({ a, b }) => ({ a: null, b, old: a }),
      ({ a, b }) => ({ a, b, copy: a }),
      ({ a, b }) => ({ a: b, b: a }),
    ])
      expect(after('a.json5', text, move).match(/\/[*/] \d/g)).to.have.members([
        '/* 1',
        '/* 2',
        '// 3',
      ]);
  });

  it('keeps the text of a part that a body deletes, and then writes elsewhere', () => {
    const rename = (box, stm) =>
      stm.atomicallySync((tx) => {
        const part = tx.read(box.at('old'));
        tx.delete(box.at('old'));
        tx.write(box.at('new'), part);
      });
    for (const rest of [' !secret db\n', '\n  pw: !secret db\n  mode: 0644\n'])
      for (const other of ['', 'k: 1\n'])
        expect(after('a.yaml', `${other}old:${rest}`, rename)).to.equal(`${other}new:${rest}`);
  });

  it('places sections among sections, in TOML and INI', () => {
    const value = { a: { k: '1' }, top: '1', n: { k: '2' }, c: { k: '1' } };
    expect(after('a.toml', '[a]\nk = "1"\n\n[c]\nk = "1"\n', () => value)).to.equal(
      'top = "1"\n\n[a]\nk = "1"\n\n[n]\nk = "2"\n\n[c]\nk = "1"\n',
    );
    expect(after('a.ini', '[a]\nk=1\n\n[c]\nk=1\n', () => value)).to.equal(
      'top=1\n[a]\nk=1\n\n[n]\nk=2\n\n[c]\nk=1\n',
    );
    for (const name of ['a.toml', 'a.ini'])
      expect(after(name, '# c\n[c]\nk=1\n\n# a\n[a]\nk=2\n', sorted, written)).to.equal(
        '# a\n[a]\nk=2\n\n# c\n[c]\nk=1\n',
      );
  });

  it('keeps a key that overrides a YAML merge below that merge', () => {
    expect(
      after('a.yaml', 'a: &a {x: 1}\nb:\n  <<: *a\n  y: 2\n', (v) => ({ ...v, b: { x: 3, y: 2 } })),
    ).to.equal('a: &a {x: 1}\nb:\n  <<: *a\n  y: 2\n  x: 3\n');
  });
});

describe('a part that is renamed or moved', () => {
  const rename = ({ old, ...rest }) => ({ renamed: old, ...rest });
  const YAML = '# about\nold: # beside\n  pw: !secret db # why\n  mode: 0644\nlast: 1\n';
  const TOML =
    '# about\n[old] # beside\nratio = 3.0 # why\nmask = 0o644\n\n[old.sub]\nn = 1e3\n\n[last]\n';
  const TEXTS = {
    'a.yaml': YAML,
    'a.toml': TOML,
    'a.json': '{\n  // about\n  "old": { "ratio": 3.0 /* why */ }, // beside\n  "last": 1\n}\n',
    'a.ini': "; about\n[old]\n; why\nk = 'v'\n\n[last]\n",
    '.env': '# about\nexport old="v" # beside\nlast=1\n',
  };

  for (const [name, text] of Object.entries(TEXTS)) {
    it(`keeps its whole text in ${name}, with any line ends`, () => {
      for (const each of [text, text.replaceAll('\n', '\r\n'), text.trimEnd()])
        expect(after(name, each, rename)).to.equal(each.replaceAll('old', 'renamed'));
    });
  }

  it('keeps it through a migration that also edits it', () => {
    const migrations = [({ old, ...rest }) => ({ db: { main: { ...old, port: 1 } }, ...rest })];
    expect(after('a.yaml', YAML, (value) => ({ ...value, last: 2 }), { migrations })).to.equal(
      'db:\n  # about\n  main: # beside\n    pw: !secret db # why\n    mode: 0644\n    port: 1\nlast: 2\n$version: 1\n',
    );
  });

  it('keeps its tags and numbers where its form has to change', () => {
    const move = ({ old, x }) => ({ x: { ...x, old } });
    expect(after('a.yaml', 'old:\n  pw: !secret db\n  mode: 0644\nx: {a: 1}\n', move)).to.equal(
      'x: {a: 1, old: {pw: !secret db, mode: 0644}}\n',
    );
    expect(after('a.toml', 'x = { a = 1 }\n[old]\nratio = 3.0\n', move)).to.equal(
      'x = { a = 1, old = { ratio = 3.0 } }\n',
    );
  });

  it('keeps them when it leaves a part that moves too', () => {
    const split = ({ old: { pw, ...others }, last }) => ({ renamed: others, last, password: pw });
    expect(after('a.yaml', YAML, split)).to.equal(
      '# about\nrenamed: # beside\n  mode: 0644\nlast: 1\npassword: !secret db # why\n',
    );
  });

  it('keeps them as an item of a list, even if it is edited', () => {
    expect(after('a.yaml', '# a\n- !secret a # 1\n- 0x1\n', (list) => list.toReversed())).to.equal(
      '- 0x1\n# a\n- !secret a # 1\n',
    );
    const swap = ({ s }) => ({ s: s.toReversed().map((item) => ({ ...item, n: item.n + 5 })) });
    expect(
      after('a.toml', '[[s]]\nid = "a"\nn = 1.0\n\n[[s]]\nid = "b" # b\nn = 2\n', swap),
    ).to.equal('[[s]]\nid = "b" # b\nn = 7\n\n[[s]]\nid = "a"\nn = 6.0\n');
  });

  it('keeps them between the documents of a stream', () => {
    const move = ([{ pw, ...first }, second]) => [first, { ...second, pw }];
    expect(
      after('a', 'a: 1\npw: !secret db\n---\nb: 1\n', move, { format: 'yaml-stream' }),
    ).to.equal('a: 1\n---\nb: 1\npw: !secret db\n');
  });

  it('is copied with its text, if the copy is the object that was read', () => {
    expect(after('a.toml', '[a]\nratio = 3.0\n', (value) => ({ ...value, b: value.a }))).to.equal(
      '[a]\nratio = 3.0\n\n[b]\nratio = 3.0\n',
    );
    const inTwoWrites = (box, stm) =>
      stm.atomicallySync(
        (tx) => (tx.write(box.at('renamed'), tx.read(box.at('old'))), tx.delete(box.at('old'))),
      );
    expect(after('a.yaml', YAML, inTwoWrites)).to.include('  pw: !secret db # why\n  mode: 0644\n');
  });

  it('is refused if it has a tag, and its source cannot be told', async () => {
    const cases = [
      ['a: !secret x\n', (value) => ({ ...value, b: value.a })],
      ['a: !secret x\nb: x\n', ({ a }) => ({ c: a })],
      ['a: !secret x\nb: !env x\n', ({ a, b }) => ({ c: b, d: a })],
      ['a: !secret x\nb: y\n', ({ a, b }) => ({ a: b, b: a })],
    ];
    for (const [text, update] of cases)
      expect(
        (await failure(() => after('a.yaml', text, update), 'TFILE_VALUE')).message,
      ).to.include('tag');
    expect(after('a.yaml', 'a: !secret x\nb: !secret y\n', (v) => ({ ...v, a: 'y' }))).to.equal(
      'a: !secret "y"\nb: !secret y\n',
    );
  });

  it('keeps every tag, spelling and comment through random moves', () => {
    const leaves = { p: '!secret s1', q: '0o17', r: '!env s2', s: '2.50' };
    const text = `a:\n${Object.entries(leaves)
      .map(([key, leaf]) => `  ${key}: ${leaf} # about ${key}\n`)
      .join('')}b:\n  z: 1\n`;
    const paths = fc.array(fc.array(fc.constantFrom('a', 'b', 'c'), { maxLength: 3 }), {
      minLength: 4,
      maxLength: 4,
    });
    const property = fc.property(paths, fc.boolean(), (paths, isRenamed) => {
      const result = after('a.yaml', text, ({ a }) => {
        const moved = {};
        Object.keys(leaves).forEach((key, i) => {
          paths[i].reduce((parent, step) => (parent[step] ??= {}), moved)[
            isRenamed ? `${key}2` : key
          ] = a[key];
        });
        return moved;
      });
      for (const [key, leaf] of Object.entries(leaves))
        expect(result).to.include(`: ${leaf} # about ${key}\n`);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
});
