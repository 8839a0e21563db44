import { mostTokens, tooManyTokens } from '../shared/heap.js';
import { isQuoteAt, skipComment, skipString } from './scan.js';

/** About how many bytes each mark stands for, in the values before and after a write. */
const BYTES: Readonly<Record<string, number>> = { '{': 80, '[': 80, '"': 32, "'": 32, ',': 80 };

/** What a key costs at its first use, and how many keys are remembered as having been used. */
const [NEW_KEY_BYTES, MOST_KEYS] = [400, 10_000];

/** Refuses JSON or JSON5 whose value would not fit in the heap. JSON Lines gives `lineBytes`. */
export function checkSize(text: string, lineBytes = 0): void {
  let left = mostTokens(text, 1);
  if (text.length * 100 < left) return;
  const [marks, keys] = [/[{["',\n/]/g, new Set<string>()];
  for (let count = 0; marks.test(text); count++) {
    const at = marks.lastIndex - 1;
    const end = isQuoteAt(text, at) ? skipString(text, at) : skipComment(text, at);
    const key = end > at && text[end] === ':' ? text.slice(at, end) : undefined;
    if (key === undefined) left -= text[at] === '\n' ? lineBytes : (BYTES[text[at]!] ?? 0);
    else if (!keys.has(key)) left -= NEW_KEY_BYTES;
    if (key !== undefined && keys.size < MOST_KEYS) keys.add(key);
    if (left < 0) throw tooManyTokens(count, 'JSON tokens', at);
    marks.lastIndex = Math.max(end, at + 1);
  }
}
