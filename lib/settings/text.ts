/** Converts between text, which is all that variables and INI files hold, and the default's types. */
import { getOwn, isPlainObject, type Key, sameValue } from '../base/data.js';

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const TRUE = /^(true|yes|on|1)$/i;
const FALSE = /^(false|no|off|0)$/i;

/** A copy of `object` with `fn` of each property. */
function mapProperties(object: object, fn: (value: unknown, key: string) => unknown): object {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, fn(value, key)]));
}

/** `value`, with `fn` of each string. A property for which that is `undefined` is left out. */
export function mapText(
  value: unknown,
  fn: (text: string, path: Key[]) => unknown,
  path: Key[] = [],
): unknown {
  if (typeof value === 'string') return fn(value, path);
  if (Array.isArray(value))
    return value.map((item: unknown, i) => mapText(item, fn, [...path, i]) ?? item);
  if (!isPlainObject(value)) return value;
  const entries = Object.entries(value).map(([key, child]) => [
    key,
    mapText(child, fn, [...path, key]),
  ]);
  return Object.fromEntries(entries.filter(([, child]) => child !== undefined));
}

/**
 * `value`, with each string converted to the type that `model` has in that place. A string that
 * cannot be converted stays as it is, so that a file which holds one can be read and repaired.
 */
export function fromText(value: unknown, model: unknown): unknown {
  if (typeof value === 'string') return parse(value, model) ?? value;
  if (Array.isArray(value)) return value.map((item) => fromText(item, getOwn(model, 0)));
  if (!isPlainObject(value)) return value;
  return mapProperties(value, (child, key) => fromText(child, getOwn(model, key)));
}

function parse(given: string, model: unknown): unknown {
  const text = given.trim();
  if (typeof model === 'boolean') return TRUE.test(text) || (FALSE.test(text) ? false : undefined);
  if (typeof model === 'bigint') return /^[+-]?\d+$/.test(text) ? BigInt(text) : undefined;
  if (typeof model === 'number')
    return NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined;
  if (model instanceof Date)
    return /^\d{4}-/.test(text) && !Number.isNaN(Date.parse(text)) ? new Date(text) : undefined;
  if (isPlainObject(model)) return text.startsWith('{') ? parseJson(text) : undefined;
  if (!Array.isArray(model)) return undefined;
  if (text.startsWith('[')) return parseJson(text);
  return text === '' ? [] : text.split(',').map((item) => fromText(item.trim(), model[0]));
}

/** The value of JSON text, or `undefined` if it is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's message would quote the text. The caller reports what was expected instead.
    return undefined;
  }
}

/** What text must be where the default is `model`, or `undefined` if any text will do. */
export function expectedText(model: unknown): string | undefined {
  if (typeof model === 'boolean') return 'true or false';
  if (typeof model === 'bigint') return 'a whole number';
  if (typeof model === 'number') return 'a number';
  if (model instanceof Date) return 'an ISO 8601 date';
  if (Array.isArray(model)) return 'a JSON array, or items with commas between them';
  return isPlainObject(model) ? 'a JSON object' : undefined;
}

/**
 * The reverse of `fromText`. Text in `stored` that already means the value keeps its spelling. A
 * value that would not read back the same stays as it is, and the format then refuses it.
 */
export function toText(value: unknown, model: unknown, stored: unknown): unknown {
  if (stored !== undefined && sameValue(fromText(stored, model), value)) return stored;
  if (isPlainObject(value))
    return mapProperties(value, (child, key) =>
      toText(child, getOwn(model, key), getOwn(stored, key)),
    );
  if (Array.isArray(value) && (Array.isArray(stored) || !Array.isArray(model)))
    return value.map((item, i) => toText(item, getOwn(model, 0), getOwn(stored, i)));
  return spellingsOf(value).find((text) => sameValue(fromText(text, model), value)) ?? value;
}

function spellingsOf(value: unknown): string[] {
  if (value instanceof Date) return [String(value.toJSON())];
  if (!Array.isArray(value)) return [String(value)];
  const hasBigInt = value.some((item) => typeof item === 'bigint');
  return hasBigInt ? [value.join()] : [value.join(), JSON.stringify(value)];
}
