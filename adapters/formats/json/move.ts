/** Moves the items of a JSON array together with their comments. */
import type { ArrayChange } from '../../../lib/ports/diff.js';
import { withMoves } from '../shared/moves.js';
import { cut } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { type CommentedItem, pastSeparator, withComments } from './comments.js';
import { type Outline, outline } from './outline.js';
import type { Entry } from './print.js';

/** How to edit an array in which items move. */
export interface MovePlan {
  /** The outline, in which each item that moves is widened to include its comments. */
  readonly container: Outline;
  readonly change: ArrayChange;
  /** The entries that go before each index. */
  readonly entries: ReadonlyMap<number, Entry[]>;
  /** The deletions of the comments beside the items that move. */
  readonly cuts: Splice[];
}

/** The plan for the array at `open`, or `undefined` if no item moves. */
export function planMoves(
  text: string,
  open: number,
  before: readonly unknown[],
  original: ArrayChange,
): MovePlan | undefined {
  const change = withMoves(before, original);
  if (change.moved.size === 0) return undefined;
  const container = outline(text, open, change)!;
  const items = new Map<number, CommentedItem>();
  container.members.forEach((member, position) => {
    if (!change.moved.has(member.index)) return;
    // An outline lists the item before each one that is removed.
    const after = pastSeparator(text, open, container.members[position - 1]);
    items.set(member.index, withComments(text, member, after));
  });

  function entryFor(value: unknown, from: number | undefined): Entry {
    if (from === undefined) return { value };
    const { start, end, beside } = items.get(from)!;
    return { value, source: text.slice(start, end), beside: text.slice(beside.start, beside.end) };
  }
  return {
    container: { ...container, members: container.members.map((it) => items.get(it.index) ?? it) },
    change,
    entries: new Map(
      [...change.arrivals].map(([index, arrivals]) => [
        index,
        arrivals.map(({ value, from }) => entryFor(value, from)),
      ]),
    ),
    cuts: [...items.values()].flatMap(({ beside: { start, end } }) =>
      start < end ? [cut(start, end)] : [],
    ),
  };
}
