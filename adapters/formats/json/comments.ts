/** Finds the comments that belong to an array item, which go with it when it moves. */
import { skipBlanks, skipWhitespace, type Span } from '../shared/spans.js';
import { pastBlockComments } from '../shared/trivia.js';
import type { Member } from './outline.js';
import { commaAfter, nextLine, skipComment } from './scan.js';

/** An item, widened to include the comments before it and those between it and its comma. */
export interface CommentedItem extends Member {
  /** The comments that end its last line, with the blanks before them. It may be empty. */
  readonly beside: Span;
}

/** `item` with its comments. `after` is the offset just past the comma or bracket before it. */
export function withComments(text: string, item: Member, after: number): CommentedItem {
  const end = nextLine(text, item.end) === undefined ? pastBlockComments(text, item.end) : item.end;
  const next = skipBlanks(text, end);
  const rest = text[next] === ',' ? next + 1 : end;
  const lineEnd = (nextLine(text, rest) ?? rest + 1) - 1;
  const beside = { start: rest, end: skipBlanks(text, rest) < lineEnd ? lineEnd : rest };
  return { ...item, start: firstCommentBefore(text, item, after), end, beside };
}

/** The offset just past the comma after `previous`, or past the bracket at `open` without one. */
export function pastSeparator(text: string, open: number, previous: Member | undefined): number {
  return (previous ? commaAfter(text, previous.end)! : open) + 1;
}

/** A comment with a blank line below it is taken for a heading, which belongs to no item. */
function firstCommentBefore(text: string, item: Member, after: number): number {
  let first = skipWhitespace(text, nextLine(text, after) ?? after);
  for (let at = first; at < item.start;) {
    const end = skipComment(text, at);
    at = skipWhitespace(text, end);
    if (/\n[ \t]*\n/.test(text.slice(end, at))) first = at;
  }
  return first;
}
