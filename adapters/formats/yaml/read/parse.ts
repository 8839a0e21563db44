/** Parses YAML into a tree that has each value and its position. */
import type { CST, Pair, ParsedNode, Scalar, YAMLMap, YAMLSeq } from 'yaml';
import { setOwn } from '../../../../lib/base/data.js';
import { syntaxError } from '../../shared/text-format.js';
import { mergedMembers } from '../merge.js';
import { loadYaml } from '../packages.cjs';
import { columnOf } from '../scan.js';
import {
  type Collection,
  type Entry,
  type Head,
  MERGE,
  type Node,
  type Quote,
  resolve,
  type ScalarNode,
} from '../tree.js';
import { checkExpansion } from './alias-limits.js';
import type { Budget } from './budget.js';
import { compose, isMergeKey, isSignificant } from './compose.js';
import { translateError } from './errors.js';
import { checkPlainScalar } from './slips.js';

type Tokens = readonly CST.SourceToken[];
type ParsedPair = Pair<ParsedNode, ParsedNode | null>;

const QUOTES: Record<Scalar.Type, Quote> = {
  PLAIN: '',
  QUOTE_SINGLE: "'",
  QUOTE_DOUBLE: '"',
  BLOCK_LITERAL: '|',
  BLOCK_FOLDED: '>',
};

/**
 * The values in one document with their places, or `undefined` if `text` is blank. An alias shares
 * its anchor's object.
 */
export function parseTree(text: string, budget: Budget): Node | undefined {
  const document = compose(text, budget);
  if (!document) return undefined;
  checkExpansion(document.root, budget);
  return new TreeBuilder(text).node(document.root, document.before, 0);
}

class TreeBuilder {
  /** The latest node for each anchor name. `node` is set once that node has been built. */
  readonly #anchors = new Map<string, { node?: ScalarNode | Collection }>();

  constructor(private readonly text: string) {}

  /**
   * Builds a node. `before` is the tokens that precede it. If there are none, `headEnd` is
   * `offset`.
   */
  node(parsed: ParsedNode | null, before: Tokens, offset: number): Node {
    const { isAlias, isCollection } = loadYaml();
    const head = headOf(before, offset, parsed?.anchor);
    if (isAlias(parsed)) {
      const [start, end] = parsed.range;
      const target = this.#anchors.get(parsed.source)!.node!;
      return { kind: 'alias', value: target.value, target, start, end, ...head };
    }
    const anchor: { node?: ScalarNode | Collection } = {};
    if (head.anchor) this.#anchors.set(head.anchor, anchor);
    anchor.node = isCollection(parsed)
      ? this.#collection(parsed, head)
      : this.#scalar(parsed, head);
    return anchor.node;
  }

  #scalar(parsed: Scalar.Parsed | null, head: Head): ScalarNode {
    const [start, stop] = parsed?.srcToken ? parsed.range : [head.headEnd, head.headEnd];
    const end = stop > start && this.text[stop - 1] === '\n' ? stop - 1 : stop;
    const value = parsed && scalarValue(parsed);
    const quote = QUOTES[parsed?.type ?? 'PLAIN'];
    if (quote === '') checkPlainScalar(this.text, start, end);
    return { kind: 'scalar', value, source: parsed?.source ?? '', quote, start, end, ...head };
  }

  #collection(parsed: YAMLMap.Parsed | YAMLSeq.Parsed, head: Head): Collection {
    const layout = parsed.flow ? (parsed.srcToken ? 'flow' : 'pair') : 'block';
    const isMap = loadYaml().isMap(parsed);
    const entries = isMap ? parsed.items.map((pair) => this.#pair(pair)) : this.#items(parsed);
    if (layout === 'block') checkAligned(this.text, entries);
    const value = isMap ? objectOf(entries) : entries.map(({ node }) => node.value);
    const [start, end] =
      layout === 'flow' ? parsed.range : [entries[0]!.start, entries.at(-1)!.end];
    return { kind: isMap ? 'map' : 'seq', value, layout, entries, start, end, ...head };
  }

  #items({ items, flow, srcToken }: YAMLSeq.Parsed): Entry[] {
    const all: CST.CollectionItem[] = srcToken!.items;
    const sources = flow ? all : all.filter(({ start }) => start.some(isSignificant));
    return items.map((item, index) => {
      // What comes before a mapping without braces belongs to its key.
      const isPair = !item.srcToken && loadYaml().isMap(item);
      const before = isPair ? [] : sources[index]!.start;
      const node = this.node(item, before, item.range[0]);
      const start = before.find(isSignificant)?.offset ?? node.start;
      return { name: index, node, start, end: node.end };
    });
  }

  #pair(pair: ParsedPair): Entry {
    const { start: before, sep = [] } = pair.srcToken!;
    const colon = sep.find(({ type }) => type === 'map-value-ind');
    const key = this.node(pair.key, before, colon?.offset ?? pair.key.range[0]);
    const node = this.node(pair.value, sep, key.end);
    const start = before.find(isSignificant)?.offset ?? key.start;
    const name = isMergeKey(pair.key) ? MERGE : nameOf(key);
    return { name, key, node, start, end: node.end, lacksColon: !colon };
  }
}

function headOf(before: Tokens, offset: number, anchor: string | undefined): Head {
  const last = before.findLast(isSignificant);
  const tag = before.find(({ type }) => type === 'tag');
  return {
    headEnd: last ? last.offset + last.source.length : offset,
    anchor,
    tag: tag && { start: tag.offset, end: tag.offset + tag.source.length, source: tag.source },
  };
}

/** Rejects a misindented colon, which the `yaml` package accepts as an entry with an empty key. */
function checkAligned(text: string, entries: readonly Entry[]): void {
  const column = columnOf(text, entries[0]!.start);
  const stray = entries.find(({ start }) => columnOf(text, start) !== column);
  if (stray) throw translateError('BAD_INDENT', '', stray.start);
}

/** A key is the text that is written, so `3.10` and `3.1` are two keys. */
function nameOf(key: Node): string {
  const target = resolve(key);
  if (target.kind === 'scalar') return target.source;
  throw syntaxError('a key is a mapping or a sequence, which an object cannot have', key.start);
}

function scalarValue({ value, source, tag, range }: Scalar.Parsed): unknown {
  // Under `%YAML 1.1`, the package wrongly reads strings such as `.` and `e1` as numbers.
  if (Number.isNaN(value) && !/nan/i.test(source)) return source;
  const type = tag && /^tag:yaml\.org,2002:(null|bool|int|float)$/.exec(tag)?.[1];
  if (!type || typeof value !== 'string') return value;
  if (type === 'float' && /^[-+]?\d+$/.test(value)) return Number(value);
  throw syntaxError('a value is not of the type that its tag names', range[0]);
}

function objectOf(entries: readonly Entry[]): object {
  const object = {};
  const names = new Set<Entry['name']>();
  for (const { name, node, start } of entries) {
    if (names.has(name)) throw syntaxError('a key is repeated', start);
    names.add(name);
    if (name !== MERGE) {
      setOwn(object, name, node.value);
      continue;
    }
    const members = mergedMembers(node.value);
    if (!members) throw syntaxError('a << key needs a mapping, or a sequence of them', node.start);
    for (const [key, value] of members) if (!names.has(key)) setOwn(object, key, value);
  }
  return object;
}
