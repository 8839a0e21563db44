/** JSON strings as quoted values, which the general dialect and npm's both use. */

/** Characters that break a line for some reader, do not show, or that no encoding can store. */
const UNPRINTABLE = /[^\P{Cc}\t]|[\p{Cs}\u2028\u2029]/u;

/** What needs an escape in any dialect. A carriage return would be taken for a line end. */
export const UNWRITABLE = /[\0\r\p{Cs}]/u;

/** Whether `string` can be written on one line as it is, with no white space at its ends. */
export function isPrintable(string: string): boolean {
  return string === string.trim() && !UNPRINTABLE.test(string);
}

/** Whether `string` can be written between single quotes, which have no escapes. */
export function fitsSingleQuotes(string: string): boolean {
  return !string.includes("'") && !UNPRINTABLE.test(string);
}

/** Whether npm would take `string` for a quoted value. */
export function looksQuoted(string: string): boolean {
  return /^["']/.test(string) && string.endsWith(string[0]!);
}

/** `string` as a JSON string. Each character that `pattern` matches is escaped too. */
export function jsonString(string: string, pattern?: RegExp): string {
  const json = JSON.stringify(string).replace(/[\x7f-\x9f\u2028\u2029]/g, unicodeEscape);
  return pattern ? json.replace(pattern, unicodeEscape) : json;
}

/** The JSON escape for one character. */
export function unicodeEscape(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** The string that `json` stands for, or `undefined` if it is not a JSON string. */
export function parseJsonString(json: string): string | undefined {
  if (!json.startsWith('"')) return undefined;
  try {
    return JSON.parse(json) as string;
  } catch {
    // JSON.parse throws only a SyntaxError here.
    return undefined;
  }
}
