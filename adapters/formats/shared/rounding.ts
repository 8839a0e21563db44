/** Parsing rounds an integer too long for a double. This keeps rounded values out of the file. */
import { getOwn, groupBy, isPlainObject, sameValue } from '../../../lib/base/data.js';
import { type Change, diff } from '../../../lib/ports/diff.js';
import { FormatError } from '../../../lib/ports/format.js';

const LONG_INTEGER = /(?<![\w."'])\d{16,}(?![\w."'])/g;
const ANY_LONG_NUMBER = /\d{16,}|\d(?:\.\d+)?e\+\d+/g;

/**
 * Rejects a `result` that has a rounded integer, or a write that moves or removes one of two integers that are
 * equal only after rounding.
 */
export function checkRounding(text: string, result: string, before: unknown, after: unknown): void {
  const spellings = groupBy(text.match(LONG_INTEGER) ?? [], Number);
  const rounded = [...spellings].filter(([number, all]) =>
    all.some((digits) => digits !== String(number)),
  );
  const change = rounded.length > 0 && diff(before, after);
  if (!change) return;
  const atRisk = new Set<number>();
  collect(before, change, atRisk);
  const written = groupBy(result.match(ANY_LONG_NUMBER) ?? [], String);
  for (const [number, all] of rounded) {
    const isSafe = new Set(all).size === 1 && !written.has(String(number));
    if (!atRisk.has(number) || isSafe) continue;
    throw new FormatError(
      'TFILE_VALUE',
      'a number in the file is too long for JavaScript and would lose digits. Put it in quotes',
    );
  }
}

function collect(before: unknown, change: Change, found: Set<number>): void {
  if (change.kind === 'replace') return addLong(change.value, found);
  for (const [key, inner] of change.changed) collect(getOwn(before, key), inner, found);
  if (change.kind === 'object') return addLong([...change.added.values()], found);
  addLong([...change.inserted.values()], found);
  const items = before as readonly unknown[];
  for (const i of change.removed) {
    const equalsKeptItem = (j: number) => !change.removed.has(j) && sameValue(items[i], items[j]);
    if (equalsKeptItem(i - 1) || equalsKeptItem(i + 1)) addLong(items[i], found);
  }
}

function addLong(value: unknown, found: Set<number>): void {
  if (Array.isArray(value) || isPlainObject(value)) {
    for (const child of Object.values(value)) addLong(child, found);
  } else if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    found.add(Math.abs(value));
  }
}
