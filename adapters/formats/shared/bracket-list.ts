/**
 * Adds and removes the members of a list in brackets, with their commas, in the layout of their
 * neighbours. JSON's objects and arrays, TOML's inline tables and arrays, and YAML's flow
 * collections are all such lists. A trailing comma stays if there is one, and none is added.
 */
import type { EditGroup } from './edit-groups.js';
import type { Splice } from './lines.js';
import {
  blanksBefore,
  cut,
  indentBefore,
  insert,
  joinSpans,
  skipBlanks,
  skipWhitespace,
  type Span,
  whitespaceBefore,
} from './spans.js';
import { pastBlockComments, type Trivia } from './trivia.js';

/** The text of a new member. */
export interface Printed {
  readonly text: string;
}

/** New members, printed like one of the old. */
export interface Addition {
  readonly members: readonly Printed[];
  /** The indentation of a new line, and the separator, for where the list shows none. */
  readonly indent: string;
  readonly separator: string;
}

/** A list that has at least one member. `open` and `close` are the offsets of its brackets. */
export class BracketList<Member extends Span> {
  constructor(
    private readonly text: string,
    private readonly trivia: Trivia,
    private readonly brackets: { readonly open: number; readonly close: number },
    private readonly first: Member,
  ) {}

  /** The edits for one group. `print` gives its new members in the style of `model`. */
  edit(group: EditGroup<Member, unknown>, print: (model: Member) => Addition): Splice[] {
    const { text, trivia } = this;
    const { previous: kept, removed, added } = group;
    const last = removed.at(-1) ?? kept;
    const comma = last && trivia.commaAfter(text, last.end);
    const endsInComma = !last || comma !== undefined;
    // Members with no comment between them are removed together, so that no empty line is left.
    const edits = joinSpans(text, removed, /^[\s,]*$/).flatMap((span) => this.#remove(span, group));
    if (added.length === 0)
      return kept && !endsInComma ? [...edits, ...this.#dropComma(kept)] : edits;
    if (kept) return [...edits, ...this.#insertAfter(kept, print(kept), endsInComma)];
    const isFollowed =
      !last || (comma !== undefined && trivia.skipTrivia(text, comma + 1) < this.brackets.close);
    return [...edits, this.#insertFirst(print(this.first), endsInComma, isFollowed)];
  }

  /**
   * If the members are alone on their lines, the comment after them is deleted too. Comments above
   * them stay, since they may be headings.
   */
  #remove(span: Span, { previous: kept, added }: EditGroup<Member, unknown>): Splice[] {
    const [{ text, trivia }, { open, close }] = [this, this.brackets];
    const isBare = (start: number, end: number) => /^[\s,]*$/.test(text.slice(start, end));
    const isOnlyRemoval = added.length === 0;
    if (isOnlyRemoval && !kept && isBare(open + 1, span.start) && isBare(span.end, close))
      return [cut(open + 1, close)];
    const startsLine = indentBefore(text, span.start) !== undefined;
    const below = startsLine ? this.#lineBelow(span) : undefined;
    if (below !== undefined) return [cut(blanksBefore(text, span.start), below)];
    // The last member has no comma after it, so the comma before it is deleted instead.
    const isLast = trivia.commaAfter(text, span.end) === undefined;
    if (isOnlyRemoval && kept && isLast && isBare(kept.end, span.start))
      return [cut(kept.end, span.end)];
    // The spaces after it are deleted, or those before it if it ends its line or the list. The
    // indentation of a closing bracket stays, since YAML needs it.
    const next = skipWhitespace(text, span.end);
    const end = text[next] === ',' ? next + 1 : span.end;
    const rest = skipBlanks(text, end);
    const endsThere = (rest === close && !startsLine) || trivia.nextLine(text, end) !== undefined;
    const member = endsThere ? cut(blanksBefore(text, span.start), end) : cut(span.start, rest);
    return [member, ...this.#dropComma(span)];
  }

  #dropComma(member: Span): Splice[] {
    const comma = this.trivia.commaAfter(this.text, member.end);
    return comma === undefined ? [] : [cut(comma, comma + 1)];
  }

  /** Where the next line starts, if only its comma and comments follow `member` on its line. */
  #lineBelow({ end }: Span): number | undefined {
    const { text, trivia } = this;
    const comma = trivia.commaAfter(text, end);
    if (comma === undefined) return trivia.nextLine(text, end);
    return trivia.nextLine(text, end) === undefined ? trivia.nextLine(text, comma + 1) : undefined;
  }

  /** Adds members after `kept` and the comments beside it, and above the comments of the next. */
  #insertAfter(kept: Member, addition: Addition, endsInComma: boolean): Splice[] {
    const { text, trivia } = this;
    const comma = trivia.commaAfter(text, kept.end);
    const rest = skipBlanks(text, comma === undefined ? kept.end : comma + 1);
    const indent = indentBefore(text, kept.start);
    const goesBelow = indent !== undefined || trivia.skipComment(text, rest) > rest;
    const line = goesBelow ? this.#lineBelow(kept) : undefined;
    if (line !== undefined) {
      const lines = insert(line, asLines(addition.members, indent ?? addition.indent, endsInComma));
      return comma === undefined ? [insert(kept.end, ','), lines] : [lines];
    }
    // The new members go before the comma of `kept`, so that comma ends up after the last of them.
    const separator = this.#separatorNear(kept) ?? addition.separator;
    const members = inOneLine(addition, separator);
    const inline = insert(pastBlockComments(text, kept.end), separator + members);
    return endsInComma ? [inline] : [inline, ...this.#dropComma(kept)];
  }

  #insertFirst(addition: Addition, endsInComma: boolean, isFollowed: boolean): Splice {
    const [{ text, first }, { open }] = [this, this.brackets];
    const line = this.trivia.nextLine(text, open + 1);
    const indent = indentBefore(text, first.start) ?? addition.indent;
    if (line !== undefined) return insert(line, asLines(addition.members, indent, endsInComma));

    const separator = this.#separatorNear(first) ?? addition.separator;
    const [start, members] = [skipBlanks(text, open + 1), inOneLine(addition, separator)];
    if (isFollowed) return insert(start, members + separator);
    // Removing the old members also removes the padding, so it is written again here.
    return insert(open + 1, text.slice(open + 1, start) + members + (endsInComma ? ',' : ''));
  }

  /** The comma and white space before `member`, or else after it. */
  #separatorNear(member: Member): string | undefined {
    const { text } = this;
    const before = whitespaceBefore(text, member.start) - 1;
    if (text[before] === ',') return text.slice(whitespaceBefore(text, before), member.start);
    const after = skipWhitespace(text, member.end);
    const next = skipWhitespace(text, after + 1);
    const isMember = next < this.brackets.close && this.trivia.skipComment(text, next) === next;
    return text[after] === ',' && isMember ? text.slice(member.end, next) : undefined;
  }
}

/** Members with one line each. */
export function asLines(members: readonly Printed[], indent: string, endsInComma: boolean): string {
  const commaAt = (index: number) => (endsInComma || index < members.length - 1 ? ',' : '');
  return members.map(({ text }, index) => `${indent}${text}${commaAt(index)}\n`).join('');
}

function inOneLine({ members }: Addition, separator: string): string {
  return members.map(({ text }) => text).join(separator);
}
