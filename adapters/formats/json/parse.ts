import { setOwn } from '../../../lib/base/data.js';
import { MAX_DEPTH } from '../../../lib/ports/format.js';
import { matchAt } from '../shared/spans.js';
import { TextError, tooDeep } from '../shared/text-format.js';
import { unescaped } from './json5/tokens.js';
import { skipTrivia } from './scan.js';

const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

/** The message for a string that reaches the end of its line. */
export const UNCLOSED_STRING = 'a string is not closed';

/** Parses JSON with comments and trailing commas. Returns `undefined` if there is no value. */
export function parse(text: string): unknown {
  const value = parseStrictly(text);
  return value === undefined ? new Parser(text).parse() : value;
}

/** Parses standard JSON. Returns `undefined` for any other text. */
export function parseStrictly(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // V8's message quotes the content, which may be secret. `Parser` finds the error again.
    if (!(error instanceof SyntaxError)) throw error;
    return undefined;
  }
}

/** Parses what `JSON.parse` refuses: comments and trailing commas, and errors with their place. */
export class Parser {
  protected at = 0;

  constructor(protected readonly text: string) {}

  parse(): unknown {
    if (this.peek() === undefined) return undefined;
    const value = this.value(1);
    if (this.peek() !== undefined) throw this.expected('nothing after the value');
    return value;
  }

  private value(depth: number): unknown {
    const first = this.peek();
    if (first !== '{' && first !== '[') return this.scalar();
    if (depth > MAX_DEPTH) throw tooDeep(this.at);
    const [container, close] = first === '[' ? [[], ']'] : [{}, '}'];
    this.at++;
    for (let index = 0; this.peek() !== close; index++) {
      setOwn(container, first === '[' ? index : this.key(), this.value(depth + 1));
      if (this.peek() === ',') this.at++;
      else if (this.peek() !== close) throw this.expected(`a comma or ${close}`);
    }
    this.at++;
    return container;
  }

  protected scalar(): unknown {
    if (this.text[this.at] === '"') return this.string();
    const literal = this.match(LITERAL);
    if (!literal) throw this.expected('a value');
    return JSON.parse(literal);
  }

  protected name(): string {
    if (this.text[this.at] !== '"') throw this.expected('a key in double quotes');
    return this.string();
  }

  private key(): string {
    const name = this.name();
    if (this.peek() !== ':') throw this.expected('a colon');
    this.at++;
    return name;
  }

  protected string(escape = ESCAPE, allowsControls = false): string {
    const start = this.at++;
    for (let char; (char = this.text[this.at]) !== this.text[start];) {
      if (char === undefined || char === '\n') throw this.error(UNCLOSED_STRING, start);
      if (char < ' ' && !allowsControls)
        throw this.error('a string contains an unescaped control character');
      if (char !== '\\') this.at++;
      else if (!this.match(escape))
        throw this.error('a backslash is not followed by a valid escape sequence');
    }
    return unescaped(this.text.slice(start + 1, this.at++));
  }

  /** Skips white space and comments, and gives the next character. */
  private peek(): string | undefined {
    return this.text[(this.at = skipTrivia(this.text, this.at))];
  }

  /** Steps over the text that `pattern` matches here, and gives that text. */
  protected match(pattern: RegExp): string | undefined {
    const found = matchAt(pattern, this.text, this.at);
    this.at += found?.length ?? 0;
    return found;
  }

  protected expected(what: string): TextError {
    if (this.text.startsWith('/*', this.at)) return this.error('a comment is not closed');
    const cutOff = this.at === this.text.length;
    return this.error(cutOff ? `expected ${what}, but the content ends` : `expected ${what}`);
  }

  protected error(message: string, offset = this.at): TextError {
    return new TextError('TFILE_PARSE', message, offset);
  }
}
