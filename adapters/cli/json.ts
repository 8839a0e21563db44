/** Prints, parses and compares values for the command. */
import { TomlDate } from '../entries/index.js';

/** In text without escapes, matches a number, or a string and the colon that makes it a key. */
const TOKEN = /"[^"]*"(\s*:)?|(-?\d[\d.eE+-]*)/g;

/** Whether `value` has named members. */
export function isMapping(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return !Array.isArray(value) && !(value instanceof TomlDate);
}

/** The text of a string, or of a value that JSON can show only as one: a date, infinity or NaN. */
export function textOf(value: unknown): string | undefined {
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value);
  if (value instanceof TomlDate) return value.text;
  return typeof value === 'string' ? value : undefined;
}

/** One line of JSON, in which a bigint keeps every digit. */
export function toJson(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return `[${value.map(toJson).join()}]`;
  if (!isMapping(value)) return JSON.stringify(textOf(value) ?? value ?? null);
  const members = Object.entries(value).map(([key, each]) => `${toJson(key)}:${toJson(each)}`);
  return `{${members.join()}}`;
}

/** Parses JSON. If it is invalid or parsing would lose data, returns the reason as a clause. */
export function parseJson(text: string): { value: unknown } | { problem: string } {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // The rest of the message may quote a secret.
    return { problem: `is not JSON${/ at position \d+/.exec(error.message)?.[0] ?? ''}` };
  }
  let keys = 0;
  for (const { 1: colon, 2: number, index } of text.replace(/\\./g, '__').matchAll(TOKEN)) {
    if (colon) keys++;
    if (number && canonical(number) !== canonical(String(Number(number)))) {
      return {
        problem: `has a number at position ${index} that cannot be read without losing digits`,
      };
    }
  }
  return keys === countKeys(value) ? { value } : { problem: 'repeats a key' };
}

/** A normal form for comparing numbers: the significant digits and the exponent. */
function canonical(number: string): string {
  const [mantissa = '', exponent = 0] = number.replace(/^-/, '').split(/e/i);
  const [whole = '', fraction = ''] = mantissa.split('.');
  const digits = (whole + fraction).replace(/^0+/, '');
  const point = Number(exponent) + digits.length - fraction.length;
  return digits && `${digits.replace(/0+$/, '')}e${point}`;
}

function countKeys(value: unknown): number {
  let count = 0;
  for (const pending = [value]; pending.length > 0;) {
    const each = pending.pop();
    if (typeof each !== 'object' || each === null) continue;
    if (!Array.isArray(each)) count += Object.keys(each).length;
    for (const child of Object.values(each)) pending.push(child);
  }
  return count;
}

/**
 * Tests deep equality. A value that JSON lacks, such as a date or a bigint, also equals its text.
 */
export function matches(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, i) => matches(item, b[i]));
  }
  if (isMapping(a) && isMapping(b)) {
    const keys = Object.keys(a);
    const isShared = (key: string) => Object.hasOwn(b, key) && matches(a[key], b[key]);
    return keys.length === Object.keys(b).length && keys.every(isShared);
  }
  if (typeof a === 'bigint')
    return ['bigint', 'number', 'string'].includes(typeof b) && `${a}` === String(b);
  return (textOf(a) ?? a) === (textOf(b) ?? b);
}
