/** Writes JSON Lines. */
import type { ArrayChange, Change } from '../../../lib/ports/diff.js';
import { type Layout, PRETTY, rootLayout } from '../json/layout.js';
import { locate } from '../json/locate.js';
import { print } from '../json/print.js';
import { splices } from '../json/splices.js';
import { applySplices } from '../shared/lines.js';
import { withMoves } from '../../../lib/ports/item-moves.js';
import { editPart, itemsOf } from '../shared/parts.js';
import { container, type Place } from '../shared/places.js';
import { cut, insert, skipBlanks } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { cutOffAt, linesOf } from './parse.js';
import { markedAsLines } from './whole-json.js';

const COMPACT: Layout = { ...PRETTY, multiline: false, colon: ':' };

/** The text of a new file. */
export function stringifyLines(value: unknown): string {
  return markedAsLines(
    itemsOf(value, 'line')
      .map((item) => `${print(item, COMPACT)}\n`)
      .join(''),
  );
}

/** The edits that make `change` to `text`. They also delete a last line that is cut off. */
export function lineSplices(text: string, change: Change, before: unknown): Splice[] {
  if (change.kind !== 'array')
    return [{ start: 0, end: text.length, text: stringifyLines(change.value) }];
  const whole = text.slice(0, cutOffAt(text));
  const edits = editLines(whole, change, before as unknown[]);
  if (whole.length < text.length) edits.push(cut(whole.length, text.length));
  if (change.value.length !== 1) return edits;
  const result = applySplices(text, edits);
  const marked = markedAsLines(result);
  return marked === result ? edits : [{ start: 0, end: text.length, text: marked }];
}

/** The place of the array of the lines of `text`. */
export function locateLines(text: string): Place {
  const lines = [...linesOf(text.slice(0, cutOffAt(text)))];
  return container(() =>
    lines.map(({ start }, i) => [i, { ...locate(text, start), isWhole: true }]),
  );
}

function editLines(text: string, original: ArrayChange, before: readonly unknown[]): Splice[] {
  const lines = [...linesOf(text)];
  const textOf = (index: number) => text.slice(lines[index]?.start ?? 0, lines[index]?.end ?? 0);
  const pastLine = (index: number) => Math.min((lines[index]?.end ?? -1) + 1, text.length);
  const { changed, removed, arrivals } = withMoves(before, original);
  const edits = [...changed].flatMap(([index, change]) => {
    const line = textOf(index);
    return editPart(lines[index]!.start, () => splices(line, change, layoutOf));
  });
  for (const index of removed) edits.push(cut(lines[index]!.start, pastLine(index)));
  for (const [index, items] of arrivals) {
    const layout = layoutOf(textOf(Math.max(index - 1, 0)));
    const added = items.map(({ value, from }) =>
      from === undefined ? print(value, layout) : textOf(from),
    );
    const needsLineEnd = lines[index - 1]?.end === text.length && !removed.has(index - 1);
    edits.push(insert(pastLine(index - 1), `${needsLineEnd ? '\n' : ''}${added.join('\n')}\n`));
  }
  return edits;
}

/** The spacing of `line`, or none if it has no colon or comma to show any. */
function layoutOf(line: string): Layout {
  if (!/":|^\s*\[.*,/.test(line)) return COMPACT;
  return { ...rootLayout(line, skipBlanks(line, 0)), multiline: false };
}
