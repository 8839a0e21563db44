// TOML lets a table be defined in pieces, by headers and dotted keys, in almost any order. This
// gathers the pieces of each table. The parser has already refused whatever is defined twice.

import type { AST } from 'toml-eslint-parser';

/** A key, an equals sign and a value. */
export type Pair = AST.TOMLKeyValue;

/** A header and the pairs below it. */
export type Section = AST.TOMLTable;

/** The definition of a key. */
export type Definition = Pair | Table | TableArray;

/** A table, however it is written. */
export interface Table {
  readonly type: 'Table';
  readonly children: Map<string, Definition>;
  /** The pairs whose keys start in it or pass through it, in the order of the text. */
  readonly pairs: Pair[];
  /** The sections whose headers end at it or pass through it, in the order of the text. */
  readonly sections: Section[];
  /** The table's own header or braces. Without either, it exists only while it has members. */
  declaration?: Section | AST.TOMLInlineTable;
  /** How many leading parts of each pair's dotted key name this table. */
  dots: number;
}

/** An array that is written as `[[sections]]`. */
export interface TableArray {
  readonly type: 'TableArray';
  readonly items: Table[];
  readonly sections: Section[];
}

/** The top-level table of a document. */
export function rootTable(body: readonly (Pair | Section)[]): Table {
  const root = newTable();
  for (const statement of body) {
    if (statement.type === 'TOMLTable') addSection(root, statement);
    else addPair(root, statement);
  }
  return root;
}

/** The table that is written in `braces`. */
export function inlineTable(braces: AST.TOMLInlineTable): Table {
  return fill(newTable(), braces);
}

function newTable(): Table {
  return {
    type: 'Table',
    children: new Map(),
    pairs: [],
    sections: [],
    declaration: undefined,
    dots: 0,
  };
}

function fill(table: Table, declaration: Section | AST.TOMLInlineTable): Table {
  table.declaration = declaration;
  for (const pair of declaration.body) addPair(table, pair);
  return table;
}

function addPair(table: Table, pair: Pair): void {
  pair.key.keys.forEach((part, index, parts) => {
    table.pairs.push(pair);
    table.dots = index;
    if (index === parts.length - 1) table.children.set(nameOf(part), pair);
    else table = childOf(table, nameOf(part), newTable) as Table;
  });
}

function addSection(table: Table, section: Section): void {
  table.sections.push(section);
  section.key.keys.forEach((part, index, parts) => {
    const startsItem = section.kind === 'array' && index === parts.length - 1;
    const child = childOf(table, nameOf(part), startsItem ? newTableArray : newTable);
    if (child.type === 'TableArray') {
      if (startsItem) child.items.push(newTable());
      child.sections.push(section);
    }
    table = child.type === 'Table' ? child : child.items.at(-1)!;
    table.sections.push(section);
  });
  fill(table, section);
}

function newTableArray(): TableArray {
  return { type: 'TableArray', items: [], sections: [] };
}

function childOf(table: Table, name: string, create: () => Table | TableArray) {
  if (!table.children.has(name)) table.children.set(name, create());
  return table.children.get(name) as Table | TableArray;
}

function nameOf(part: AST.TOMLBare | AST.TOMLQuoted): string {
  return part.type === 'TOMLBare' ? part.name : part.value;
}

/** The pairs that define `definition` from outside its own sections. */
export function pairsOf(definition: Definition): readonly Pair[] {
  if (definition.type === 'TOMLKeyValue') return [definition];
  return definition.type === 'Table' && definition.dots > 0 ? definition.pairs : [];
}
