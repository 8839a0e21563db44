/** Edits a list of strings in which each string has its own lines. */
import { diff } from '../../../lib/ports/diff.js';
import { insert, replace, type Span } from './spans.js';
import type { Splice } from './text-format.js';

/** Strings that each have lines of their own: the items of an array, or the lines of a value. */
export interface List<T extends Span, Value> {
  readonly items: readonly T[];
  /** Where the first string goes if there are no items. */
  readonly offset: number;
  read(item: T): Value;
  print(value: Value, neighbour: T | undefined): string;
  update(item: T, value: Value): Splice[];
}

/** The edits that turn `list` into `values`, and leave the comments between its items. */
export function editList<T extends Span, Value>(
  list: List<T, Value>,
  values: readonly Value[],
): Splice[] {
  const before = list.items.map((item) => list.read(item));
  const change = diff(before, values);
  if (change?.kind !== 'array') return [];
  const insertion = (index: number, offset: number) => {
    const neighbour = list.items[Math.max(index - 1, 0)];
    const inserted = (change.inserted.get(index) ?? []) as readonly Value[];
    return inserted.map((value) => insert(offset, list.print(value, neighbour)));
  };
  const edits = list.items.flatMap((item, index) => {
    const changed = change.changed.get(index);
    const own = changed ? list.update(item, changed.value as Value) : [];
    if (change.removed.has(index)) own.push(replace(item, ''));
    return [...own, ...insertion(index + 1, item.end)];
  });
  return [...insertion(0, list.items[0]?.start ?? list.offset), ...edits];
}
