/** Edits lines of the form `key=value`, for both INI and .env. */
import { groupBy } from '../../../../lib/base/data.js';
import { newKeysByPosition } from '../edit-groups.js';
import { startWithComments } from '../places.js';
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
  /** The lines of a new key, which go next to `neighbour` if it is given, and otherwise last. */
  print(key: string, value: unknown, neighbour?: A): string;
  /** The edits that give a new `value` to the key of these assignments. */
  update(assignments: Group<A>, value: unknown): Splice[];
}

/** All the assignments to one key, in order. */
export type Group<A> = [A, ...A[]];

/** The edits that make `changes` to `assignments` in `text`. Keys that go last go at `offset`. */
export function editAssignments<A extends Assignment>(
  text: string,
  assignments: readonly A[],
  changes: Changes,
  offset: number,
  writer: Writer<A>,
): Splice[] {
  const groups = groupByKey(assignments.filter(({ key }) => changes.has(key)));
  const stays = (key: string) =>
    !changes.has(key) || (!!changes.get(key) && !changes.moved.has(key));
  const splices = [...groups].flatMap(([key, group]) =>
    stays(key) ? writer.update(group, changes.get(key)!.value) : removeAll(group),
  );
  const added = [...changes].flatMap(([key, change]) =>
    change && (!groups.has(key) || !stays(key)) ? { key, value: change.value } : [],
  );
  const keys = assignments.map(({ key }) => (stays(key) ? key : undefined));
  for (const [position, group] of newKeysByPosition(keys, added, Object.keys(changes.value))) {
    const neighbour =
      position < assignments.length ? assignments[Math.max(position - 1, 0)] : undefined;
    const at = !neighbour
      ? offset
      : position > 0
        ? neighbour.end
        : startWithComments(text, neighbour.start);
    splices.push(
      insert(at, group.map(({ key, value }) => writer.print(key, value, neighbour)).join('')),
    );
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
  return groupBy(items, ({ key }) => key) as Map<string, Group<T>>;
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
