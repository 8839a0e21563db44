import { lineEnd, lineStart, matchAt, skipBlanks, type Span } from '../../shared/spans.js';
import type { Splice } from '../../shared/text-format.js';
import type { BlockShape } from '../print/block-scalar.js';
import type { Lines } from '../print/print.js';

const INDENTED_TRIVIA = /\n+[ \t]+(?=[#\n]|$)/y;

/**
 * Collects the edits to one YAML text. A line is added or removed together with the line break
 * before it, so a text without a final line break stays that way.
 */
export class EditBuffer {
  readonly #splices: Splice[] = [];
  readonly #prepended: Splice[] = [];
  /** The deleted lines. Each maps the end of the line above to the end of the last deleted line. */
  readonly #cuts = new Map<number, number>();
  /** The block scalars, old and new, by the line end that they reach. */
  readonly #blocks = new Map<number, BlockShape | undefined>();

  constructor(readonly text: string) {}

  replace(start: number, end: number, text: string): void {
    this.#splices.push({ start, end, text });
  }

  insert(at: number, text: string): void {
    this.replace(at, at, text);
  }

  /** Inserts ahead of whatever else is inserted at `at`. */
  prepend(at: number, text: string): void {
    this.#prepended.push({ start: at, end: at, text });
  }

  cut(start: number, end: number): void {
    this.replace(start, end, '');
  }

  /** Adds lines below the line that ends at `at`. */
  insertLines(at: number, { lines, open }: Lines): void {
    if (lines.length === 0) return;
    this.insert(at, `\n${lines.join('\n')}`);
    this.noteBlock(at, open);
  }

  /** Deletes every line that `span` touches. */
  cutLines(span: Span): void {
    const start = lineStart(this.text, span.start);
    const end = lineEnd(this.text, span.end);
    if (start === 0) return this.cut(0, Math.min(end + 1, this.text.length));
    this.cut(start - 1, end);
    this.#cuts.set(start - 1, end);
  }

  /** Notes that a block scalar ends at the line end `at`, or that one no longer does. */
  noteBlock(at: number, shape: BlockShape | undefined): void {
    this.#blocks.set(at, shape);
  }

  /** Whether a new block scalar under `column` can end at `at` and leave what follows as it is. */
  allowsBlockScalar(at: number, column: number): boolean {
    const trivia = matchAt(INDENTED_TRIVIA, this.text, at) ?? '';
    return at < this.text.length && trivia.replaceAll('\n', '').length <= column;
  }

  /** All the edits. */
  finish(): Splice[] {
    for (const [at, shape] of this.#blocks) if (shape) this.#closeBlock(at, shape);
    return this.#prepended.concat(this.#splices);
  }

  /** Prevents the blank lines and comments after a block scalar from becoming part of its value. */
  #closeBlock(at: number, { header, indent, column }: BlockShape): void {
    const { text } = this;
    for (;;) {
      while (this.#cuts.has(at)) at = this.#cuts.get(at)!;
      if (at === text.length) return header.includes('-') ? undefined : this.insert(at, '\n');
      const start = at + 1;
      const end = skipBlanks(text, start);
      const wouldJoinScalar = end - start >= indent || text.slice(start, end).includes('\t');
      if (text[end] === '#' && wouldJoinScalar)
        this.replace(start, end, ' '.repeat(Math.max(column, 0)));
      if (start === text.length || (text[end] ?? '\n') !== '\n') return;
      if (header.includes('+')) this.cut(at, end);
      else if (wouldJoinScalar && text.slice(start, end) !== ' '.repeat(indent))
        this.cut(start, end);
      at = end;
    }
  }
}
