/** Turns a diff into edits of TOML text. */
import type { AST } from 'toml-eslint-parser';
import { type ArrayChange, type Change, diff, type ObjectChange } from '../../../lib/ports/diff.js';
import { newKeysByPosition } from '../shared/edit-groups.js';
import { applySplices } from '../shared/lines.js';
import type { Splice } from '../shared/text-format.js';
import { checkDocument } from './check.js';
import { LineEditor } from './line-editor.js';
import { type Bracketed, ListEditor } from './list-editor.js';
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
  pairsOf,
  rootTable,
  type Table,
  type TableArray,
} from './tree.js';

/** The keys that a header gives for a table. */
type Path = readonly string[];

/** The text of a new document. */
export function stringify(value: unknown): string {
  return applySplices('', splices('', { kind: 'replace', value }));
}

/** The edits that make `change` to the valid document `text`. */
export function splices(text: string, change: Change): Splice[] {
  checkDocument(change.value);
  // Only a blank document is replaced by a table, and it is edited as an empty one.
  const edit = change.kind === 'object' ? change : diff({}, change.value);
  if (edit?.kind !== 'object') return [];
  const { body } = parseSyntax(text);
  const editor = new Editor(text, new LineEditor(text, body));
  editor.editTable(rootTable(body), edit, []);
  return editor.splices();
}

/** Follows a change through the tables, and decides in what form and where each part is written. */
class Editor {
  readonly #values: Splice[] = [];
  readonly #lists = new Map<Bracketed, ListEditor>();

  constructor(
    private readonly text: string,
    private readonly lines: LineEditor,
  ) {}

  splices(): Splice[] {
    const members = [...this.#lists].flatMap(([node, list]) => list.splices(this.text, node));
    return [...this.#values, ...members, ...this.lines.splices()];
  }

  editTable(table: Table, change: ObjectChange, path: Path): void {
    const added: Entry[] = [];
    for (const [key, inner] of change.changed) {
      const child = table.children.get(key)!;
      if (this.#editInPlace(child, inner, [...path, key])) continue;
      if (!this.#redefine(table, child, [key, inner.value], path)) added.push([key, inner.value]);
    }
    for (const key of change.removed) this.#remove(table.children.get(key)!);
    this.#add(table, [...added, ...change.added], change, path);
  }

  /**
   * Applies `change`, or returns false if the new value does not fit the way `child` is written.
   */
  #editInPlace(child: Definition, change: Change, path: Path): boolean {
    if (child.type === 'TOMLKeyValue') this.#editValue(child.value, change);
    else if (child.type === 'Table' && change.kind === 'object') {
      if (!child.declaration && Object.keys(change.value).length === 0) return false;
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
      this.lines.replace(first, (style) => printSections([...path, key], value, style));
      for (const section of rest) this.lines.remove(section);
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
    for (const index of change.removed) this.#listOf(array).removed.add(elements[index]!);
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
      if (index === 0) this.lines.addBefore(sections[0]!, print);
      else this.lines.addAfter(items[index - 1]!.sections.at(-1), print);
    }
  }

  #remove(definition: Definition): void {
    for (const section of sectionsOf(definition)) this.lines.remove(section);
    for (const pair of pairsOf(definition)) {
      if (pair.parent.type === 'TOMLInlineTable') this.#listOf(pair.parent).removed.add(pair);
      else this.lines.remove(pair);
    }
  }

  /** Pairs come before sections, so each new key is placed among those of its own kind. */
  #add(table: Table, entries: readonly Entry[], change: ObjectChange, path: Path): void {
    if (entries.length === 0) return;
    const form = formOfChildren(table);
    const isSection = ([, value]: Entry) => form === 'sections' && fitsSections(value);
    const isGone = new Set([...change.removed, ...entries.map(([key]) => key)]);
    /** The entries for each place, with the statement that they follow or, if first, precede. */
    function placed<T>(added: readonly Entry[], statementsOf: (child: Definition) => readonly T[]) {
      const old = [...table.children].filter(([, child]) => statementsOf(child).length > 0);
      const keys = old.map(([key]) => (isGone.has(key) ? undefined : key));
      const members = added.map(([key, value]) => ({ key, value }));
      return [...newKeysByPosition(keys, members, Object.keys(change.value))].map(
        ([position, group]) => ({
          group,
          isFirst: position === 0 && old.length > 0,
          beside:
            position === old.length
              ? undefined
              : statementsOf(old[Math.max(position - 1, 0)]![1]).at(position === 0 ? 0 : -1),
        }),
      );
    }
    for (const { group, isFirst, beside } of placed(
      entries.filter((entry) => !isSection(entry)),
      pairsOf,
    )) {
      const pairs = group.map(({ key, value }): Entry => [printKey(key), value]);
      this.#addPairs(
        table,
        form === 'dotted' ? pairs.flatMap(flatten) : pairs,
        path,
        beside,
        isFirst,
      );
    }
    for (const { group, isFirst, beside } of placed(entries.filter(isSection), sectionsOf)) {
      const print = (style: Style) =>
        group.map(({ key, value }) => printSections([...path, key], value, style)).join(style.gap);
      if (isFirst) this.lines.addBefore(beside!, print);
      else this.lines.addAfter(beside ?? table.sections.at(-1), print);
    }
  }

