// Steps through the text between the parser's ranges, where a `#` can only start a comment.

import { skipBlanks, skipWhitespace } from '../shared/spans.js';

/** Where the line after the one that holds `at` starts. */
export function lineAfter(text: string, at: number): number {
  return text.indexOf('\n', at) + 1 || text.length;
}

/** Whether a comment comes next on the line of `at`. */
export function commentAt(text: string, at: number): boolean {
  return text[skipBlanks(text, at)] === '#';
}

/** Whether only blanks and a comment are left on the line of `at`. */
export function endsLine(text: string, at: number): boolean {
  return commentAt(text, at) || text[skipBlanks(text, at)] === '\n';
}

/** The offset of the comma that follows a member ending at `end`, if one does. */
export function commaAfter(text: string, end: number): number | undefined {
  let at = skipWhitespace(text, end);
  while (text[at] === '#') at = skipWhitespace(text, lineAfter(text, at));
  return text[at] === ',' ? at : undefined;
}
