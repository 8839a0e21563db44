// An edit to one value changes no other. So an alias stays only while its anchor means what the
// alias should, and is written out otherwise. A `<<` stays while own keys can override it into
// what the mapping should be, and gives way to the keys that it brought otherwise. The walk goes in
// the order of the text, where every anchor comes before its aliases.

import { type Key, sameValue } from '../../../lib/base/data.js';
import type { ArrayChange, Change, ObjectChange } from '../../../lib/ports/diff.js';
import { groupEdits } from '../shared/edit-groups.js';
import type { Splice } from '../shared/text-format.js';
import { Anchors } from './anchors.js';
import { shapeOf } from './block-scalar.js';
import { editBlock } from './block.js';
import { Draft } from './draft.js';
import { editFlow } from './flow.js';
import { type Member, membersOf } from './members.js';
import { mergedMembers } from './merge.js';
import { parseTree } from './parse.js';
import { DOCUMENT, stringify } from './print.js';
import { completeEntry, replaceNode, type Slot } from './replace.js';
import { printScalar } from './scalars.js';
import { columnOf } from './scan.js';
import { documentStyle, type Style, styleIn } from './style.js';
import {
  type Collection,
  type Entry,
  isBlockScalar,
  isCollection,
  MERGE,
  type Node,
} from './tree.js';

/** Which entries leave a collection, and which members join it. */
export interface Plan {
  readonly removed: ReadonlySet<Entry>;
  /** The members that go before each index. Those at the old length go last. */
  readonly added: ReadonlyMap<number, readonly Member[]>;
}

type InnerChange = ObjectChange | ArrayChange;

/** The edits that make `change` to the valid document `text`. */
export function splices(text: string, change: Change): Splice[] {
  const root = parseTree(text, Infinity);
  if (!root) return [firstValue(text, change.value)];
  const draft = new Draft(text);
  new Editor(draft).edit(root, change, { owner: DOCUMENT, style: documentStyle(text, root) });
  return draft.finish();
}

/** The first value of a document goes below its comments, and above any `...`. */
function firstValue(text: string, value: unknown): Splice {
  const at = /(?<![^\n])\.\.\./.exec(text)?.index ?? text.length;
  const endsOpen = at > 0 && text[at - 1] !== '\n';
  return { start: at, end: at, text: (endsOpen ? '\n' : '') + stringify(value) };
}

class Editor {
  readonly #anchors = new Anchors();

  constructor(private readonly draft: Draft) {}

  /** Makes `node` mean the value of `change`, or without one, go on meaning what it does. */
  edit(node: Node, change: Change | undefined, slot: Slot): void {
    const value = change ? change.value : node.value;
    if (node.kind === 'alias') {
      if (!sameValue(this.#anchors.meaningOf(node.target), value)) this.#replace(node, value, slot);
    } else if (change?.kind === 'replace' || (change && this.#opensUp(node, slot))) {
      this.#replace(node, value, slot);
    } else if (isCollection(node)) {
      this.#editCollection(node, change, slot);
      this.#anchors.change(node, value);
    } else if (isBlockScalar(node) && node.end < this.draft.text.length) {
      this.draft.noteBlock(node.end, shapeOf(this.draft.text, node, slot.owner!.column));
    }
  }

  #replace(node: Node, value: unknown, slot: Slot): void {
    replaceNode(this.draft, node, value, slot);
    this.#anchors.remove(node);
    this.#anchors.change(node, value);
  }

  /** `{}` and `[]` are the only way to write an empty collection, so they show no style. */
  #opensUp(node: Node, { owner }: Slot): boolean {
    return !!owner && /^[[{]\s*[\]}]$/.test(this.draft.text.slice(node.start, node.end));
  }

  #editCollection(node: Collection, change: InnerChange | undefined, slot: Slot): void {
    const { text } = this.draft;
    const inner = { owner: this.#ownerIn(node), style: styleIn(text, node, slot.style) };
    const removed = new Set<Entry>();
    let inherited: Map<string, unknown> | undefined;
    for (const entry of node.entries) {
      if (entry.name === MERGE) inherited = this.#editMerge(entry, (change ?? node).value, inner);
      if (entry.name === MERGE ? !inherited : isRemoved(entry.name, change)) {
        removed.add(entry);
        this.#anchors.remove(entry.key);
        this.#anchors.remove(entry.node);
      } else if (entry.name !== MERGE) {
        this.#editEntry(entry, changeAt(entry.name, change), inner);
      }
    }
    const added = additions(node, change, inherited);
    if (node.layout === 'block' && removed.size === node.entries.length && added.size === 0) {
      replaceNode(this.draft, node, (change ?? node).value, slot);
    } else if (removed.size + added.size > 0) {
      this.#carryOut(node, { removed, added }, inner.style);
    }
  }

  #editEntry(entry: Entry, change: Change | undefined, slot: Slot): void {
    const { key, node } = entry;
    if (key?.kind === 'alias' && this.#anchors.hasChanged(key.target)) {
      this.draft.replace(key.start, key.end, printScalar(entry.name, '', true));
    }
    if (entry.lacksColon && change) completeEntry(this.draft, entry, change.value, slot);
    else this.edit(node, change, slot);
  }