  /** Adds pairs, whose keys are already printed, after `anchor`, or with `isFirst` before it. */
  #addPairs(
    table: Table,
    entries: readonly Entry[],
    path: Path,
    anchor = table.pairs.at(-1),
    isFirst = false,
  ) {
    if (entries.length === 0) return;
    const prefix = anchor ? this.#keyPrefix(anchor, table.dots) : '';
    const pairs = entries.map(([key, value]): Entry => [prefix + key, value]);
    const declaration = anchor?.parent ?? table.declaration;
    if (declaration?.type === 'TOMLInlineTable') {
      const style = styleOfPair(this.text, anchor);
      const texts = pairs.map((pair) => printPair(pair, style));
      this.#listOf(declaration).insert(
        isFirst ? this.#pairBefore(declaration, anchor!) : anchor,
        texts,
      );
    } else if (declaration || path.length === 0) {
      const header = declaration?.type === 'TOMLTable' ? declaration : undefined;
      this.lines.addPairs(anchor ?? header, (style) => printLines(pairs, style), isFirst);
    } else {
      // This table exists only through headers such as `[a.b]`, so it needs its own header now.
      const print = (style: Style) => printHeader(path, false, style) + printLines(pairs, style);
      this.lines.addBefore(table.sections[0]!, print);
    }
  }

  #pairBefore({ body }: AST.TOMLInlineTable, pair: Pair): Pair | undefined {
    return body[body.indexOf(pair) - 1];
  }

  /** The first `parts` of the key of `pair`, as they are written, each with its dot. */
  #keyPrefix({ key }: Pair, parts: number): string {
    return this.text.slice(key.range[0], key.keys[parts]!.range[0]);
  }

  #listOf(node: Bracketed): ListEditor {
    if (!this.#lists.has(node)) this.#lists.set(node, new ListEditor());
    return this.#lists.get(node)!;
  }
}

/** How to write a new table inside `table`: like its other child tables, or else like `table`. */
function formOfChildren(table: Table): 'sections' | 'dotted' | 'inline' {
  if (table.sections.some((section) => section !== table.declaration)) return 'sections';
  const isDotted = ({ key }: Pair) => key.keys.length > table.dots + 1;
  const last = table.pairs.findLast((p) => isDotted(p) || p.value.type === 'TOMLInlineTable');
  if (last) return isDotted(last) ? 'dotted' : 'inline';
  if (table.dots > 0) return 'dotted';
  return table.declaration?.type === 'TOMLInlineTable' ? 'inline' : 'sections';
}

function sectionsOf(definition: Definition) {
  return definition.type === 'TOMLKeyValue' ? [] : definition.sections;
}
