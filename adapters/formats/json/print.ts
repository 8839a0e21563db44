import { checkDepth } from '../../../lib/ports/format.js';
import { printKey, printString, type Quoting } from './json5/quoting.js';
import { inlineComma, type Layout, PRETTY } from './layout.js';

/** A member that is to be added. An item has no key. */
export interface Entry {
  readonly key?: string;
  readonly value: unknown;
  /** The text of an item that has moved, with the comments before it. */
  readonly source?: string;
  /** The comments that ended the line of an item that has moved. */
  readonly beside?: string;
}

/** The text of a new document. */
export function stringify(value: unknown, layout = PRETTY): string {
  return value === undefined ? '' : `${print(value, layout)}\n`;
}

/** The text of a property or an item. */
export function printEntry({ key, value, source }: Entry, layout: Layout): string {
  if (key === undefined) return source ?? print(value, layout);
  const name = layout.quoting ? printKey(key, layout.quoting) : JSON.stringify(key);
  return name + layout.colon + print(value, layout);
}

/** The text of `value`. JSON escapes newlines in strings, so every real one is formatting. */
export function print(value: unknown, layout: Layout): string {
  if (value === undefined) return '';
  const { quoting } = layout;
  if (typeof value !== 'object') return printScalar(value, quoting);
  const serialize = (step: string) =>
    quoting ? serializeJson5(value, step, quoting, 0) : serializeJson(value, step);
  if (layout.multiline) {
    const text = serialize(layout.step);
    return layout.indent === '' ? text : text.replaceAll('\n', `\n${layout.indent}`);
  }
  if (inlineComma(layout) === ',') return serialize('');
  return serialize('\t')
    .replace(/(?<=\{)\n\t*|\n\t*(?=\})/g, layout.padding)
    .replace(/,\n\t*/g, ', ')
    .replace(/\n\t*/g, '');
}

function printScalar(value: unknown, quoting: Quoting | undefined): string {
  if (typeof value !== 'string') return Object.is(value, -0) ? '-0' : String(value);
  return quoting ? printString(value, quoting.string) : JSON.stringify(value);
}

/** Lays `value` out as `JSON.stringify` does, with the quotes and the numbers of JSON5. */
function serializeJson5(value: unknown, step: string, quoting: Quoting, depth: number): string {
  if (typeof value !== 'object' || value === null) return printScalar(value, quoting);
  checkDepth(depth);
  const inner = (item: unknown) => serializeJson5(item, step, quoting, depth + 1);
  const members = Array.isArray(value)
    ? value.map(inner)
    : Object.entries(value)
        .filter(([, item]) => item !== undefined)
        .map(([key, item]) => printKey(key, quoting) + (step ? ': ' : ':') + inner(item));
  const [open, close] = Array.isArray(value) ? ['[', ']'] : ['{', '}'];
  if (members.length === 0) return open + close;
  const margin = step && `\n${step.repeat(depth)}`;
  return open + margin + step + members.join(`,${margin}${step}`) + margin + close;
}

/** Works like `JSON.stringify`, except that `-0` keeps its sign. */
function serializeJson(value: unknown, step: string): string {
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
