/** Recognises the mistakes that pasting and merging leave in a file, whatever its format. */
import { isPlainObject } from '../../../lib/base/data.js';
import { lineEnd, lineStart } from './spans.js';

/** A mistake, as a clause for an error message, and where it is. */
export interface Slip {
  readonly cause: string;
  readonly offset: number;
}

/** Parses a text, and returns the offset of its syntax error, or `Infinity` if it has none. */
type FindError = (text: string) => number;

/** The cause for a space that looks ordinary, but that the format takes for text. */
export const ODD_SPACE_CAUSE =
  'a no-break or invisible space is used where the syntax needs an ordinary space';

const ODD_SPACE = /[\u00a0\u2000-\u200b\u202f\u2060\u3000\ufeff]/g;

/** Slips that are lines of their own. Each is there only if all its patterns match in order. */
const STRAY_LINES = [
  {
    patterns: [/^<{7}(?: .*)?$/m, /^={7}$/m, /^>{7}(?: |$)/m],
    cause: 'the content has the markers of an unresolved merge conflict',
  },
  {
    patterns: [/^(?:`{3,}|~{3,})[\w+.-]* *$/m],
    cause: 'the content is inside a Markdown code fence, whose lines must be removed',
  },
];

/** Slips within a line. `repair` gives what was probably meant, at the same length. */
const MISTYPED = [
  { pattern: ODD_SPACE, repair: () => ' ', cause: () => ODD_SPACE_CAUSE },
  {
    pattern: /[“”„‘’‚]/g,
    repair: () => '"',
    cause: () => 'curly quotes are used where the syntax needs straight quotes',
  },
  {
    pattern: /-?\b(?:NaN|Infinity)\b/g,
    repair: (word: string) => '0'.padEnd(word.length),
    cause: (format: string) => `a number is written as NaN or Infinity, which is not ${format}`,
  },
];

/**
 * The slip that caused the syntax error at `offset`, if there is one. The same characters may be
 * harmless inside a string, so a slip is named only if the parser gets further without it.
 */
export function slipBehind(
  text: string,
  offset: number,
  format: string,
  findError: FindError,
): Slip | undefined {
  const start = lineStart(text, offset);
  const end = lineEnd(text, offset);
  for (const slip of strayLines(text)) {
    const slipEnd = lineEnd(text, slip.offset);
    const blanked = text.slice(0, slip.offset).padEnd(slipEnd) + text.slice(slipEnd);
    if (slip.offset === start || findError(blanked) !== offset) return slip;
  }
  const line = text.slice(start, end);
  for (const { pattern, repair, cause } of MISTYPED) {
    const first = line.search(pattern);
    if (first === -1) continue;
    const isAtError = line.slice(offset - start).search(pattern) === 0;
    if (isAtError) return { cause: cause(format), offset };
    const repaired = text.slice(0, start) + line.replace(pattern, repair) + text.slice(end);
    if (findError(repaired) > end) return { cause: cause(format), offset: start + first };
  }
  return undefined;
}

/** The stray line that a lenient syntax, such as INI, has read as a key of `value`, if any. */
export function slipReadAsKey(text: string, value: unknown): Slip | undefined {
  return strayLines(text).find(({ offset }) =>
    hasKey(value, text.slice(offset, lineEnd(text, offset)).trim().toLowerCase()),
  );
}

function strayLines(text: string): Slip[] {
  return STRAY_LINES.flatMap(({ patterns, cause }) => {
    let offset: number | undefined;
    let rest = text;
    for (const pattern of patterns) {
      const found = rest.search(pattern);
      if (found === -1) return [];
      offset ??= found;
      rest = rest.slice(found);
    }
    return { cause, offset: offset ?? 0 };
  });
}

/** Whether `value` or one of its sections has `key`, which is in lower case. */
function hasKey(value: unknown, key: string, depth = 3): boolean {
  if (depth === 0 || !isPlainObject(value)) return false;
  return Object.entries(value).some(
    ([name, member]) => name.toLowerCase() === key || hasKey(member, key, depth - 1),
  );
}
