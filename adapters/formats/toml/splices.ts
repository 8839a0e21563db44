import type { AST } from 'toml-eslint-parser';
import { type ArrayChange, type Change, diff, type ObjectChange } from '../../../lib/ports/diff.js';
import { applySplices } from '../shared/lines.js';
import type { Splice } from '../shared/text-format.js';
import { checkDocument } from './check.js';
import { type Bracketed, List } from './list.js';
import { Page } from './page.js';
import {
  type Entry,
  fitsSections,
  flatten,
  printHeader,
  printLines,
  printPair,
  printSections,
  printValue,
  type Style,
} from './print.js';
import { printKey } from './scalars.js';
import { styleOfPair, styleOfValue } from './style.js';
import { parseSyntax } from './syntax.js';
import {
  type Definition,
  inlineTable,
  type Pair,
  rootTable,
  type Table,
  type TableArray,
} from './tree.js';

/** The keys that a header gives for a table. */
type Path = readonly string[];

/** The text of a new document. */
export function stringify(value: unknown): string {
  return applySplices('', splices('', { kind: 'replace', value })).join('');
}

/** The edits that make `change` to the valid document `text`. */
export function splices(text: string, change: Change): Splice[] {
  checkDocument(change.value);
  // Only a blank document is replaced by a table, and it is edited as an empty one.
  const edit = change.kind === 'object' ? change : diff({}, change.value);
  if (edit?.kind !== 'object') return [];
  const { body } = parseSyntax(text);
  const editor = new Editor(text, new Page(text, body));
  editor.editTable(rootTable(body), edit, []);
  return editor.splices();
}

/** Follows a change through the tables, and decides in what form and where each part is written. */
class Editor {
  readonly #values: Splice[] = [];
  readonly #lists = new Map<Bracketed, List>();

  constructor(
    private readonly text: string,
    private readonly page: Page,
  ) {}

  splices(): Splice[] {
    const members = [...this.#lists.values()].flatMap((list) => list.splices());
    return [...this.#values, ...members, ...this.page.splices()];
  }

  editTable(table: Table, change: ObjectChange, path: Path): void {
    const added: Entry[] = [];
    for (const [key, inner] of change.changed) {
      const child = table.children.get(key)!;
      if (this.#editInPlace(child, inner, [...path, key])) continue;
      if (!this.#redefine(table, child, [key, inner.value], path)) added.push([key, inner.value]);
    }
    for (const key of change.removed) this.#remove(table.children.get(key)!);
    this.#add(table, [...added, ...change.added], path);
  }

  /** Makes `change` unless the way in which `child` is written cannot hold the new value. */
  #editInPlace(child: Definition, change: Change, path: Path): boolean {
    if (child.type === 'TOMLKeyValue') this.#editValue(child.value, change);
    else if (child.type === 'Table' && change.kind === 'object') {
      if (!child.home && Object.keys(change.value).length === 0) return false;
      this.editTable(child, change, path);
    } else if (child.type === 'TableArray' && change.kind === 'array') {
      if (!fitsSections(change.value)) return false;
      this.#editTableArray(child, change, path);
    } else return false;
    return true;
  }

  /** Removes `old`, and says whether `entry` could take its place. */
  #redefine(table: Table, old: Definition, entry: Entry, path: Path): boolean {
    const [key, value] = entry;
    const [first, ...rest] = sectionsOf(old);
    const pair = pairsOf(old).at(-1);
    if (first && !pair && fitsSections(value)) {
      this.page.replace(first, (style) => printSections([...path, key], value, style));
      for (const section of rest) this.page.remove(section);
      return true;
    }
    this.#remove(old);
    if (pair) this.#addPairs(table, [[printKey(key), value]], path, pair);
    return pair !== undefined;
  }

  #editValue(node: AST.TOMLContentNode, change: Change): void {
    if (node.type === 'TOMLArray' && change.kind === 'array') this.#editArray(node, change);
    else if (node.type === 'TOMLInlineTable' && change.kind === 'object') {
      this.editTable(inlineTable(node), change, []);
    } else {
      const [start, end] = node.range;
      const text = printValue(change.value, styleOfValue(this.text, node, change.value));
      this.#values.push({ start, end, text });
    }
  }

  #editArray(array: AST.TOMLArray, change: ArrayChange): void {
    const { elements } = array;
    for (const [index, inner] of change.changed) this.#editValue(elements[index]!, inner);
    for (const index of change.removed) this.#listOf(array).remove(elements[index]!);
    for (const [index, items] of change.inserted) {
      const neighbour = elements[index - 1] ?? elements[0];
      const texts = items.map((item) => printValue(item, styleOfValue(this.text, neighbour, item)));
      this.#listOf(array).insert(elements[index - 1], texts);
    }
  }

