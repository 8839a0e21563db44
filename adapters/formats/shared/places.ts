/** Where the parts of a value are in its text. Each syntax finds that, so that text can be moved. */
import { type Key, lazily } from '../../../lib/base/data.js';
import type { Path } from '../../../lib/ports/rearrange.js';
import {
  indentBefore,
  lineEnd,
  lineStart,
  matchAt,
  skipBlanks,
  skipLinesAbove,
  skipWhitespace,
  type Span,
} from './spans.js';
import { pastBlockComments, type Trivia } from './trivia.js';

/** A key with its value, an item, or a section with its header. */
export interface Statement extends Span {
  /** Where the comments before it start. It is `start` if there are none. */
  readonly above: number;
  /** Where its value ends, if comments between that and its comma or line end count as part of it. */
  readonly valueEnd?: number;
  /** The comments after it and its comma, with the blanks before them. It may be empty. */
  readonly beside: Span;
  /** The text that a new name replaces, and where its value starts. It needs one of the two. */
  readonly name?: Span | undefined;
  readonly value?: number | undefined;
  /** The comments between its key and its value, which go with the value. */
  readonly between?: readonly Span[];
  /** The indentation that its further lines are relative to, if they can be indented. */
  readonly indent?: string | undefined;
}

/** The text of one part of a value. */
export interface Place {
  /** It has several if it is spread over lines or sections, and none if its text cannot be moved. */
  readonly statements: readonly Statement[];
  /** How it is written. Its text can replace that of a place which `accepts` this form. */
  readonly form: string;
  readonly accepts: readonly string[];
  /** Set if it is a section, which cannot come before a key that is not one. */
  readonly isSection?: boolean;
  /** Set if it is a line or a document, which its syntax moves among the others by itself. */
  readonly isWhole?: boolean;
  /** Set if no comment or line break may be put beside it. */
  readonly isInOneLine?: boolean;
  /** Set if its text depends on other text, or other text on it, as with YAML's anchors. */
  readonly hasLinks?: boolean;
  /** A value to write under its new key at first, so that the key gets the same form. */
  readonly standIn?: unknown;
  /** A tag, which changes its meaning for the program that owns the file. */
  readonly tag?: string | undefined;
  readonly members: () => ReadonlyMap<Key, Place>;
}

/** The place of a value that has members, and no text of its own that could be moved. */
export function container(members: () => Iterable<readonly [Key, Place]>): Place {
  return { statements: [], form: '', accepts: [], members: lazily(() => new Map(members())) };
}

/** The place at `path` below `root`. */
export function placeAt(root: Place, path: Path): Place | undefined {
  return path.reduce((place: Place | undefined, key) => place?.members().get(key), root);
}

/** A comment line, unless it speaks to a tool about the whole file. */
const COMMENT = /^\s*[#;](?![!:]|cloud-config|\s*(?:yaml-language-server|vim?:|-\*-))/;

/** Where the line that starts at `at` starts, with the comment lines directly above it. */
export function startWithComments(text: string, at: number, limit = 0): number {
  return skipLinesAbove(text, at, COMMENT, limit);
}

/** The comments of a statement that ends its line. `limit` is where the text before it ends. */
export function lineComments(text: string, { start, end }: Span, limit: number) {
  const isFirstOnLine = indentBefore(text, start) !== undefined;
  const line = startWithComments(text, lineStart(text, start), limit);
  const last = lineEnd(text, end);
  return {
    start,
    end,
    above: isFirstOnLine ? skipBlanks(text, line) : start,
    beside: { start: end, end: skipBlanks(text, end) < last ? last : end },
  };
}

/** From the end of a section's last line, skips the comment lines that no statement follows. */
export function pastClosingComments(text: string, at: number): number {
  return at + (matchAt(/(?:\n[ \t]*[#;].*)+(?=\n[ \t]*(?:\n|$)|$)/y, text, at)?.length ?? 0);
}

/** The comments of a member of a list in brackets. `after` is just past the comma or bracket before it. */
function bracketComments(text: string, trivia: Trivia, member: Span, after: number) {
  const { start } = member;
  const end =
    trivia.nextLine(text, member.end) === undefined
      ? pastBlockComments(text, member.end)
      : member.end;
  const next = skipBlanks(text, end);
  const rest = text[next] === ',' ? next + 1 : end;
  const last = (trivia.nextLine(text, rest) ?? rest + 1) - 1;
  // A comment with a blank line below it is taken for a heading, which belongs to no member.
  let above = Math.min(skipWhitespace(text, trivia.nextLine(text, after) ?? after), start);
  for (let at = above; at < start;) {
    const past = Math.max(trivia.skipComment(text, at), at + 1);
    at = skipWhitespace(text, past);
    if (/\n[ \t]*\n/.test(text.slice(past, at))) above = at;
  }
  return {
    start,
    end,
    valueEnd: member.end,
    above,
    beside: { start: rest, end: skipBlanks(text, rest) < last ? last : rest },
  };
}

/** The places of the `members` of a list whose bracket is at `open`. `place` makes each. */
export function inBrackets<Member extends Span, T>(
  text: string,
  trivia: Trivia,
  open: number,
  members: readonly Member[],
  place: (member: Member, statement: Statement) => T,
): T[] {
  let [after, indent] = [open + 1, matchAt(/[ \t]*/y, text, lineStart(text, open))];
  return members.map((member) => {
    indent = indentBefore(text, member.start) ?? indent;
    const statement = { ...bracketComments(text, trivia, member, after), indent };
    after = (trivia.commaAfter(text, member.end) ?? member.end) + 1;
    return place(member, statement);
  });
}
