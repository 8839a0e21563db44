/** The limits on the size of one YAML file, which its documents share. */
import { mostTokens, tooManyTokens } from '../../shared/heap.js';
import { lineEnd, skipBlanks } from '../../shared/spans.js';

/** What the parser and an edit need for each token, and the most that they get through in good time. */
const [BYTES_PER_TOKEN, MAX_TOKENS] = [420, 4_000_000];

/** The dashes that start a line, its key, and the first character of its value. */
const LINE = /((?:- )*)([^\s"'#[{][^\n:#]{0,200}:(?: |$))?(.?)/my;

/** What the documents of one file have used so far. */
export class Budget {
  /** The size of what the aliases stand for. */
  expandedBytes = 0;
  #tokens = 0;
  readonly #mostTokens: number;

  constructor(
    text: string,
    readonly maxBytes: number,
  ) {
    this.#mostTokens = Math.min(mostTokens(text, BYTES_PER_TOKEN), MAX_TOKENS);
    // No character makes more than two tokens.
    if (2 * text.length > this.#mostTokens) this.#countRoughly(text);
    this.#tokens = 0;
  }

  /** Counts tokens at `offset`, and throws if there have been too many. */
  spend(tokens: number, offset: number): void {
    if ((this.#tokens += tokens) > this.#mostTokens)
      throw tooManyTokens(this.#mostTokens, 'YAML tokens', offset);
  }

  /**
   * The parser takes seconds to find that a text is too large. This counts the tokens that each line
   * is sure to have, and so refuses ordinary text before any tree is built.
   */
  #countRoughly(text: string): void {
    /** Lines that are indented further than this are inside a string. */
    let stringIndent = Infinity;
    for (let start = 0, end; start < text.length; start = end + 1) {
      end = lineEnd(text, start);
      const indent = (LINE.lastIndex = skipBlanks(text, start)) - start;
      if (indent > stringIndent || start + indent === end) continue;
      const [, dashes = '', key, first = ''] = LINE.exec(text)!;
      const flow = /[[{]/.test(first) ? text.slice(start, end).replace(/"[^"]*"|[^,:"]+/g, '') : '';
      stringIndent = /[|>"']/.test(first) ? indent + dashes.length : Infinity;
      const ofValue = first === '' ? 0 : (/\w/.test(first) ? 2 : 1) + 3 * flow.length;
      this.spend(
        1 + Math.min(indent, 1) + dashes.length + (key ? 3 + +!!first : 0) + ofValue,
        start,
      );
    }
  }
}
