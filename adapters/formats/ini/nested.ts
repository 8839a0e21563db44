/**
 * The nested settings of the AWS CLI: a value that starts on the next line, with `key = value` on
 * each.
 */
import { setOwn } from '../../../lib/base/data.js';
import { isComment } from './lines.js';
import { isPrintable } from './spellings/quotes.js';

type Nested = Record<string, unknown>;

function split(line: string): [key: string, value: string] | undefined {
  const at = line.indexOf('=');
  return at < 0 ? undefined : [line.slice(0, at).trim(), line.slice(at + 1).trim()];
}

/** The object that the lines of a value stand for, or `undefined` if one of them has no `=`. */
export function readNested(value: string): Nested | undefined {
  const nested: Nested = {};
  for (const line of value.split('\n')) {
    if (line === '') continue;
    const pair = split(line);
    if (!pair) return undefined;
    setOwn(nested, ...pair);
  }
  return nested;
}

/** The lines for `nested` as one value. Those of the `old` value keep their order and spacing. */
export function printNested(nested: Record<string, string>, old: string): string | undefined {
  const isValid = ([key, value]: [string, string]) =>
    isPrintable(key) && isPrintable(value) && !key.includes('=') && !isComment(key);
  if (!Object.entries(nested).every(isValid)) return undefined;

  const unwritten = new Map(Object.entries(nested));
  const before = readNested(old.startsWith('\n') ? old : '') ?? {};
  let separator = ' = ';
  const kept = (old.startsWith('\n') ? old : '').split('\n').flatMap((line) => {
    const [key, value] = split(line) ?? [];
    if (key === undefined || value === undefined) return line;
    if (!Object.hasOwn(nested, key)) return [];
    unwritten.delete(key);
    if (value !== '') separator = line.slice(key.length, -value.length);
    return before[key] === nested[key] ? line : (key + separator + nested[key]).trim();
  });
  const added = [...unwritten].map(([key, value]) => (key + separator + value).trim());
  return [...kept, ...added].join('\n').trimEnd() || undefined;
}
