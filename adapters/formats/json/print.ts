import { checkDepth } from '../../../lib/ports/format.js';
import { printKey, printString } from './json5/quoting.js';
import { inlineComma, type Layout, PRETTY } from './layout.js';

/** A member that is to be added. An item has no key. */
export interface Entry {
  readonly key?: string;
  readonly value: unknown;
}

/** The text of a new document. */
export function stringify(value: unknown, layout = PRETTY): string {
  return value === undefined ? '' : `${print(value, layout)}\n`;
}

/** The text of a property or an item. */
export function printEntry({ key, value }: Entry, layout: Layout): string {
  if (key === undefined) return print(value, layout);
  return printName(key, layout) + layout.colon + print(value, layout);
}

/** The text of `value`. */
export function print(value: unknown, layout: Layout): string {
  return value === undefined ? '' : printAt(value, layout, `\n${layout.indent}`, 0);
}

/** `margin` is the line break and indentation before the closing bracket of `value`. */
function printAt(value: unknown, layout: Layout, margin: string, depth: number): string {
  const { quoting, multiline } = layout;
  if (typeof value === 'string')
    return quoting ? printString(value, quoting.string) : JSON.stringify(value);
  if (typeof value !== 'object' || value === null)
    return Object.is(value, -0) ? '-0' : `${value as number}`;
  checkDepth(depth);
  const inner = margin + layout.step;
  const comma = multiline ? `,${inner}` : inlineComma(layout);
  const colon = comma === ',' ? ':' : ': ';
  const child = (item: unknown) => printAt(item, layout, inner, depth + 1);
  const members = Array.isArray(value)
    ? value.map(child)
    : Object.entries(value)
        .filter(([, item]) => item !== undefined)
        .map(([key, item]) => printName(key, layout) + colon + child(item));
  const [open, close] = Array.isArray(value) ? ['[', ']'] : ['{', '}'];
  if (members.length === 0) return open + close;
  const padding = open === '{' && comma !== ',' ? layout.padding : '';
  const [before, after] = multiline ? [inner, margin] : [padding, padding];
  return open + before + members.join(comma) + after + close;
}

function printName(key: string, { quoting }: Layout): string {
  return quoting ? printKey(key, quoting) : JSON.stringify(key);
}
