import { checkDepth } from '../../../lib/ports/format.js';
import { inlineComma, type Layout, PRETTY } from './layout.js';

/** A member that is to be added. An item has no key. */
export interface Entry {
  readonly key?: string;
  readonly value: unknown;
}

/** The text of a new document. */
export function stringify(value: unknown): string {
  return value === undefined ? '' : `${print(value, PRETTY)}\n`;
}

/** The text of a property or an item. */
export function printEntry({ key, value }: Entry, layout: Layout): string {
  return (key === undefined ? '' : JSON.stringify(key) + layout.colon) + print(value, layout);
}

/** The text of `value`. JSON escapes newlines in strings, so every real one is formatting. */
export function print(value: unknown, layout: Layout): string {
  if (value === undefined) return '';
  if (typeof value !== 'object') return Object.is(value, -0) ? '-0' : JSON.stringify(value);
  if (layout.multiline) {
    const text = serialize(value, layout.step);
    return layout.indent === '' ? text : text.replaceAll('\n', `\n${layout.indent}`);
  }
  if (inlineComma(layout) === ',') return serialize(value, '');
  return serialize(value, '\t')
    .replace(/(?<=\{)\n\t*|\n\t*(?=\})/g, layout.padding)
    .replace(/,\n\t*/g, ', ')
    .replace(/\n\t*/g, '');
}

/** Works like `JSON.stringify`, except that `-0` keeps its sign. */
function serialize(value: unknown, step: string): string {
  if (countNegativeZeros(value, 0) === 0) return JSON.stringify(value, null, step);
  const placeholder = crypto.randomUUID();
  const replacer = (_: string, item: unknown) => (Object.is(item, -0) ? placeholder : item);
  return JSON.stringify(value, replacer, step).replaceAll(`"${placeholder}"`, '-0');
}

/** Counts each `-0`. It also rejects nesting that would overflow the stack in `JSON.stringify`. */
function countNegativeZeros(value: unknown, depth: number): number {
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? 1 : 0;
  checkDepth(depth);
  let count = 0;
  for (const item of Array.isArray(value) ? value : Object.values(value)) {
    count += countNegativeZeros(item, depth + 1);
  }
  return count;
}
