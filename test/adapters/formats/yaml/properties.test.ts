import { expect } from 'chai';
import fc from 'fast-check';
import { CORE_SCHEMA, load, mergeTag, YAML11_SCHEMA } from 'js-yaml';
import { parse } from 'yaml';
import { yaml } from '../../../../adapters/formats/yaml/format.js';
import { FormatError } from '../../../../lib/ports/format.js';
import { open, rewritten } from '../shared/documents.js';

const RUNS = { seed: 1, numRuns: 400 };

// prettier-ignore
const PIECES = [
  ...'ab \n\n\t\r#:=-?,[]{}&*!|>\'"%@`\\~.e01_\0\x1b\x85\u2028\ufeff\ud800é', '😀', ': ', ' #',
  'no', 'On', 'y', 'null', '<<', '---', '...', '0x', '0o', '.inf', '2001-01-01', '__proto__',
];
const string = fc.string({ unit: fc.constantFrom(...PIECES), maxLength: 4 });
const lines = fc.string({ unit: fc.constantFrom('a\n', 'b', '\n', ' ', '# c'), maxLength: 5 });
const leaf = fc.oneof(string, lines, fc.double(), fc.constantFrom(1, 1e21, true, null));
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    leaf,
    fc.array(tie('value'), { maxLength: 2 }),
    fc.dictionary(string, tie('value'), { maxKeys: 2, noNullPrototype: true }),
  ),
}));

/** Picks one of its arguments. */
type Pick = <T>(...options: T[]) => T;

/** Writes a document in a jumble of styles. Every comment has a number of its own. */
class Author {
  readonly #anchors: { name: string; isMap: boolean }[] = [];
  #count = 0;

  constructor(private readonly pick: Pick) {}

  document(): string {
    const body = this.#block(this.pick(true, true, false), 0, 0).slice(1);
    return this.pick('', '---\n', '# top\n') + body + this.pick('\n', '\n', '', '\n...\n');
  }

  #block(isMap: boolean, column: number, depth: number): string {
    const margin = ' '.repeat(column);
    const entries = this.#leads(isMap).map((lead) => {
      const above = this.pick('', '', '\n', `\n${margin}${this.#comment('above')}`);
      const rest = lead.startsWith('<<') ? '' : this.#value(isMap, column, depth + 1);
      return `${above}\n${margin}${lead || '-'}${rest}`;
    });
    return entries.join('');
  }

  #leads(isMap: boolean): string[] {
    const keys = this.pick(['a:'], ['a:', 'b:'], ['b:', '"c":', 'd :']);
    if (!isMap) return keys.map(() => '');
    const maps = this.#anchors.filter((it) => it.isMap).map(({ name }) => `*${name}`);
    if (maps.length === 0) return keys;
    const merge = `<<: ${this.pick(...maps, `[${maps.join(', ')}]`, `{ e: ${maps[0]} }`)}`;
    return this.pick(keys, [merge], [merge, ...keys], [...keys, merge]);
  }

  #value(inMap: boolean, column: number, depth: number): string {
    const beside = this.pick('', ` ${this.#comment('beside')}`);
    const kind = this.pick('flow', 'flow', 'text', 'empty', ...(depth < 3 ? ['map', 'seq'] : []));
    const below = `\n${' '.repeat(column + 2)}`;
    if (kind === 'empty') return beside;
    if (kind === 'text') return ` ${this.pick('|', '>-', '|+')}${beside}${below}x${below}z\n`;
    if (kind === 'flow') {
      const under = this.pick('', '', `${below}  ${this.#comment('under')}`);
      return this.pick(' ', ' ', below) + this.#flow(below, depth) + beside + under;
    }
    const isMap = kind === 'map';
    if (!inMap && this.pick(true, false)) {
      return ` ${this.#block(isMap, column + 2, depth).replace(/^(\s|#.*)*/, '')}`;
    }
    const step = this.pick(2, 4, inMap && !isMap ? 0 : 1);
    return this.#anchored(isMap, beside + this.#block(isMap, column + step, depth), ' &%');
  }

  #flow(below: string, depth: number): string {
    const kind = this.pick('scalar', 'alias', ...(depth < 3 ? ['{}', '[]'] : []));
    if (kind === 'alias') return this.pick('x', ...this.#anchors.map(({ name }) => `*${name} `));
    if (kind === 'scalar') {
      return this.#anchored(false, this.pick('1', 'x z', "'x'", '"x"', '!!str 1', 'null'), '&% ');
    }
    const gap = () => this.pick('', ' ', below, ` ${this.#comment('inside')}${below}`);
    const members = this.pick([], ...[1, 2].map(() => this.#leads(kind === '{}'))).map((lead) => {
      const rest = lead.startsWith('<<') ? '' : this.#flow(below, depth + 1);
      const key = lead || this.pick('', '', '', 'p:');
      return `${gap()}${key && `${key} `}${rest}${key === 'p:' ? '' : this.pick('', gap())}`;
    });
    const end = members.length > 0 ? this.pick('', `,${gap()}`) : '';
    return this.#anchored(kind === '{}', kind[0] + members.join(',') + end + kind[1], '&% ');
  }

  #anchored(isMap: boolean, text: string, pattern: string): string {
    if (this.pick(true, false)) return text;
    const name = `n${this.#count++}`;
    this.#anchors.push({ name, isMap });
    return pattern.replace('%', name) + text;
  }

  #comment(place: string): string {
    return `# ${place} ${this.#count++}.`;
  }
}

