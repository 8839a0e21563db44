/** Helpers for columns and comments in YAML text. */
import { blanksBefore, lineStart, matchAt } from '../shared/spans.js';

const COMMENT_LINE = /[ \t\n]*#[^\n]*/y;

/** How many characters come before `at` on its line. */
export function columnOf(text: string, at: number): number {
  return at - lineStart(text, at);
}

/** Whether only indentation comes before `at` on its line. */
export function startsLine(text: string, at: number): boolean {
  return (text[blanksBefore(text, at) - 1] ?? '\n') === '\n';
}

/** From the end of a line, skips the comment lines that are indented past `column`. */
export function skipCommentsUnder(text: string, at: number, column: number): number {
  for (let lines; (lines = matchAt(COMMENT_LINE, text, at)); at += lines.length) {
    if (columnOf(text, at + lines.indexOf('#')) <= column) break;
  }
  return at;
}
