import { expect } from 'chai';
import fc from 'fast-check';
import { formatFor } from '../../../../adapters/formats/select.js';
import { isPlainObject } from '../../../../lib/base/data.js';
import { FormatError } from '../../../../lib/ports/format.js';
import { useDirectory } from '../../../support/files.js';
import { awkward, edited, readOrRefuse, RUNS, stringOf } from '../shared/assignments.js';
import { open } from '../shared/documents.js';
import * as judges from './judges.js';

const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: RUNS.seed, numRuns });

const string = fc.oneof(
  awkward,
  stringOf(
    [...'aB1 \n\f&|(){}!~%,.-\\"$à\u00a0', '${a}', 'On', 'null', 'PHP_EOL', '\\u', '\\s'],
    4,
  ),
  fc.constantFrom(
    '2;/var/s',
    'a&b',
    'x (y)',
    'a#b',
    'C:\\new',
    'C:\\',
    '"/opt/My App/run" %U',
    'E_ALL',
  ),
);
const key = fc.oneof(
  { arbitrary: fc.constantFrom('a', 'b', 'c.d', 'e-f'), weight: 3 },
  string.map((text) => text.toLowerCase()),
);
const list = fc.array(string, { minLength: 2, maxLength: 3 });
const record = (keys, values, minKeys = 0) =>
  fc.dictionary(keys, values, { minKeys, maxKeys: 2, noNullPrototype: true });
const data = fc.oneof(string, fc.integer(), fc.boolean(), list, record(key, string));
const fewSections = fc.constantFrom(...judges.SECTIONS);
const anySection = fc.oneof(
  fewSections,
  string.filter((name) => name.length > 1),
);

/**
 * For each format: its judge, a file to start from, and what to write. `pieces` make random text
 * that both must read alike. git, npm, Python's configparser and dotenv judge in ../ini and ../env.
 */
