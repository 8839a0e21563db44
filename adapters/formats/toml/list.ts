import type { AST } from 'toml-eslint-parser';
import type { Splice } from '../shared/text-format.js';
import { STEP } from './print.js';
import { blanksBefore, commaAfter, commentAt, endsLine, indentBefore, lineAfter, lineStart, skipBlanks } from './scan.js';

/** What is written in brackets or braces, with commas between its members. */
export type Bracketed = AST.TOMLArray | AST.TOMLInlineTable;

type Member = AST.TOMLContentNode | AST.TOMLKeyValue;

/** All that is removed and added between one kept member and the next. */
interface Run {
  /** The member before it, unless it is at the opening bracket. */
  readonly kept: Member | undefined;
  readonly removed: AST.Range[];
  added: readonly string[];
}

/** Removes and adds members of an array or an inline table. A trailing comma stays, if any. */
export class List {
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
    return this.#runs().flatMap((run, index, runs) => {
      if (run.removed.length + run.added.length === 0) return [];
      const followed = index < runs.length - 1;
      const endsInComma = followed || hasTrailingComma;
      const insertions = run.kept
        ? this.#insertAfter(run.kept, run.added, endsInComma)
        : this.#insertFirst(run.added, followed, endsInComma);
      return [...run.removed.flatMap((span) => this.#cut(span, run, followed)), ...insertions];
    });
  }

  #runs(): Run[] {
    let run: Run = { kept: undefined, removed: [], added: this.#added.get(undefined) ?? [] };
    const runs = [run];
    for (const member of this.#members) {
      if (this.#removed.has(member)) this.#extend(run.removed, member.range);
      else runs.push((run = { kept: member, removed: [], added: [] }));
      const added = this.#added.get(member);
      if (added) run.added = run.added.concat(added);
    }
    return runs;
  }

  /** Members with no comment between them go as one, so that they leave no empty line. */
  #extend(spans: AST.Range[], [start, end]: AST.Range): void {
    const previous = spans.at(-1);
    if (previous && this.#isBare(previous[1], start)) previous[1] = end;
    else spans.push([start, end]);
  }

  /** Members with lines of their own take along the comment at the end. Comments above stay. */
  #cut([start, end]: AST.Range, run: Run, followed: boolean): Splice[] {
    const { text } = this;
    const [open, close] = [this.node.range[0] + 1, this.node.range[1] - 1];
    const isReplaced = !run.kept && run.added.length > 0;
    const leavesNothing = !run.kept && !isReplaced && !followed && run.removed.length === 1;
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
    // Where commas lead their lines, new members must come before that of `kept`.
    const isCommaBelow = hasComma && past === end;
    const goesBelow = !isCommaBelow && (this.#ownsLines(start, end) || commentAt(text, past));
    if (added.length > 0 && goesBelow) {
      const lines = put(lineAfter(text, past), asLines(added, this.#indentOf(start), endsInComma));
      return hasComma ? [lines] : [put(end, ','), lines];
    }
    // They go before the comma of `kept`, which then serves the last of them.
    const inline = added.map((member) => put(end, this.#separator() + member));
    return endsInComma ? inline : [...inline, ...this.#dropComma(end)];
  }

  #insertFirst(added: readonly string[], followed: boolean, endsInComma: boolean): Splice[] {
    if (added.length === 0) return [];
    const [start] = this.#members[0]!.range;
    const indent = indentBefore(this.text, start);
    if (indent !== undefined) {
      return [put(lineAfter(this.text, this.node.range[0]), asLines(added, indent, endsInComma))];
    }
    const ending = followed ? this.#separator() : endsInComma ? ',' : '';
    return [put(start, added.join(this.#separator()) + ending)];
  }

  /** Adds the first members, after any comments. */
  #fill(added: readonly string[]): Splice {
    const [open, close] = [this.node.range[0] + 1, this.node.range[1] - 1];
    const isArray = this.node.type === 'TOMLArray';
    const indent = indentBefore(this.text, close);
    if (indent !== undefined) {
      return put(close - indent.length, asLines(added, indent + STEP, isArray));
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

function cut(start: number, end: number): Splice {
  return { start, end, text: '' };
}

function put(at: number, text: string): Splice {
  return { start: at, end: at, text };
}
