/** An integer too long for a double is rounded in the value. That must never reach the file. */
import { getOwn, isPlainObject, sameValue } from '../../../lib/base/data.js';
import type { Change } from '../../../lib/ports/diff.js';
import { FormatError } from '../../../lib/ports/format.js';

const LONG_INTEGER = /(?<![\w."'])\d{16,}(?![\w."'])/g;

/** Refuses a change that would print such a number afresh, or choose between two that read alike. */
export function checkRounding(text: string, before: unknown, change: Change): void {
  const atRisk = new Set<number>();
  collect(before, change, atRisk);
  if (atRisk.size === 0) return;
  for (const [digits] of text.matchAll(LONG_INTEGER)) {
    if (!atRisk.has(Number(digits)) || digits === String(Number(digits))) continue;
    throw new FormatError(
      'TFILE_VALUE',
      'this would lose digits of a number that is too long for a double, and should be a string',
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
    const hasTwin = (j: number) => !change.removed.has(j) && sameValue(items[i], items[j]);
    if (hasTwin(i - 1) || hasTwin(i + 1)) addLong(items[i], found);
  }
}

function addLong(value: unknown, found: Set<number>): void {
  if (Array.isArray(value) || isPlainObject(value)) {
    for (const child of Object.values(value)) addLong(child, found);
  } else if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    found.add(Math.abs(value));
  }
}
