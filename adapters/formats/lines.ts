import { describeKind } from '../../lib/base/data.js';
import { type Format, FormatError } from '../../lib/ports/format.js';
import { mostTokens, tooManyTokens } from './shared/heap.js';
import { editList } from './shared/line-list.js';
import { applySplices } from './shared/lines.js';
import { itemsOf } from './shared/parts.js';
import { editWholeLines, lineEnd, lineStart, replace } from './shared/spans.js';
import { type Splice, textFormat } from './shared/text-format.js';

/** Editing keeps an object for each line. */
const BYTES_PER_LINE = 300;

/** An array with a string for each line. The line ends stay as they are, and so does a missing last one. */
export const lines: Format = textFormat({
  name: 'a file of lines',
  isStrict: true,
  holds: (leaf) => typeof leaf === 'string',
  parse: (text) => spansOf(text).map(({ start, end }) => text.slice(start, end - 1)),
  stringify: (value) => linesIn(value).map(print).join(''),
  splices(text, { value }) {
    const items = linesIn(value);
    // An empty last line exists only if it has a line end.
    if (items.at(-1) === '' && /[^\n]$/.test(text)) {
      const start = lineStart(text, text.length);
      const result = applySplices(`${text}\n`, edit(`${text}\n`, items));
      return result.startsWith(text.slice(0, start))
        ? [replace({ start, end: text.length }, result.slice(start))]
        : [replace({ start: 0, end: text.length }, result)];
    }
    return editWholeLines(text, (closed) => edit(closed, items));
  },
});

const print = (line: string) => `${line}\n`;

function edit(text: string, values: readonly string[]): Splice[] {
  return editList(
    {
      items: spansOf(text),
      offset: 0,
      read: ({ start, end }) => text.slice(start, end - 1),
      print,
      update: (span, line) => [replace({ ...span, end: span.end - 1 }, line)],
    },
    values,
  );
}

/** Each line, with its line end. */
function spansOf(text: string) {
  const [spans, most] = [[] as { start: number; end: number }[], mostTokens(text, BYTES_PER_LINE)];
  for (let start = 0; start < text.length; start = spans.at(-1)!.end)
    if (spans.push({ start, end: lineEnd(text, start) + 1 }) > most)
      throw tooManyTokens(most, 'lines', start);
  return spans;
}

function linesIn(value: unknown): readonly string[] {
  const items = itemsOf(value, 'line');
  const index = items.findIndex((item) => typeof item !== 'string' || /[\n\r]/.test(item));
  if (index < 0) return items as string[];
  const found =
    typeof items[index] === 'string' ? 'one with a line break' : describeKind(items[index]);
  throw new FormatError(
    'TFILE_VALUE',
    `a line must be a string without line breaks, not ${found}`,
    { keys: [index] },
  );
}
