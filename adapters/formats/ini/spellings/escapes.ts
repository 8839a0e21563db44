/** Backslash escapes, which several dialects have with different letters. */

/** The character that each letter stands for after a backslash. */
export type Escapes = Readonly<Record<string, string>>;

/** `raw` with its escapes replaced. A backslash that starts none is text. */
export function unescape(raw: string, escapes: Escapes): string {
  return raw.replace(/\\(.)/g, (whole, letter: string) => escapes[letter] ?? whole);
}

/** `string` with an escape for each character that `pattern` matches. */
export function escape(string: string, pattern: RegExp, escapes: Escapes): string {
  const letterOf = (char: string) => Object.keys(escapes).find((key) => escapes[key] === char);
  return string.replace(pattern, (char) => `\\${letterOf(char) ?? char}`);
}

/** Whether `raw` has `mark` with no backslash before it. */
export function hasUnescaped(raw: string, mark: string): boolean {
  return raw.replace(/\\./g, '_').includes(mark);
}
