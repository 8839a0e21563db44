import type { AST } from 'toml-eslint-parser';
import { setOwn } from '../../../lib/base/data.js';
import { MAX_DEPTH } from '../../../lib/ports/format.js';
import { tooDeep } from '../shared/text-format.js';
import { TomlDate } from './date.js';
import { type Parsed, parseSyntax } from './syntax.js';
import { type Definition, inlineTable, rootTable, type Table, type TableArray } from './tree.js';

type Container = Table | TableArray | AST.TOMLArray;

/** Parses TOML text. Returns `undefined` if it has no key and no header. */
export function parse(text: string): unknown {
  const { body, longStrings } = parseSyntax(text);
  return body.length === 0 ? undefined : valueOf(rootTable(body), 1);

  function valueOf(node: Definition | AST.TOMLContentNode, depth: number): unknown {
    if (node.type === 'TOMLKeyValue') return valueOf(node.value, depth);
    if (node.type === 'TOMLInlineTable') return valueOf(inlineTable(node), depth);
    if (node.type === 'TOMLValue') return leafOf(node, longStrings);
    if (depth > MAX_DEPTH) throw tooDeep(startOf(node));
    if (node.type === 'TOMLArray') return node.elements.map((item) => valueOf(item, depth + 1));
    if (node.type === 'TableArray') return node.items.map((item) => valueOf(item, depth + 1));
    const object = {};
    for (const [key, child] of node.children) setOwn(object, key, valueOf(child, depth + 1));
    return object;
  }
}

function leafOf(node: AST.TOMLValue, longStrings: Parsed['longStrings']): unknown {
  switch (node.kind) {
    case 'string':
      return longStrings.get(node.range[0]) ?? node.value;
    case 'integer':
      return Number.isSafeInteger(node.value) ? node.value : node.bigint;
    case 'float':
    case 'boolean':
      return node.value;
    default:
      return new TomlDate(node.datetime);
  }
}

function startOf(node: Container): number {
  if (node.type === 'TOMLArray') return node.range[0];
  const first = node.type === 'Table' ? (node.declaration ?? node.pairs[0]) : undefined;
  return (first ?? node.sections[0])?.range[0] ?? 0;
}
