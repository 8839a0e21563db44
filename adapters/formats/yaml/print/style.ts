/** Detects the indentation and quoting of YAML text, so that new text can match it. */
import { columnOf } from '../scan.js';
import {
  type Collection,
  isBlockCollection,
  isCollection,
  type Node,
  type Quote,
} from '../tree.js';
import { canBePlain } from './scalars.js';

/** How new members are written. */
export interface Style {
  /** How far a mapping and a sequence are indented under their key. */
  readonly indent: Readonly<Record<Collection['kind'], number>>;
  /** Whether a mapping and a sequence of scalars are written in brackets. */
  readonly brackets: Readonly<Record<Collection['kind'], boolean>>;
  /** What comes just inside braces. */
  readonly padding: string;
  readonly keyQuote: Quote;
  readonly quote: Quote;
  /** Whether a string of several lines may be a `|` block. */
  readonly blockScalars: boolean;
}

/** The style of a new document. */
export const DEFAULT_STYLE: Style = {
  indent: { map: 2, seq: 2 },
  brackets: { map: false, seq: false },
  padding: ' ',
  keyQuote: '',
  quote: '',
  blockScalars: true,
};

/** The document's default style, which uses the first indentation found in it. */
export function documentStyle(text: string, root: Node): Style {
  const search = (node: Node, kind: Collection['kind']): number | undefined => {
    if (!isBlockCollection(node)) return undefined;
    let indent = indentIn(text, node, kind);
    for (const entry of node.entries) indent ??= search(entry.node, kind);
    return indent;
  };
  const map = search(root, 'map') ?? DEFAULT_STYLE.indent.map;
  return { ...DEFAULT_STYLE, indent: { map, seq: search(root, 'seq') ?? map } };
}

/**
 * The style of the members of `collection`. Anything they give no example of comes from `outer`.
 */
export function styleIn(text: string, collection: Collection, outer: Style): Style {
  const values = collection.entries.map(({ node }) => node);
  const keys = collection.entries.flatMap(({ key }) => key ?? []);
  const filled = values.filter(isCollection).filter(({ entries }) => entries.length > 0);
  const inBrackets = (kind: Collection['kind']) =>
    filled.findLast((node) => node.kind === kind)?.layout === 'flow';
  const braced = [collection, ...filled].find(({ start }) => /^\{[^\n}]/.test(text.slice(start)));
  return {
    ...outer,
    indent: {
      map: indentIn(text, collection, 'map') ?? outer.indent.map,
      seq: indentIn(text, collection, 'seq') ?? outer.indent.seq,
    },
    brackets: { map: inBrackets('map'), seq: inBrackets('seq') },
    padding: braced ? (text[braced.start + 1] === ' ' ? ' ' : '') : outer.padding,
    keyQuote: preferredQuote(keys) ?? outer.keyQuote,
    quote: preferredQuote(values) ?? outer.quote,
  };
}

function indentIn(text: string, parent: Collection, kind: Collection['kind']): number | undefined {
  if (parent.kind !== 'map') return undefined;
  const entry = parent.entries.find(({ node }) => node.kind === kind && isBlockCollection(node));
  return entry && columnOf(text, entry.node.start) - columnOf(text, parent.start);
}

/** The preferred quote. There is one only if every string that could be unquoted has quotes. */
function preferredQuote(nodes: readonly Node[]): Quote | undefined {
  let preferred: Quote | undefined;
  for (const node of nodes) {
    if (node.kind !== 'scalar' || typeof node.value !== 'string') continue;
    if (node.quote === '') return '';
    if (`'"`.includes(node.quote) && canBePlain(node.value, false)) preferred = node.quote;
  }
  return preferred;
}