  #editTableArray({ items, sections }: TableArray, change: ArrayChange, path: Path): void {
    for (const [index, inner] of change.changed) this.#editInPlace(items[index]!, inner, path);
    for (const index of change.removed) this.#remove(items[index]!);
    for (const [index, tables] of change.inserted) {
      const print = (style: Style) => printSections(path, tables, style);
      if (index === 0) this.page.addBefore(sections[0]!, print);
      else this.page.addAfter(items[index - 1]!.sections.at(-1), print);
    }
  }

  #remove(definition: Definition): void {
    for (const section of sectionsOf(definition)) this.page.remove(section);
    for (const pair of pairsOf(definition)) {
      if (pair.parent.type === 'TOMLInlineTable') this.#listOf(pair.parent).remove(pair);
      else this.page.remove(pair);
    }
  }

  #add(table: Table, entries: readonly Entry[], path: Path): void {
    if (entries.length === 0) return;
    const form = formOfChildren(table);
    const isSection = ([, value]: Entry) => form === 'sections' && fitsSections(value);
    const pairs = entries
      .filter((entry) => !isSection(entry))
      .map(([key, value]): Entry => [printKey(key), value]);
    this.#addPairs(table, form === 'dotted' ? pairs.flatMap(flatten) : pairs, path);
    for (const [key, value] of entries.filter(isSection)) {
      const print = (style: Style) => printSections([...path, key], value, style);
      this.page.addAfter(table.sections.at(-1), print);
    }
  }

  /** Adds pairs, whose keys are already printed, after `anchor`. */
  #addPairs(table: Table, entries: readonly Entry[], path: Path, anchor = table.pairs.at(-1)) {
    if (entries.length === 0) return;
    const prefix = anchor ? this.#keyPrefix(anchor, table.dots) : '';
    const pairs = entries.map(([key, value]): Entry => [prefix + key, value]);
    const home = anchor?.parent ?? table.home;
    if (home?.type === 'TOMLInlineTable') {
      const style = styleOfPair(this.text, anchor);
      const texts = pairs.map((pair) => printPair(pair, style));
      this.#listOf(home).insert(anchor, texts);
    } else if (home || path.length === 0) {
      const header = home?.type === 'TOMLTable' ? home : undefined;
      this.page.addPairs(anchor ?? header, (style) => printLines(pairs, style));
    } else {
      // Longer headers only imply this table, so it now needs one of its own.
      const print = (style: Style) => printHeader(path, false, style) + printLines(pairs, style);
      this.page.addBefore(table.sections[0]!, print);
    }
  }

  /** The first `parts` of the key of `pair`, as they are written, each with its dot. */
  #keyPrefix({ key }: Pair, parts: number): string {
    return this.text.slice(key.range[0], key.keys[parts]!.range[0]);
  }

  #listOf(node: Bracketed): List {
    if (!this.#lists.has(node)) this.#lists.set(node, new List(this.text, node));
    return this.#lists.get(node)!;
  }
}

/** How a new table is written inside `table`: as those in it are, or else as it is itself. */
function formOfChildren(table: Table): 'sections' | 'dotted' | 'inline' {
  if (table.sections.some((section) => section !== table.home)) return 'sections';
  const isDotted = ({ key }: Pair) => key.keys.length > table.dots + 1;
  const last = table.pairs.findLast((p) => isDotted(p) || p.value.type === 'TOMLInlineTable');
  if (last) return isDotted(last) ? 'dotted' : 'inline';
  if (table.dots > 0) return 'dotted';
  return table.home?.type === 'TOMLInlineTable' ? 'inline' : 'sections';
}

function sectionsOf(definition: Definition) {
  return definition.type === 'TOMLKeyValue' ? [] : definition.sections;
}

/** The pairs that define it from outside its own sections. */
function pairsOf(definition: Definition): readonly Pair[] {
  if (definition.type === 'TOMLKeyValue') return [definition];
  return definition.type === 'Table' && definition.dots > 0 ? definition.pairs : [];
}
