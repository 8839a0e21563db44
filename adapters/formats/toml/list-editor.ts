import type { AST } from 'toml-eslint-parser';
import { type EditGroup, groupEdits } from '../shared/edit-groups.js';
import {
  blanksBefore,
  cut,
  indentBefore,
  insert,
  joinSpans,
  lineStart,
  skipBlanks,
  type Span,
} from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { STEP } from './print.js';
import { commaAfter, commentAt, endsLine, lineAfter } from './scan.js';

/** An array or an inline table. */
export type Bracketed = AST.TOMLArray | AST.TOMLInlineTable;

type Member = AST.TOMLContentNode | AST.TOMLKeyValue;

/** Removes and adds members of an array or an inline table. A trailing comma stays, if any. */
export class ListEditor {
  readonly #members: readonly Member[];
  readonly #removed = new Set<Member>();
  readonly #added = new Map<Member | undefined, string[]>();

  constructor(
    private readonly text: string,
    private readonly node: Bracketed,
  ) {
    this.#members = node.type === 'TOMLArray' ? node.elements : node.body;
  }

  remove(member: Member): void {
    this.#removed.add(member);
  }

  /** Adds `members` after `anchor`, or first if there is none. */
  insert(anchor: Member | undefined, members: readonly string[]): void {
    this.#added.set(anchor, [...(this.#added.get(anchor) ?? []), ...members]);
  }

  splices(): Splice[] {
    const last = this.#members.at(-1);
    if (!last) return [this.#fill(this.#added.get(undefined) ?? [])];
    const hasTrailingComma = commaAfter(this.text, last.range[1]) !== undefined;
    const groups = groupEdits(
      this.#members,
      (member) => this.#removed.has(member),
      (index) => this.#added.get(this.#members[index - 1]),
    );
    return groups.flatMap((group) => {
      const followed = group.next !== undefined;
      const endsInComma = followed || hasTrailingComma;
      const insertions = group.previous
        ? this.#insertAfter(group.previous, group.added, endsInComma)
        : this.#insertFirst(group.added, followed, endsInComma);
      // Members with no comment between them are removed together, so that no empty line is left.
      const ranges = group.removed.map(({ range: [start, end] }) => ({ start, end }));
      const spans = joinSpans(this.text, ranges, /^[^#]*$/);
      return [...spans.flatMap((span) => this.#cut(span, group, followed)), ...insertions];
    });
  }

  /** Deletes members. If they are alone on their lines, the comment after them is deleted too. */
  #cut({ start, end }: Span, group: EditGroup<Member, string>, followed: boolean): Splice[] {
    const { text } = this;
    const [open, close] = [this.node.range[0] + 1, this.node.range[1] - 1];
    const isReplaced = !group.previous && group.added.length > 0;
    const leavesNothing = !group.previous && !isReplaced && !followed;
    if (leavesNothing && this.#isBare(open, start) && this.#isBare(end, close)) {
      return [cut(open, close)];
    }
    const past = this.#pastComma(end);
    const comma = this.#dropComma(end);
    if (this.#ownsLines(start, end)) {
      return [cut(blanksBefore(text, start), lineAfter(text, past)), ...comma];
    }
    const goesOn = followed && !endsLine(text, past);
    const from = goesOn || isReplaced ? start : blanksBefore(text, start);
    return [cut(from, goesOn ? skipBlanks(text, past) : past), ...comma];
  }

  #insertAfter(kept: Member, added: readonly string[], endsInComma: boolean): Splice[] {
    const { text } = this;
    const [start, end] = kept.range;
    const past = this.#pastComma(end);
    const hasComma = commaAfter(text, end) !== undefined;
    // If the comma of `kept` is on a later line, new members must go before that comma.
    const isCommaBelow = hasComma && past === end;
    const goesBelow = !isCommaBelow && (this.#ownsLines(start, end) || commentAt(text, past));
    if (added.length > 0 && goesBelow) {
      const lines = insert(
        lineAfter(text, past),
        asLines(added, this.#indentOf(start), endsInComma),
      );
      return hasComma ? [lines] : [insert(end, ','), lines];
    }
    // The new members go before the comma of `kept`, so that comma ends up after the last one.
    const inline = added.map((member) => insert(end, this.#separator() + member));
    return endsInComma ? inline : [...inline, ...this.#dropComma(end)];
  }

  #insertFirst(added: readonly string[], followed: boolean, endsInComma: boolean): Splice[] {
    if (added.length === 0) return [];
    const [start] = this.#members[0]!.range;
    const indent = indentBefore(this.text, start);
    if (indent !== undefined) {
      return [
        insert(lineAfter(this.text, this.node.range[0]), asLines(added, indent, endsInComma)),
      ];
    }
    const ending = followed ? this.#separator() : endsInComma ? ',' : '';
    return [insert(start, added.join(this.#separator()) + ending)];
  }

  /** Adds the first members, after any comments. */
  #fill(added: readonly string[]): Splice {
    const [open, close] = [this.node.range[0] + 1, this.node.range[1] - 1];
    const isArray = this.node.type === 'TOMLArray';
    const indent = indentBefore(this.text, close);
    if (indent !== undefined) {
      return insert(close - indent.length, asLines(added, indent + STEP, isArray));
    }
    const members = added.join(', ');
    return { start: open, end: close, text: isArray ? members : ` ${members} ` };
  }

  /** The comma and blanks between members on one line. */
  #separator(): string {
    const [first, second] = this.#members;
    return first && second?.range[0] === first.range[1] + 1 ? ',' : ', ';
  }

  #indentOf(at: number): string {
    const start = lineStart(this.text, at);
    const indent = this.text.slice(start, skipBlanks(this.text, start));
    return start > this.node.range[0] ? indent : indent + STEP;
  }

  #ownsLines(start: number, end: number): boolean {
    const startsLine = indentBefore(this.text, start) !== undefined;
    return startsLine && endsLine(this.text, this.#pastComma(end));
  }

  /** Steps over a comma that follows `end` on the same line. */
  #pastComma(end: number): number {
    const next = skipBlanks(this.text, end);
    return this.text[next] === ',' ? next + 1 : end;
  }

  #dropComma(end: number): Splice[] {
    const comma = commaAfter(this.text, end);
    return comma === undefined ? [] : [cut(comma, comma + 1)];
  }

  #isBare(start: number, end: number): boolean {
    return !this.text.slice(start, end).includes('#');
  }
}

function asLines(members: readonly string[], indent: string, endsInComma: boolean): string {
  return indent + members.join(`,\n${indent}`) + (endsInComma ? ',\n' : '\n');
}
