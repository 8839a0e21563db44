/** Writes TOML keys and scalar values. */
import { TomlDate, withSeconds } from './date.js';

const BARE_KEY = /^[\w-]+$/;
const FLOAT = /^[+-]?(?:inf|nan|[\d_]+[.eE])/;
const RADIXES = new Map([
  ['0x', 16],
  ['0o', 8],
  ['0b', 2],
]);

/** A control character that a literal string cannot hold, even if it has many lines. */
const UNPRINTABLE = /[^\t\n -~\x80-\uffff]/;

/** One part of a key, in quotes only if it needs them. */
export function printKey(key: string): string {
  return BARE_KEY.test(key) ? key : basicString(key);
}

/** Prints a scalar, in the same notation as the text `model` where that is possible. */
export function printLeaf(leaf: unknown, model: string): string {
  if (typeof leaf === 'string') return printString(leaf, model);
  if (typeof leaf === 'bigint') return printInteger(leaf, model);
  if (leaf instanceof TomlDate) return withSeconds(leaf.text);
  if (typeof leaf !== 'number') return String(leaf);
  const isInteger = Number.isSafeInteger(leaf) && !Object.is(leaf, -0) && !FLOAT.test(model);
  return isInteger ? printInteger(leaf, model) : printFloat(leaf);
}

function printInteger(integer: number | bigint, model: string): string {
  const prefix = model.slice(0, 2);
  const radix = RADIXES.get(prefix);
  if (radix && integer >= 0) {
    const digits = integer.toString(radix);
    return prefix + (/[A-F]/.test(model) ? digits.toUpperCase() : digits);
  }
  const inThousands = /^[+-]?\d{1,3}(?:_\d{3})+$/.test(model);
  return inThousands ? integer.toLocaleString('en-US').replaceAll(',', '_') : String(integer);
}

function printFloat(float: number): string {
  if (Number.isNaN(float)) return 'nan';
  if (!Number.isFinite(float)) return float > 0 ? 'inf' : '-inf';
  const text = Object.is(float, -0) ? '-0' : String(float);
  return /[.e]/.test(text) ? text : `${text}.0`;
}

function printString(string: string, model: string): string {
  const literal = model.startsWith("'") && !UNPRINTABLE.test(string);
  if (!/^(?:"""|''')/.test(model)) {
    return literal && !/['\n]/.test(string) ? `'${string}'` : basicString(string);
  }
  // A newline just after the opening quotes is no part of the value.
  const opening = model[3] === '\n' || string.startsWith('\n') ? '\n' : '';
  if (literal && !/'''|'$/.test(string)) return `'''${opening}${string}'''`;
  return `"""${opening}${string.split('\n').map(lineOfBasicString).join('\n')}"""`;
}

/** Prints a double-quoted string. JSON's escapes are valid TOML 1.0, but DEL needs one too. */
function basicString(string: string): string {
  return JSON.stringify(string).replaceAll('\x7f', '\\u007f');
}

/** Between triple quotes, a quote needs its escape only before another, or last in the line. */
function lineOfBasicString(line: string): string {
  return basicString(line)
    .slice(1, -1)
    .replace(/\\(")(?!\\"|$)|(\\.)/g, '$1$2');
}
