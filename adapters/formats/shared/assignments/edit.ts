/** Edits lines of the form `key=value`, for both INI and .env. */
import { insert, replace, type Span } from '../spans.js';
import type { Splice } from '../text-format.js';
import type { Changes } from './format.js';

/** The formatting of an assignment. A new assignment copies it from its neighbour. */
export interface Style {
  /** What comes before the key on its line. */
  readonly lead: string;
  /** What comes between the key and a value. */
  readonly separator: string;
  /** The mark on each side of the value, if any. */
  readonly quote: string;
}

/** The lines that assign a string to one key. */
export interface Assignment extends Span, Style {
  readonly key: string;
  readonly value: string;
  /** The position of the value, including its quotes. */
  readonly valueSpan: Span;
}

/** The style of a file that has no assignment to follow. */
export const PLAIN: Style = { lead: '', separator: '=', quote: '' };

/** Writes the members of one document or section in INI or .env syntax. */
export interface Writer<A extends Assignment> {
  /** The lines of a new key. */
  print(key: string, value: unknown): string;
  /** The edits that give a new `value` to the key of these assignments. */
  update(assignments: Group<A>, value: unknown): Splice[];
}

/** All the assignments to one key, in order. */
export type Group<A> = [A, ...A[]];

/** The edits that make `changes` to `assignments`. New keys go at `offset`. */
export function editAssignments<A extends Assignment>(
  assignments: readonly A[],
  changes: Changes,
  offset: number,
  writer: Writer<A>,
): Splice[] {
  const groups = groupByKey(assignments.filter(({ key }) => changes.has(key)));
  const splices: Splice[] = [];
  for (const [key, group] of groups) {
    const change = changes.get(key);
    const edits = change ? writer.update(group, change.value) : removeAll(group);
    for (const edit of edits) splices.push(edit);
  }
  for (const [key, change] of changes) {
    if (change && !groups.has(key)) splices.push(insert(offset, writer.print(key, change.value)));
  }
  return splices;
}

/** The edits that delete `spans`. */
export function removeAll(spans: readonly Span[]): Splice[] {
  return spans.map((span) => replace(span, ''));
}

/** Gathers the items that have the same key. */
export function groupByKey<T extends { readonly key: string }>(
  items: readonly T[],
): Map<string, Group<T>> {
  const groups = new Map<string, Group<T>>();
  for (const item of items) {
    const group = groups.get(item.key);
    if (group) group.push(item);
    else groups.set(item.key, [item]);
  }
  return groups;
}

/** The separator that a value needs, given the `gap` between a key and an empty value. */
export function separatorFor(gap: string): string {
  const mark = gap.trimEnd();
  return mark === '=' ? mark : `${mark} `;
}

/**
 * The edit that replaces a value with `printed`. If the old value was empty, it adds any spaces
 * needed after the separator and before a comment.
 */
export function replaceValue(
  text: string,
  { valueSpan, separator }: Assignment,
  printed: string,
): Splice {
  if (valueSpan.start < valueSpan.end || printed === '') return replace(valueSpan, printed);
  const wantsSpace = separator.endsWith(' ') && /\S/.test(text.charAt(valueSpan.start - 1));
  if (wantsSpace && text[valueSpan.start] === ' ') return insert(valueSpan.start + 1, printed);
  const before = wantsSpace ? ' ' : '';
  const after = /[#;]/.test(text.charAt(valueSpan.end)) ? ' ' : '';
  return replace(valueSpan, before + printed + after);
}
