/** The types of a parsed YAML document, in which each value has its position. */
import type { Span } from '../shared/spans.js';

/** A value and its place in the text. The span leaves out its anchor, tag and final line break. */
export type Node = ScalarNode | AliasNode | Collection;

/** What comes before a value. */
export interface Head {
  /** The offset after whichever comes last of the value's `:`, `-`, `---`, anchor and tag. */
  readonly headEnd: number;
  readonly anchor: string | undefined;
  readonly tag: (Span & { readonly source: string }) | undefined;
}

/** How a string is written: plain, in quotes, or as a block. */
export type Quote = '' | "'" | '"' | '|' | '>';

/** A string, number, boolean or null. Where no value is written, its span is empty. */
export interface ScalarNode extends Span, Head {
  readonly kind: 'scalar';
  readonly value: unknown;
  /** Its characters, once quotes and escapes are undone. */
  readonly source: string;
  readonly quote: Quote;
}

/** A `*name`. */
export interface AliasNode extends Span, Head {
  readonly kind: 'alias';
  readonly value: unknown;
  readonly target: ScalarNode | Collection;
}

/** A mapping or a sequence. */
export interface Collection extends Span, Head {
  readonly kind: 'map' | 'seq';
  readonly value: object;
  /** A `pair` is the mapping without braces in `[a: 1]`. */
  readonly layout: 'block' | 'flow' | 'pair';
  readonly entries: readonly Entry[];
}

/** An item with its dash, or a key with its value. */
export interface Entry extends Span {
  /** Its index or key, or {@link MERGE}. */
  readonly name: number | string | typeof MERGE;
  readonly key?: Node;
  readonly node: Node;
  /** Whether it is a key alone, as in `{a}` and `? a`. */
  readonly lacksColon?: boolean;
}

/** The name of a `<<` entry. */
export const MERGE = Symbol('<<');

/** Whether `node` is a mapping or a sequence. */
export function isCollection(node: Node): node is Collection {
  return node.kind === 'map' || node.kind === 'seq';
}

/** Whether `node` is a collection that is written by indentation. */
export function isBlockCollection(node: Node): node is Collection & { layout: 'block' } {
  return isCollection(node) && node.layout === 'block';
}

/** Whether `node` is a `|` or `>` string. */
export function isBlockScalar(node: Node): node is ScalarNode & { quote: '|' | '>' } {
  return node.kind === 'scalar' && (node.quote === '|' || node.quote === '>');
}

/** `node`, or what it is an alias of. */
export function resolve(node: Node): ScalarNode | Collection {
  return node.kind === 'alias' ? node.target : node;
}
