import { gapsBetween } from '../ports/align.js';
import { diffPackage } from './packages.cjs';

/** The pieces from `start` up to `end` of the old list are replaced by `pieces`. */
export interface Difference {
  readonly start: number;
  readonly end: number;
  readonly pieces: readonly string[];
}

/** The shortest difference takes time quadratic in its length, so a longer one is found roughly. */
const MOST_EDITS = 1000;

/** The lines of `text`, each with its line end. */
export function linesOf(text: string): string[] {
  return text.match(/[^\n]*\n|[^\n]+/g) ?? [];
}

/** Where two lists of lines or words differ. */
export function differences(before: string[], after: string[]): Difference[] {
  const parts = diffPackage().diffArrays(before, after, { maxEditLength: MOST_EDITS });
  if (!parts)
    return gapsBetween(before, after).map(({ oldStart, oldEnd, newStart, newEnd }) => ({
      start: oldStart,
      end: oldEnd,
      pieces: after.slice(newStart, newEnd),
    }));
  const found: Difference[] = [];
  let at = 0;
  for (const { added, removed, value } of parts) {
    const start = at;
    if (!added) at += value.length;
    if (!added && !removed) continue;
    const last = found.at(-1)?.end === start ? found.pop() : undefined;
    found.push({
      start: last?.start ?? start,
      end: at,
      pieces: added ? value : (last?.pieces ?? []),
    });
  }
  return found;
}
