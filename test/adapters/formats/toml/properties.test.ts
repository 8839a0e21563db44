import { expect } from 'chai';
import fc from 'fast-check';
import { parseTOML } from 'toml-eslint-parser';
import { TomlDate } from '../../../../adapters/formats/toml/date.js';
import { toml } from '../../../../adapters/formats/toml/format.js';
import { getOwn, isPlainObject, type Key, sameValue } from '../../../../lib/base/data.js';
import { FormatError } from '../../../../lib/ports/format.js';
import { open } from '../shared/documents.js';
import { rewrittenToml } from './oracle.js';

const RUNS = { seed: 1, numRuns: 250 };

/** Each comment is the path of the key that it is beside or above. */
const STATEMENTS = [
  '# top\ntop = 1 # top\n',
  "'a b'='x' # a b\n\n",
  'dot.a = 1.0 # dot/a\n',
  '  dot . in.b = """\n# no comment\n[x]""" # dot/in/b\n',
  'list = [ 1, 2 ,3, [], [[4],5], ] # list\n',
  'tall = [\n  1, # tall/0\n  # tall/1\n  2, 3,\n  {a=1}\n  , 4 # tall/4\n]\n',
  'ragged = [1, # ragged/0\n  2]\n',
  'hollow = [ # hollow\n]\n',
  'braces = { a.b = 1, c = {}, a.d = [{ e = 2 }] } # braces\n',
];
const SECTIONS = [
  '\n# t\n[t] # t\na = 1 # t/a\nd.e = 2 # t/d/e\n',
  '[t.u.v]\n  a = 1 # t/u/v/a\n',
  '\n[implied.a]\n',
  '[implied.b.c]\nx = 1979-05-27 # implied/b/c/x\n\n',
  '[dot.sub]\nx = 0xff # dot/sub/x\n',
  '\n[[items]]\nn = 1\n[apart]\n[items.sub]\nx = 1\n',
  '[[items]]\n[[items.inner]]\nn = 2\n[[items.inner]]\n',
  '[[items]]\nn = 3\n',
];
const ONLY_1_1 = 'wide = {\n  a = 1, # wide/a\n  b.c = 07:32, # wide/b/c\n}\n';

const document = fc
  .tuple(fc.shuffledSubarray([...STATEMENTS, ONLY_1_1]), fc.shuffledSubarray(SECTIONS), fc.nat(2))
  .map(([pairs, sections, ending]) => {
    const text = [...pairs, ...sections].join('');
    return [text, text.trimEnd(), text.replaceAll('\n', '\r\n')][ending]!;
  });

const tricky = fc.string({ unit: fc.constantFrom(...'a "\'\\\n\r\t#=[].\0\x7f\u2028é😀') });
const key = fc.oneof(fc.constantFrom('a', 'b', 'x', '__proto__', 'constructor'), tricky);
const leaf = fc.oneof(
  tricky,
  fc.integer(),
  fc.double(),
  fc.constantFrom(true, 2n ** 60n, new TomlDate('07:32'), new TomlDate('1979-05-27 07:32:00Z')),
);
const { value } = fc.letrec((tie) => ({
  table: fc.dictionary(key, tie('value'), { maxKeys: 2, noNullPrototype: true }),
  value: fc.oneof(
    { maxDepth: 3 },
    leaf,
    tie('table'),
    fc.array(tie('table'), { maxLength: 2 }),
    fc.array(tie('value'), { maxLength: 2 }),
  ),
}));

/** `steps` choose the member to go into at each level; the last one chooses where to act. */
const edit = fc.record({
  steps: fc.array(fc.nat(99), { minLength: 1, maxLength: 4 }),
  action: fc.constantFrom('add', 'remove', 'change'),
  key,
  value,
});
type Edit = typeof edit extends fc.Arbitrary<infer T> ? T : never;

function apply(container: object, { steps: [step = 0, ...steps], ...edit }: Edit): object {
  const entries: [string, unknown][] = Object.entries(container);
  const at = step % (entries.length + 1);
  const [name, child] = entries[at] ?? [edit.key];
  if (steps.length > 0 && (Array.isArray(child) || isPlainObject(child))) {
    entries[at] = [name, apply(child, { steps, ...edit })];
  } else if (edit.action === 'add') entries.splice(at, 0, [edit.key, edit.value]);
  else if (edit.action === 'remove') entries.splice(at, 1);
  else entries[at] = [name, edit.value];
  return Array.isArray(container) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}

/** Whether what is at `path` is untouched. In an array, only if the whole array is. */
function isUntouched(before: unknown, after: unknown, [first, ...rest]: Key[]): boolean {
  if (first === undefined || !isPlainObject(before)) return sameValue(before, after);
  return isPlainObject(after) && isUntouched(getOwn(before, first), getOwn(after, first), rest);
}

describe('TOML properties', () => {
  it('makes random edits that read back, and keeps the comments of untouched keys', () => {
    const property = fc.property(document, fc.array(edit, { size: 'medium' }), (text, edits) => {
      const before = open(text, toml).value ?? {};
      const after = edits.reduce(apply, before);
      const edited = rewrittenToml(text, after);
      for (const [comment, path = ''] of text.matchAll(/# (?!no)([^\r\n]+)/g)) {
        if (isUntouched(before, after, path.split('/'))) expect(edited).to.include(comment);
      }
      if (!text.includes('wide')) parseTOML(edited, { tomlVersion: '1.0' });
      if (text !== '' && !text.endsWith('\n')) expect(edited).not.to.match(/[^\n]\n$/);
    });
    fc.assert(property, RUNS);
  });

  it('writes any table as a new TOML 1.0 document', () => {
    const property = fc.property(fc.dictionary(key, value), (table) => {
      parseTOML(rewrittenToml(undefined, table), { tomlVersion: '1.0' });
    });
    fc.assert(property, RUNS);
  });

  it('puts any string in place of each kind of string', () => {
    const quotes = fc.constantFrom('"', "'", '"""', "'''");
    const property = fc.property(quotes, tricky, (quote, a) => {
      rewrittenToml(`a = ${quote}old${quote}`, { a });
    });
    fc.assert(property, RUNS);
  });

  it('gives damaged text a line and a column, or reads it', () => {
    const property = fc.property(
      document,
      fc.nat(999),
      fc.nat(999),
      tricky,
      (text, at, n, junk) => {
        const start = at % (text.length + 1);
        try {
          open(text.slice(0, start) + junk + text.slice(start + (n % 2 ? n % 5 : n)), toml);
        } catch (error) {
          if (!(error instanceof FormatError)) throw error;
          expect(error.code).to.equal('TFILE_PARSE');
          expect(error.place.line).to.be.at.least(1);
          expect(error.place.column).to.be.at.least(1);
        }
      },
    );
    fc.assert(property, { ...RUNS, numRuns: RUNS.numRuns * 3 });
  });
});
