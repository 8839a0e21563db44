// Turns a diff into edits of YAML text. Editing one value must not change any other. So an alias is
// kept only if its anchor still has the value that the alias needs, and is otherwise replaced by
// that value. A `<<` is kept if the mapping's own keys can override it to get the right result, and
// is otherwise replaced by the keys that it merged. Nodes are visited in text order, so every
// anchor is visited before its aliases.

import { type Key, sameValue } from '../../../../lib/base/data.js';
import type { ArrayChange, Change, ObjectChange } from '../../../../lib/ports/diff.js';
import { groupEdits, newKeysByPosition } from '../../shared/edit-groups.js';
import type { Splice } from '../../shared/text-format.js';
import { mergedMembers } from '../merge.js';
import { shapeOf } from '../print/block-scalar.js';
import { type Member, membersOf } from '../print/members.js';
import { DOCUMENT, stringify } from '../print/print.js';
import { printScalar } from '../print/scalars.js';
import { documentStyle, type Style, styleIn } from '../print/style.js';
import { Budget } from '../read/budget.js';
import { parseTree } from '../read/parse.js';
import { columnOf } from '../scan.js';
import {
  type Collection,
  type Entry,
  isBlockScalar,
  isCollection,
  MERGE,
  type Node,
} from '../tree.js';
import { Anchors } from './anchors.js';
import { editBlock } from './block.js';
import { EditBuffer } from './buffer.js';
import { editFlow } from './flow.js';
import { completeEntry, type Context, replaceNode } from './replace.js';

/** The entries to remove from a collection, and the members to add to it. */
export interface Plan {
  readonly removed: ReadonlySet<Entry>;
  /** The members that go before each index. Those at the old length go last. */
  readonly added: ReadonlyMap<number, readonly Member[]>;
}

type InnerChange = ObjectChange | ArrayChange;

/** The edits that make `change` to the valid document `text`. */
export function splices(text: string, change: Change): Splice[] {
  const root = parseTree(text, new Budget(text, Infinity));
  if (!root) return [firstValue(text, change.value)];
  const buffer = new EditBuffer(text);
  new Editor(buffer).edit(root, change, { parent: DOCUMENT, style: documentStyle(text, root) });
  return buffer.finish();
}

/** The first value of a document goes below its comments, and above any `...`. */
function firstValue(text: string, value: unknown): Splice {
  const at = /(?<![^\n])\.\.\./.exec(text)?.index ?? text.length;
  const endsOpen = at > 0 && text[at - 1] !== '\n';
  return { start: at, end: at, text: (endsOpen ? '\n' : '') + stringify(value) };
}

class Editor {
  readonly #anchors = new Anchors();

  constructor(private readonly buffer: EditBuffer) {}

  /**
   * Gives `node` the value of `change`. Without a change, it makes sure that the value stays the
   * same.
   */
  edit(node: Node, change: Change | undefined, context: Context): void {
    const value = change ? change.value : node.value;
    if (node.kind === 'alias') {
      if (!sameValue(this.#anchors.currentValue(node.target), value))
        this.#replace(node, value, context);
    } else if (change?.kind === 'replace' || (change && this.#isEmptyBrackets(node, context))) {
      this.#replace(node, value, context);
    } else if (isCollection(node)) {
      this.#editCollection(node, change, context);
      this.#anchors.change(node, value);
    } else if (isBlockScalar(node) && node.end < this.buffer.text.length) {
      this.buffer.noteBlock(node.end, shapeOf(this.buffer.text, node, context.parent!.column));
    }
  }

  #replace(node: Node, value: unknown, context: Context): void {
    replaceNode(this.buffer, node, value, context);
    this.#anchors.remove(node);
    this.#anchors.change(node, value);
  }

  /**
   * Whether `node` is `{}` or `[]` in a block. An empty collection always needs brackets, so they
   * do not show a preference, and the collection is rewritten when it gains members.
   */
  #isEmptyBrackets(node: Node, { parent }: Context): boolean {
    return !!parent && /^[[{]\s*[\]}]$/.test(this.buffer.text.slice(node.start, node.end));
  }

  #editCollection(node: Collection, change: InnerChange | undefined, context: Context): void {
    const { text } = this.buffer;
    const inner = { parent: this.#asParent(node), style: styleIn(text, node, context.style) };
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
      replaceNode(this.buffer, node, (change ?? node).value, context);
    } else if (removed.size + added.size > 0) {
      this.#applyPlan(node, { removed, added }, inner.style);
    }
  }

  #editEntry(entry: Entry, change: Change | undefined, context: Context): void {
    const { key, node } = entry;
    if (key?.kind === 'alias' && this.#anchors.hasChanged(key.target)) {
      this.buffer.replace(key.start, key.end, printScalar(entry.name, '', true));
    }
    if (entry.lacksColon && change) completeEntry(this.buffer, entry, change.value, context);
    else this.edit(node, change, context);
  }

  /**
   * The keys that a `<<` entry now merges, or `undefined` if `wanted` requires removing the entry.
   */
  #editMerge({ node }: Entry, wanted: object, context: Context): Map<string, unknown> | undefined {
    const members = mergedMembers(this.#sourceOf(node));
    if (!members || [...members.keys()].some((key) => !Object.hasOwn(wanted, key)))
      return undefined;
    this.#keepSource(node, context);
    return members;
  }

  /** What the value of a `<<` means if its aliases stay as they are. */
  #sourceOf(node: Node): unknown {
    if (node.kind === 'alias') return this.#anchors.currentValue(node.target);
    return node.kind === 'seq' ? node.entries.map((it) => this.#sourceOf(it.node)) : node.value;
  }

  #keepSource(node: Node, context: Context): void {
    if (node.kind === 'map') this.edit(node, undefined, context);
    if (node.kind !== 'seq') return;
    const inner = { ...context, parent: this.#asParent(node) };
    for (const entry of node.entries) this.#keepSource(entry.node, inner);
    this.#anchors.change(node, this.#sourceOf(node));
  }

  #asParent({ kind, layout, start }: Collection): Context['parent'] {
    return layout === 'block' ? { kind, column: columnOf(this.buffer.text, start) } : undefined;
  }

  #applyPlan(node: Collection, plan: Plan, style: Style): void {
    const editGroup = node.layout === 'block' ? editBlock : editFlow;
    if (node.layout === 'pair') this.buffer.insert(node.start, '{');
    const groups = groupEdits(
      node.entries,
      (entry) => plan.removed.has(entry),
      (index) => plan.added.get(index),
    );
    for (const group of groups) editGroup(this.buffer, node, group, style);
    if (node.layout === 'pair') this.buffer.insert(node.end, '}');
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

/** The members to add. A key that overrides a merged value goes last, below the `<<`. */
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
  const keys = node.entries.map(({ name }) =>
    typeof name === 'string' && !isRemoved(name, change) ? name : undefined,
  );
  const [own, value] = [new Set(keys), (change ?? node).value];
  const members = membersOf({ value, origin: node }).filter(
    ({ key = '', value }) =>
      !own.has(key) && (isRemoved(key, change) || !sameValue(inherited?.get(key), value)),
  );
  const placed = Object.keys(value).filter(
    (key) => !inherited?.has(key) || own.has(key) || isRemoved(key, change),
  );
  return newKeysByPosition(keys, members, placed);
}
