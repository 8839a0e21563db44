import { insert, replace, type Span } from '../spans.js';
import type { Splice } from '../text-format.js';
import type { Changes } from './format.js';

/** How an assignment is laid out, which is what a new one takes from its neighbour. */
export interface Style {
  /** What comes before the key on its line. */
  readonly lead: string;
  /** What comes between the key and a value. */
  readonly separator: string;
  /** The mark on each side of the value, if any. */
  readonly quote: string;
}

/** The whole lines that give one string to one key. */
export interface Assignment extends Span, Style {
  readonly key: string;
  readonly value: string;
  /** Where the value is spelled, with its quotes. */
  readonly spelling: Span;
}

/** The style of a file that has no assignment to follow. */
export const PLAIN: Style = { lead: '', separator: '=', quote: '' };

/** How a dialect spells the members of one document or section. */
export interface Writer<A extends Assignment> {
  /** The lines of a new key. */
  print(key: string, value: unknown): string;
  /** The edits that give a new `value` to the key of these assignments. */
  revise(assignments: Group<A>, value: unknown): Splice[];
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
    const edits = change ? writer.revise(group, change.value) : removeAll(group);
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

/** The edit that puts `spelled` in place of a value, set off from what an empty one touched. */
export function respell(
  text: string,
  { spelling, separator }: Assignment,
  spelled: string,
): Splice {
  if (spelling.start < spelling.end || spelled === '') return replace(spelling, spelled);
  const wantsSpace = separator.endsWith(' ') && /\S/.test(text.charAt(spelling.start - 1));
  if (wantsSpace && text[spelling.start] === ' ') return insert(spelling.start + 1, spelled);
  const before = wantsSpace ? ' ' : '';
  const after = text[spelling.end] === '#' ? ' ' : '';
  return replace(spelling, before + spelled + after);
}
