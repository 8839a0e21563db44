import type { Splice } from '../shared/text-format.js';
import { insertAfter, insertFirst, insertIntoEmpty } from './insert.js';
import type { Layout } from './layout.js';
import type { Outline } from './outline.js';
import { dropComma, removeMembers, type Run } from './remove.js';
import { commaAfter, skipSeparator } from './scan.js';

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
