/**
 * A sample is a small document that holds only what a write changes. If a format can store the
 * sample, it can nearly always store the whole, so the whole need not be encoded at every write.
 */
import { sameValue } from '../base/data.js';
import type { Change } from '../ports/diff.js';
import type { Format } from '../ports/format.js';

/** The new values of `change`, under their keys. Lists keep only their new and changed items. */
export function sampleOf(change: Change): unknown {
  if (change.kind === 'replace') return change.value;
  if (change.kind === 'array')
    return [...[...change.changed.values()].map(sampleOf), ...[...change.inserted.values()].flat()];
  const changed = [...change.changed].map(([key, inner]) => [key, sampleOf(inner)] as const);
  return Object.fromEntries([...changed, ...change.added]);
}

/** Whether `sample`, written as a new document, reads back the same. */
export function canStore(format: Format, sample: unknown, maxBytes: number): boolean {
  try {
    const bytes = format.decode(undefined, { maxBytes }).rewrite(sample);
    if (bytes.length > maxBytes) return false;
    return sameValue(format.decode(bytes, { maxBytes }).value ?? blankLike(sample), sample);
  } catch {
    // The caller then encodes the whole value, which gives the right error if there is one.
    return false;
  }
}

/** What a blank document stands for, where `value` was written. */
export function blankLike(value: unknown): unknown {
  return Array.isArray(value) ? [] : {};
}
