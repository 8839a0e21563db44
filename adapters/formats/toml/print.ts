import { isPlainObject } from '../../../lib/base/data.js';
import { printKey, printLeaf } from './scalars.js';

/** A key and its value. */
export type Entry = readonly [key: string, value: unknown];

/** How new text is to look, so that it resembles its neighbours. */
export interface Style {
  /** What comes before a pair on its line. */
  readonly indent: string;
  /** What comes before a header on its line. */
  readonly headerIndent: string;
  /** The empty line between sections, or nothing. */
  readonly gap: string;
  /** What goes between a key and its value. */
  readonly equals: string;
  /** The width to which keys are padded, where equals signs are aligned. */
  readonly keyWidth: number;
  /** What goes just inside braces. */
  readonly padding: string;
  /**
   * The text of an existing scalar. New scalars copy its notation, such as quotes or hex digits.
   */
  readonly model: string;
}

/** The style of a new document. */
export const PLAIN: Style = {
  indent: '',
  headerIndent: '',
  gap: '\n',
  equals: ' = ',
  keyWidth: 0,
  padding: ' ',
  model: '',
};

/** What each level of a new array of many lines is indented by. */
export const STEP = '  ';

/** A new array that would make its line longer than this gets a line for each item. */
const LINE_WIDTH = 100;

/** Whether `value` can be written under headers: it is a table, or an array of nothing else. */
export function fitsSections(value: unknown): boolean {
  if (!Array.isArray(value)) return isPlainObject(value);
  return value.length > 0 && value.every(isPlainObject);
}

/** A value as it is written after an equals sign or in an array. */
export function printValue(value: unknown, style: Style): string {
  if (Array.isArray(value)) return `[${value.map((item) => printValue(item, style)).join(', ')}]`;
  if (!isPlainObject(value)) return printLeaf(value, style.model);
  const pairs = Object.entries(value).map(
    ([key, child]) => printKey(key) + style.equals + printValue(child, style),
  );
  return pairs.length === 0 ? '{}' : `{${style.padding}${pairs.join(', ')}${style.padding}}`;
}

/** A pair, whose key is already printed. */
export function printPair([key, value]: Entry, style: Style): string {
  return key.padEnd(style.keyWidth) + style.equals + printValue(value, style);
}

/** Pairs on lines of their own, whose keys are already printed. */
export function printLines(entries: readonly Entry[], style: Style): string {
  return entries.map((entry) => printLine(entry, style)).join('');
}

function printLine([key, value]: Entry, style: Style): string {
  const { indent, equals, keyWidth } = style;
  const line = indent + printPair([key, value], style);
  if (line.length <= LINE_WIDTH || !Array.isArray(value)) return `${line}\n`;
  const items = value.map((item) => `${indent}${STEP}${printValue(item, style)},\n`);
  return `${indent}${key.padEnd(keyWidth)}${equals}[\n${items.join('')}${indent}]\n`;
}

/** `entry` as one entry for each of its leaves, with a dotted key. Its key is already printed. */
export function flatten([key, value]: Entry): Entry[] {
  const children = isPlainObject(value) ? Object.entries(value) : [];
  if (children.length === 0) return [[key, value]];
  return children.flatMap(([name, child]) => flatten([`${key}.${printKey(name)}`, child]));
}

/** The sections that define `value`, which {@link fitsSections}, at the keys `path`. */
export function printSections(path: readonly string[], value: unknown, style: Style): string {
  const tables = (Array.isArray(value) ? value : [value]) as Record<string, unknown>[];
  return tables.map((table) => printTable(path, table, table !== value, style)).join(style.gap);
}

function printTable(path: readonly string[], table: object, isItem: boolean, style: Style): string {
  const pairs: Entry[] = [];
  const sections: string[] = [];
  for (const [key, value] of Object.entries(table)) {
    if (fitsSections(value)) sections.push(printSections([...path, key], value, style));
    else pairs.push([printKey(key), value]);
  }
  const isImplied = !isItem && pairs.length === 0 && sections.length > 0;
  if (!isImplied) sections.unshift(printHeader(path, isItem, style) + printLines(pairs, style));
  return sections.join(style.gap);
}

/** The header line of a table, or of an item in an array of tables. */
export function printHeader(path: readonly string[], isItem: boolean, style: Style): string {
  const name = `[${path.map(printKey).join('.')}]`;
  return `${style.headerIndent}${isItem ? `[${name}]` : name}\n`;
}
