import type { Splice } from '../text.js';
import { insertAfter, insertFirst, insertIntoEmpty } from './insert.js';
import type { Layout } from './layout.js';
import type { Member, Outline } from './outline.js';
import type { Entry } from './print.js';
import { dropComma, removeMembers } from './remove.js';
import { commaAfter, skipSeparator } from './scan.js';

/** All that is removed and added between one kept member and the next. */
export interface Run {
  /** The member before it, unless it is at the opening bracket. */
  readonly kept: Member | undefined;
  readonly removed: Member[];
  readonly added: Entry[];
}

/** The edits for one run. They leave a trailing comma only where there was one. */
export function editRun(text: string, container: Outline, run: Run, layout: Layout): Splice[] {
  const { kept, removed, added } = run;
  const [first] = container.members;
  if (!first) return [insertIntoEmpty(text, container, added, layout)];

  const last = removed.at(-1) ?? kept;
  const followed = !last || skipSeparator(text, last.end) !== container.close;
  const endsInComma = !last || commaAfter(text, last.end) !== undefined;
  const removals = removeMembers(text, container, run);
  if (added.length === 0) {
    return kept && !endsInComma ? [...removals, ...dropComma(text, kept)] : removals;
  }
  const insertion = { entries: added, layout, followed, endsInComma };
  if (!kept) return [...removals, insertFirst(text, container.open, first, insertion)];
  return [...removals, ...insertAfter(text, kept, insertion)];
}