  /** What a `<<` entry now brings in, or `undefined` if it cannot stay in the mapping `wanted`. */
  #editMerge({ node }: Entry, wanted: object, slot: Slot): Map<string, unknown> | undefined {
    const members = mergedMembers(this.#sourceOf(node));
    if (!members || [...members.keys()].some((key) => !Object.hasOwn(wanted, key)))
      return undefined;
    this.#keepSource(node, slot);
    return members;
  }

  /** What the value of a `<<` means if its aliases stay as they are. */
  #sourceOf(node: Node): unknown {
    if (node.kind === 'alias') return this.#anchors.meaningOf(node.target);
    return node.kind === 'seq' ? node.entries.map((it) => this.#sourceOf(it.node)) : node.value;
  }

  #keepSource(node: Node, slot: Slot): void {
    if (node.kind === 'map') this.edit(node, undefined, slot);
    if (node.kind !== 'seq') return;
    const inner = { ...slot, owner: this.#ownerIn(node) };
    for (const entry of node.entries) this.#keepSource(entry.node, inner);
    this.#anchors.change(node, this.#sourceOf(node));
  }

  #ownerIn({ kind, layout, start }: Collection): Slot['owner'] {
    return layout === 'block' ? { kind, column: columnOf(this.draft.text, start) } : undefined;
  }

  #carryOut(node: Collection, plan: Plan, style: Style): void {
    const editGroup = node.layout === 'block' ? editBlock : editFlow;
    if (node.layout === 'pair') this.draft.insert(node.start, '{');
    const groups = groupEdits(
      node.entries,
      (entry) => plan.removed.has(entry),
      (index) => plan.added.get(index),
    );
    for (const group of groups) editGroup(this.draft, node, group, style);
    if (node.layout === 'pair') this.draft.insert(node.end, '}');
  }
}

function isRemoved(name: Key, change: InnerChange | undefined): boolean {
  const removed: ReadonlySet<Key> | undefined = change?.removed;
  return removed?.has(name) ?? false;
}

function changeAt(name: Key, change: InnerChange | undefined): Change | undefined {
  const changed: ReadonlyMap<Key, Change> | undefined = change?.changed;
  return changed?.get(name);
}

/** New items go where they belong. New keys go last, and so do those that a merge gets wrong. */
function additions(
  node: Collection,
  change: InnerChange | undefined,
  inherited: ReadonlyMap<string, unknown> | undefined,
): Plan['added'] {
  if (change?.kind === 'array') {
    const asMembers = (items: readonly unknown[]): Member[] => items.map((value) => ({ value }));
    return new Map([...change.inserted].map(([index, items]) => [index, asMembers(items)]));
  }
  if (!change?.added.size && !node.entries.some(({ name }) => name === MERGE)) return new Map();
  const own = new Set(node.entries.map(({ name }) => name));
  const members = membersOf({ value: (change ?? node).value, origin: node }).filter(
    ({ key = '', value }) => !own.has(key) && !sameValue(inherited?.get(key), value),
  );
  return new Map(members.length > 0 ? [[node.entries.length, members]] : []);
}
