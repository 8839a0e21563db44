import type { Member } from './members.js';
import type { Entry, Span } from './tree.js';

/** Which entries leave a collection, and which members join it. */
export interface Plan {
  readonly removed: ReadonlySet<Entry>;
  /** The members that go before each index. Those at the old length go last. */
  readonly added: ReadonlyMap<number, readonly Member[]>;
}

/** All that is removed and added between one kept entry and the next. */
export interface Run {
  /** The kept entries on either side, where there are any. */
  readonly previous: Entry | undefined;
  next?: Entry;
  readonly removed: Entry[];
  readonly added: Member[];
}

/** Groups the removals and additions of `plan` by the kept entry that they follow. */
export function runsOf(entries: readonly Entry[], plan: Plan): Run[] {
  let run: Run = { previous: undefined, removed: [], added: [...(plan.added.get(0) ?? [])] };
  const runs = [run];
  entries.forEach((entry, index) => {
    if (plan.removed.has(entry)) run.removed.push(entry);
    else {
      run.next = entry;
      runs.push((run = { previous: entry, removed: [], added: [] }));
    }
    for (const member of plan.added.get(index + 1) ?? []) run.added.push(member);
  });
  return runs.filter(({ removed, added }) => removed.length + added.length > 0);
}

/** Joins each of `spans` to the one before it, if the text between them matches `gap`. */
export function joinSpans<T extends Span>(text: string, spans: readonly T[], gap: RegExp): T[] {
  const joined: T[] = [];
  for (const span of spans) {
    const last = joined.at(-1);
    if (!last || !gap.test(text.slice(last.end, span.start))) joined.push(span);
    else joined[joined.length - 1] = { ...span, start: last.start };
  }
  return joined;
}
