/** Reads and writes quoted INI strings. */

/** A key, a section's name or one line of a value, as it stands in the text. */
export interface Word {
  readonly value: string;
  readonly quote: string;
  /** Its length in the text, including quotes. */
  readonly length: number;
}

/** Characters that break a line for some reader, do not show, or that no encoding can hold. */
const UNPRINTABLE = /[^\P{Cc}\t]|[\p{Cs}\u2028\u2029]/u;

/**
 * Reads trimmed text. As in npm, double quotes make a JSON string and single quotes a literal one;
 * only a comment may follow. Anything else is taken whole, with any `#`, `;`, `\` and quotes.
 */
export function readWord(raw: string): Word {
  const length = quotedLength(raw);
  if (length > 0 && /^(?:$|\s+[#;])/.test(raw.slice(length))) {
    const value = raw[0] === '"' ? parseString(raw.slice(0, length)) : raw.slice(1, length - 1);
    if (value !== undefined) return { value, quote: raw.charAt(0), length };
  }
  return { value: raw, quote: '', length: raw.length };
}

/** Reads a key or a section's name, which no comment can follow. */
export function readName(raw: string): string {
  const { value, length } = readWord(raw);
  return length === raw.length ? value : raw;
}

/** Whether `string` fits on one line without escapes, and has no space at either end. */
export function isPrintable(string: string): boolean {
  return string === string.trim() && !UNPRINTABLE.test(string);
}

/** Whether `string` reads as itself without quotes, here and in npm. */
export function canBeUnquoted(string: string): boolean {
  return isPrintable(string) && !/^(["']).*\1$|^'$/.test(string) && readWord(string).quote === '';
}

/** `string` in single quotes if they are preferred and can hold it, or else in double quotes. */
export function quoted(string: string, preferred = '"'): string {
  if (preferred === "'" && !string.includes("'") && !UNPRINTABLE.test(string)) return `'${string}'`;
  return escaping(JSON.stringify(string), /[\x7f-\x9f\u2028\u2029]/g);
}

/** A JSON string, with an escape for each character that `pattern` matches. */
export function escaping(json: string, pattern: RegExp): string {
  return json.replace(pattern, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function quotedLength(raw: string): number {
  if (raw[0] === "'") return raw.indexOf("'", 1) + 1;
  if (raw[0] !== '"') return 0;
  for (let at = 1; at < raw.length; at += raw[at] === '\\' ? 2 : 1) {
    if (raw[at] === '"') return at + 1;
  }
  return 0;
}

function parseString(json: string): string | undefined {
  try {
    return JSON.parse(json) as string;
  } catch {
    // A SyntaxError, as for "C:\Users". npm and Python both keep the quotes of such a value.
    return undefined;
  }
}
