import { canBePlain } from './scalars.js';
import { columnOf } from './scan.js';
import { type Collection, isBlockCollection, isCollection, type Node, type Quote } from './tree.js';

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

/** The indentation that the document first shows, for places that show none of their own. */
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

/** The style that the members of `collection` show, and `outer` for what they do not. */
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
    keyQuote: habitualQuote(keys) ?? outer.keyQuote,
    quote: habitualQuote(values) ?? outer.quote,
  };
}

function indentIn(text: string, parent: Collection, kind: Collection['kind']): number | undefined {
  if (parent.kind !== 'map') return undefined;
  const entry = parent.entries.find(({ node }) => node.kind === kind && isBlockCollection(node));
  return entry && columnOf(text, entry.node.start) - columnOf(text, parent.start);
}

/** Quotes are a habit only if they are on every string that could do without them. */
function habitualQuote(nodes: readonly Node[]): Quote | undefined {
  let habit: Quote | undefined;
  for (const node of nodes) {
    if (node.kind !== 'scalar' || typeof node.value !== 'string') continue;
    if (node.quote === '') return '';
    if (`'"`.includes(node.quote) && canBePlain(node.value, false)) habit = node.quote;
  }
  return habit;
}
