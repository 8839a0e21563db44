import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { TomlDate } from '../../../../adapters/formats/toml/date.js';
import { toml } from '../../../../adapters/formats/toml/format.js';
import { isPlainObject, sameValue } from '../../../../lib/base/data.js';
import { forEachCorpusFile } from '../../../support/corpus.js';
import { open } from '../shared/documents.js';
import { rewrittenToml } from './oracle.js';

type Table = Record<string, unknown>;

const DATE_KINDS: Record<string, TomlDate['kind']> = {
  datetime: 'offset-date-time',
  'datetime-local': 'local-date-time',
  'date-local': 'local-date',
  'time-local': 'local-time',
};

function expectationOf(name: string): Table {
  const path = `../../../../../shared/corpus/toml/${name.replace(/toml$/, 'expected')}`;
  return JSON.parse(readFileSync(new URL(path, import.meta.url), 'utf8'), untag) as Table;
}

/** Turns the `{ type, value }` leaves of toml-test into ours. */
function untag(_key: string, node: Table): unknown {
  const { type, value } = node;
  if (typeof type !== 'string' || typeof value !== 'string') return node;
  if (type === 'string') return value;
  if (type === 'bool') return value === 'true';
  if (type === 'float') return Number(value.replace('inf', 'Infinity'));
  if (type === 'integer') return Number.isSafeInteger(+value) ? +value : BigInt(value);
  const date = new TomlDate(value);
  expect(date.kind).to.equal(DATE_KINDS[type]);
  return date;
}

/** Values that differ from `value` by one member, at any depth, each with the member it lost. */
function* edits(value: unknown): Generator<[next: unknown, lost?: unknown]> {
  if (!Array.isArray(value) && !isPlainObject(value)) return;
  const entries = Object.entries(value as Table);
  const build = (members: [string, unknown][]) =>
    Array.isArray(value) ? members.map(([, item]) => item) : Object.fromEntries(members);
  const fresh = entries.some(([, item]) => isPlainObject(item)) ? { fresh: 1 } : 'fresh';
  yield [build([...entries, ['added', fresh]])];
  for (const [index, [key, child]] of entries.entries()) {
    yield [build(entries.toSpliced(index, 1)), child];
    yield [build(entries.with(index, [key, fresh])), child];
    for (const [next, lost] of edits(child)) yield [build(entries.with(index, [key, next])), lost];
  }
}

/** The lines of `before` that `after` lacks. */
function lostLines(before: string, after: string): string[] {
  const kept = new Set(after.split(/\r?\n/));
  return before.split(/\r?\n/).filter((line) => line.trim() !== '' && !kept.has(line));
}

describe('TOML corpus', () => {
  forEachCorpusFile('toml', '.toml', ({ name, bytes }) => {
    const expected = expectationOf(name);
    const text = bytes.toString();
    const { value } = open(bytes, toml);
    const isBlank = Object.keys(expected).length === 0;
    expect(sameValue(value, isBlank ? undefined : expected), name).to.equal(true);
    expect(rewrittenToml(bytes, expected)).to.equal(text);
    rewrittenToml(undefined, expected);

    for (const [next, lost] of edits(expected)) {
      const edited = rewrittenToml(bytes, next);
      // Besides a member's own line, one may gain a comma, or two may close around nothing.
      expect(lostLines(edited, text), edited).to.have.length.below(3);
      const mayBeTall = typeof lost === 'object' || (lost !== undefined && /"""|'''/.test(text));
      if (!mayBeTall) expect(lostLines(text, edited), edited).to.have.length.below(4);
    }
  });
});
