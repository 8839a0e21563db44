const REST_IS_COMMENT = /[ \t]*(?:#[^\n]*)?(?=\n|$)/y;
const COMMENT_LINE = /[ \t\n]*#[^\n]*/y;

/** Where the line of `at` starts. */
export function lineStart(text: string, at: number): number {
  return at === 0 ? 0 : text.lastIndexOf('\n', at - 1) + 1;
}

/** Where the line of `at` ends, before its line break. */
export function lineEnd(text: string, at: number): number {
  const end = text.indexOf('\n', at);
  return end === -1 ? text.length : end;
}

/** How many characters come before `at` on its line. */
export function columnOf(text: string, at: number): number {
  return at - lineStart(text, at);
}

/** Skips spaces and tabs. */
export function skipBlanks(text: string, at: number): number {
  while (text[at] === ' ' || text[at] === '\t') at++;
  return at;
}

/** Where the spaces and tabs that end at `at` begin. */
export function blanksBefore(text: string, at: number): number {
  while (text[at - 1] === ' ' || text[at - 1] === '\t') at--;
  return at;
}

/** Whether only indentation comes before `at` on its line. */
export function startsLine(text: string, at: number): boolean {
  return (text[blanksBefore(text, at) - 1] ?? '\n') === '\n';
}

/** Whether at most a comment follows `at` on its line. */
export function endsLine(text: string, at: number): boolean {
  return matchAt(REST_IS_COMMENT, text, at) !== undefined;
}

/** From the end of a line, skips the comment lines that are indented past `column`. */
export function skipCommentsUnder(text: string, at: number, column: number): number {
  for (let lines; (lines = matchAt(COMMENT_LINE, text, at)); at += lines.length) {
    if (columnOf(text, at + lines.indexOf('#')) <= column) break;
  }
  return at;
}

/** What the sticky `pattern` matches at `at`. */
export function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}
