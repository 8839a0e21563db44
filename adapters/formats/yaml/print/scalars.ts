/** Writes single-line YAML scalars that mean the same in YAML 1.1 and 1.2. */
import type { Quote } from '../tree.js';

/** Characters that need an escape, or that YAML 1.1 treats as a line break. */
const UNPRINTABLE = /[^\P{Cc}\t\n]|[\p{Cs}\u2028\u2029\ufeff\ufffe\uffff]/gu;

/** What YAML 1.1 or 1.2 reads as something other than a string. */
const KEYWORD = /^(?:y|n|yes|no|on|off|true|false|null|~|<<|=)$/i;
const NUMBER = /^[-+]?(?:\.inf|\.nan|0[box][\da-f_]+|[\d_:,]*(?:\.[\d_]*)?(?:e[-+]?\d+)?)$/i;
const TIMESTAMP = /^\d{4}-\d\d?-\d\d?(?:$|[t ])/i;

const STRUCTURE = /^[\s?:,[\]{}#&*!|>'"%@`]|^(?:-\s|---|\.\.\.)|:\s| #|[\t\n]|[\s:]$/;
const FLOW_STRUCTURE = /[,?[\]{}]/;

/** A leaf on one line. A string is written with `quote` if that can hold it. */
export function printScalar(value: unknown, quote: Quote, inFlow: boolean): string {
  if (typeof value === 'number') return printNumber(value);
  if (typeof value !== 'string') return String(value);
  if (quote !== "'" && quote !== '"' && canBePlain(value, inFlow)) return value;
  if (quote === "'" && isPrintable(value) && !value.includes('\n')) {
    return `'${value.replaceAll("'", "''")}'`;
  }
  return JSON.stringify(value).replace(UNPRINTABLE, escape);
}

/** Whether every YAML reader reads `value` as this same string when it has no quotes. */
export function canBePlain(value: string, inFlow: boolean): boolean {
  if (KEYWORD.test(value) || NUMBER.test(value) || TIMESTAMP.test(value)) return false;
  return isPrintable(value) && !STRUCTURE.test(value) && !(inFlow && FLOW_STRUCTURE.test(value));
}

/** Whether `value` can be written without escapes. */
export function isPrintable(value: string): boolean {
  return value.search(UNPRINTABLE) === -1;
}

function printNumber(value: number): string {
  if (Number.isNaN(value)) return '.nan';
  if (!Number.isFinite(value)) return value > 0 ? '.inf' : '-.inf';
  if (Object.is(value, -0)) return '-0.0';
  // YAML 1.1 reads a number with an exponent but no decimal point as a string.
  return String(value).replace(/^(-?\d)e/, '$1.0e');
}

function escape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