const OWNERS = {
  php: {
    judge: judges.php,
    start: '; c\n[s]\na = 77M;was 64\nb=\'x\' ; c\nb = "y"\nskipped\n[t]\nc.d[] = 1\ne-f = ;c\n',
    section: anySection,
    value: fc.oneof(string, string, list),
    pieces: [...'a1 ;#\\', '"', '"a"', '" "', "'a'", '\nb=', '\nk=', '\nk[]='],
  },
  mysql: {
    judge: judges.mysql,
    start: "# c\n[s]\na = 1#c\nb='x' # c\ne-f # c\n[t]\n  c.d=1\nc.d=2\n[s]\nc.d=\n",
    section: fewSections,
    value: fc.oneof(string, string, list, fc.constant(true)),
    pieces: [...'ans ;#"\'\\=', '\nb=', '\nk =', '\nc #'],
  },
  desktop: {
    judge: judges.glib,
    start: '# c\n[s]\na=C # sharp \nb = "x" y\nb=z\na[de]=\n[t]\n  e-f=\\s\n',
    section: anySection,
    value: string,
    pieces: [...'ans \t#"\\=\u00a0', 'a;', '\nb=', '\n k =', '\n[t]\n', '\n[s]\n'],
  },
  editorconfig: {
    judge: judges.editorconfig,
    start: '# c\n[s] ; c\nA = x ; c\nb: "y"\nb=z\n[t]\n  e-f=\n',
    section: fewSections,
    value: string,
    pieces: [...'aB ;#"\\=:', '\nb=', '\n K :'],
  },
  openssl: {
    judge: judges.openssl,
    start: '.pragma = abspath:false\n[ s ] # c\na\t= x#c\nb = y\nb = "z" # c\n[t]\ne-f = 1\\\n 2\n',
    section: anySection,
    value: string,
    pieces: [...'an #"\'`\\=', 'a;', '\\\n', '\nb=', '\n k =', '\n[ t ]\n'],
  },
  properties: {
    judge: judges.java,
    start: '! c\\\na : 1\nb 1,\\\n  2\nc.d\n  a\\\n  =2\ne-f \\\n',
    value: string,
    pieces: [...'an \t\f\n\r#!=:\\', '\\\n', '\\u00', '41', '\nk'],
  },
  env: {
    judge: judges.shell,
    start: 'A=abc#def\nexport B="x" # c\nC=\'y\'#c\n',
    // The first write replaces the values that dotenv and a shell read differently.
    first: { A: 'new', B: 'x', C: '' },
    key: fc.constantFrom(...judges.VARIABLES),
    // The manual lists the strings that have no spelling for both readers.
    value: string.filter(
      (text) => !/\r|\\$/.test(text) && !(text.includes("'") && /["$`\\\n]/.test(text)),
    ),
  },
  json: { judge: judges.node, start: '{ "a": 1,\n  "b": [] }', value: data },
  jsonl: { judge: judges.nodeByLine, start: '{"a": 1}\n2\n', value: data, shape: Object.values },
  yaml: { judge: judges.pyyaml, start: '# c\na: 1 # c\nb:\n  - "x"\nc.d: |\n  y\n', value: data },
  toml: { judge: judges.tomllib, start: "# c\na = 'x' # c\n[b]\na = [1]\n", value: data },
};

/** `object` after one insertion, replacement, deletion, renaming or move. */
function changed(object, { kind, from, to, name, value }) {
  const entries = Object.entries(object);
  const [taken] = kind === 'insert' ? [] : entries.splice(from % entries.length, 1);
  const [oldName, oldValue] = taken ?? [name, value];
  const entry = [kind === 'rename' ? name : oldName, kind === 'replace' ? value : oldValue];
  if (kind !== 'delete') entries.splice(to % (entries.length + 1), 0, entry);
  return Object.fromEntries(entries);
}

const changes = (name, value) =>
  fc.record({
    kind: fc.constantFrom('insert', 'insert', 'replace', 'replace', 'delete', 'rename', 'move'),
    from: fc.nat(9),
    to: fc.nat(9),
    name,
    value,
  });

/** Some judges do not show a section that has no keys. */
const comparable = (value) =>
  Object.fromEntries(
    Object.entries(value).filter(
      ([, part]) => !isPlainObject(part) || Object.keys(part).length > 0,
    ),
  );

/** Runs of random changes to the owner's file or a new one, with the text after each that is accepted. */
function randomWrites(format, { start, first, section, key: name = key, value, shape }) {
  const step = fc.record({
    inner: changes(name, value),
    outer: section
      ? fc.option(changes(section, record(name, value)), { freq: 2 })
      : fc.constant(null),
    at: fewSections,
  });
  const writes = [];
  for (const [run, steps] of sample(fc.array(step, { minLength: 8, maxLength: 8 }), 50).entries()) {
    let text =
      run % 5 === 0 ? undefined : edited(format, start, first ?? open(start, format).value);
    let current = { ...open(text, format).value };
    for (const { inner, outer, at } of steps) {
      const inSection = () => ({ ...current, [at]: changed(current[at] ?? {}, inner) });
      const next = outer
        ? changed(current, outer)
        : section
          ? inSection()
          : changed(current, inner);
      const written = shape?.(next) ?? next;
      try {
        text = Buffer.from(open(text, format).rewrite(written)).toString();
      } catch (error) {
        if (error instanceof FormatError && error.code === 'TFILE_VALUE') continue;
        throw error;
      }
      current = next;
      writes.push({ text, written });
    }
  }
  return writes;
}

describe('the program that owns a format', () => {
  const dir = useDirectory();

  for (const [name, owner] of Object.entries(OWNERS)) {
    const { judge, pieces, section } = owner;
    const format = formatFor('', name);
    const pathOf = (i) => (judge === judges.editorconfig ? `${i}/judged.cnf` : `${i}.cnf`);

    judge.it(`${judge.name} reads what is written as ${name}, and reads random text alike`, () => {
      const writes = randomWrites(format, owner);
      const texts = (pieces ? sample(stringOf(pieces, 7), 400) : [])
        .map((rest) => `${section ? '[s]\n' : ''}k=${rest}\n`)
        .filter((text) => readOrRefuse(format, text));
      const all = [...writes.map(({ text }) => text), ...texts];
      const found = judge.read(all.map((text, i) => dir.write(pathOf(i), text)));

      expect(writes.length).to.be.above(200);
      for (const { text, written } of writes) {
        expect(comparable(open(text, format).value ?? {}), text).to.eql(comparable(written));
        expect(comparable(found.shift() ?? { isRefused: true }), text).to.eql(comparable(written));
      }
      const accepted = texts.filter((_, i) => found[i]);
      expect(accepted.length).to.be.at.least(texts.length / 2);
      for (const [i, text] of texts.entries())
        if (found[i])
          expect(comparable(open(text, format).value), text).to.eql(comparable(found[i]));
    });
  }
});
