/** Helpers for the formats whose text is a series of parts, with one item of an array in each. */
import { FormatError } from '../../../lib/ports/format.js';
import { type Splice, TextError } from './text-format.js';

/** Runs `action` on a part that starts at `offset`, and places its errors in the whole text. */
export function inPart<T>(offset: number, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof TextError)) throw error;
    throw new TextError(error.code, error.message, offset + error.offset);
  }
}

/** The splices that `edit` makes for a part that starts at `offset`, placed in the whole text. */
export function editPart(offset: number, edit: () => Splice[]): Splice[] {
  return inPart(offset, edit).map(({ start, end, text }) => ({
    start: offset + start,
    end: offset + end,
    text,
  }));
}

/** `value`, which must be an array. `part` is what the format has for each item, such as `line`. */
export function itemsOf(value: unknown, part: string): readonly unknown[] {
  if (Array.isArray(value)) return value;
  throw new FormatError(
    'TFILE_VALUE',
    `the value must be an array, with one item for each ${part}`,
  );
}
