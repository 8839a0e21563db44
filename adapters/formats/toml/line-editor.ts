import { startWithComments } from '../shared/places.js';
import {
  editWholeLines,
  indentBefore,
  insert,
  joinTouching,
  lineAfter,
  lineStart,
  skipBlanks,
  skipLinesAbove,
  skipWhitespace,
} from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { PLAIN, type Style } from './print.js';
import { styleOfPair } from './style.js';
import type { Pair, Section } from './tree.js';

type Statement = Pair | Section;

/** Prints whole lines in the style of the place where they are inserted. */
type Printer = (style: Style) => string;

/**
 * Removes and adds whole lines: headers, and pairs that are not in braces. Insertions at the same
 * offset are ordered so that each line stays in its table: first pairs, then sections added after
 * the previous section, then sections added before the next. Callers must edit inner tables first.
 */
export class LineEditor {
  /** The text with a final newline, so that the last line is like any other. */
  readonly #text: string;
  readonly #indexes = new Map<Statement, number>();
  readonly #pairs: Splice[] = [];
  readonly #following: Splice[] = [];
  readonly #preceding: Splice[] = [];
  readonly #replaced: Splice[] = [];

  constructor(
    private readonly original: string,
    private readonly body: readonly Statement[],
  ) {
    this.#text = original === '' || original.endsWith('\n') ? original : `${original}\n`;
    body.forEach((statement, index) => this.#indexes.set(statement, index));
  }

  /** Removes its lines, and the empty ones above a header. Comments above it stay. */
  remove(statement: Statement): void {
    const { start, end } = this.#linesOf(statement);
    const from =
      statement.type === 'TOMLTable' ? skipLinesAbove(this.#text, start, /^\s*$/) : start;
    this.#replaced.push({ start: from, end, text: '' });
  }

  replace(section: Section, print: Printer): void {
    this.#replaced.push({ ...this.#linesOf(section), text: print(this.#styleOf(section)) });
  }

  /** Adds pairs below a pair or a header, or else above every section. With `isAbove`, they go above the pair. */
  addPairs(anchor: Statement | undefined, print: Printer, isAbove = false): void {
    if (anchor?.type === 'TOMLKeyValue') {
      const at = isAbove ? this.#topOf(anchor) : this.#linesOf(anchor).end;
      this.#pairs.push(insert(at, print(styleOfPair(this.#text, anchor))));
    } else if (anchor) {
      this.#pairs.push(
        insert(lineAfter(this.#text, anchor.range[0]), print(this.#styleOf(anchor))),
      );
    } else {
      const [first] = this.body;
      this.#pairs.push(insert(first ? this.#topOf(first) : this.#text.length, `${print(PLAIN)}\n`));
    }
  }

  /** Adds sections below `section`, or else last. */
  addAfter(section: Section | undefined, print: Printer): void {
    const last = this.body.at(-1) as Pair | undefined;
    const style = section ? this.#styleOf(section) : styleOfPair(this.#text, last);
    const at = section ? this.#bottomOf(section) : this.#text.length;
    this.#following.push(insert(at, style.gap + print({ ...style, keyWidth: 0 })));
  }

  /** Adds sections above `section` and its comments. */
  addBefore(section: Section, print: Printer): void {
    const style = this.#styleOf(section);
    this.#preceding.push(insert(this.#topOf(section), style.gap + print(style) + style.gap));
  }

  splices(): Splice[] {
    const edits = [this.#pairs, this.#following, this.#preceding.toReversed(), this.#replaced];
    return editWholeLines(this.original, () =>
      joinTouching(edits.flat()).map((edit) => this.#trimBlankLines(edit)),
    );
  }

  #linesOf({ range }: Statement): { start: number; end: number } {
    return { start: lineStart(this.#text, range[0]), end: lineAfter(this.#text, range[1]) };
  }

  /** Where the comments directly above `statement` start. */
  #topOf(statement: Statement): number {
    const above = this.#neighbour(statement, -1);
    const { start } = this.#linesOf(statement);
    return startWithComments(this.#text, start, above && this.#linesOf(above).end);
  }

  /** Where `section` ends, including comments below it that do not belong to the next section. */
  #bottomOf(section: Section): number {
    const next = this.#neighbour(section, 1);
    if (!next) return skipLinesAbove(this.#text, this.#text.length, /^\s*$/);
    const limit = this.#topOf(next);
    let at = this.#linesOf(section).end;
    while (at < limit && this.#text[skipBlanks(this.#text, at)] === '#')
      at = lineAfter(this.#text, at);
    return at;
  }

  #neighbour(statement: Statement, step: 1 | -1): Statement | undefined {
    return this.body[this.#indexes.get(statement)! + step];
  }

  #styleOf(section: Section): Style {
    const above = this.#neighbour(section, -1);
    const isTight = above && this.#linesOf(above).end === this.#topOf(section);
    const headerIndent = indentBefore(this.#text, section.range[0]) ?? '';
    const pair = section.body.at(-1);
    const style = pair ? styleOfPair(this.#text, pair) : { ...PLAIN, indent: headerIndent };
    return { ...style, headerIndent, keyWidth: 0, gap: isTight ? '' : '\n' };
  }

  /**
   * Adjusts an edit so that it creates no double blank line, and none at either end of the text.
   */
  #trimBlankLines({ start, end, text }: Splice): Splice {
    const source = this.#text;
    if (start === 0 && text === '') {
      return { start, end: lineStart(source, skipWhitespace(source, end)), text };
    }
    text = text.replace(/\n{3,}/g, '\n\n');
    if (start === 0 || source.startsWith('\n\n', start - 2)) text = text.replace(/^\n/, '');
    if (end === source.length || source[end] === '\n') text = text.replace(/\n\n$/, '\n');
    return { start, end, text };
  }
}