/** `before`, with some members changed, deleted or added. */
function edit(before: unknown, pick: Pick, fresh: () => unknown): unknown {
  if (typeof before !== 'object' || before === null) return pick(0, 0, 1) ? fresh() : before;
  const extra = (key: string): [string, unknown][] => (pick(0, 0, 0, 1) ? [[key, fresh()]] : []);
  const entries = Object.entries(before).flatMap(([key, member]): [string, unknown][] => {
    const fate = pick('keep', 'edit', 'edit', 'edit', 'replace', 'remove');
    if (fate === 'remove') return [];
    const next = fate === 'keep' ? member : fate === 'edit' ? edit(member, pick, fresh) : fresh();
    return [[key, next], ...extra(`after ${key}`)];
  });
  entries.unshift(...extra('a'));
  return Array.isArray(before) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}

const edited = fc.gen().map((generate) => {
  const pick: Pick = (...options) => options[generate(fc.nat, options.length - 1)]!;
  const text = new Author(pick).document();
  const fresh = () => generate(() => value);
  return { text, pick, change: (before: unknown) => edit(before, pick, fresh) };
});

const MERGING_CORE = CORE_SCHEMA.withTags(mergeTag);

function expectOthersToRead(text: string, expected: unknown): void {
  const options = { version: '1.1', maxAliasCount: -1 } as const;
  expect(load(text, { schema: MERGING_CORE }), text).to.deep.equal(expected);
  expect(load(text, { schema: YAML11_SCHEMA }), text).to.deep.equal(expected);
  expect(parse(text, options), text).to.deep.equal(expected);
}

describe('YAML properties', () => {
  it('any value reads back, here and in YAML 1.1 and 1.2 readers', () => {
    const property = fc.property(value, (value) => {
      expectOthersToRead(rewritten(undefined, value, yaml), value);
    });
    fc.assert(property, RUNS);
  });

  it('edits of any layout read back, here and in those readers', () => {
    const property = fc.property(edited, ({ text, change }) => {
      const after = change(open(text, yaml).value);
      expectOthersToRead(rewritten(text, after, yaml), after);
    });
    fc.assert(property, RUNS);
  });

  it('keys that stay keep the comments above and beside them', () => {
    const fates = fc.array(fc.constantFrom('keep', 'change', 'remove'), { minLength: 1 });
    const property = fc.property(fates, value, (fates, value) => {
      const row = (id: number) => `  # above ${id}\n  k${id}: ${id} # beside ${id}\n`;
      const entries = fates.flatMap((fate, id) =>
        fate === 'remove' ? [] : [[`k${id}`, fate === 'keep' ? id : value]],
      );
      const text = `top:\n${fates.map((_, id) => row(id)).join('')}`;
      const result = rewritten(text, { top: { ...Object.fromEntries(entries), value } }, yaml);
      fates.forEach((fate, id) => {
        expect(result).to.include(fate === 'keep' ? row(id) : `# above ${id}\n`);
        if (fate === 'change') expect(result).to.include(`# beside ${id}\n`);
      });
    });
    fc.assert(property, RUNS);
  });

  it('damaged text is a fault with a place, or can still be edited', () => {
    const property = fc.property(edited, fc.nat(), string, ({ text, pick, change }, at, junk) => {
      const start = 4 + (at % text.length);
      const damaged = text.slice(0, start) + junk + text.slice(start + pick(0, 1, 3));
      let before: unknown;
      try {
        before = open(damaged, yaml).value;
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        expect(error.code).to.equal('TFILE_PARSE');
        expect(error.place.line).to.be.at.least(1);
        expect(error.place.column).to.be.at.least(1);
        return;
      }
      rewritten(damaged, change(before ?? null), yaml);
    });
    fc.assert(property, RUNS);
  });
});
