import { MAX_DEPTH } from '../../../lib/ports/format.js';
import { skipWhitespace } from '../shared/spans.js';
import { TextError, tooDeep } from '../shared/text-format.js';
import { skipComment, skipTrivia } from './scan.js';

const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

/** The message for a string that reaches the end of its line. */
export const UNCLOSED_STRING = 'a string is not closed';

/** Parses JSON with comments and trailing commas. Returns `undefined` if there is no value. */
export function parse(text: string): unknown {
  const value = parseStrictly(text);
  if (value !== undefined) return value;
  const strict = new Stripper(text).strip();
  return strict === undefined ? undefined : JSON.parse(strict);
}

/** Parses standard JSON. Returns `undefined` for any other text. */
export function parseStrictly(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // V8's message quotes the content, which may be secret. `Stripper` finds the error again.
    if (!(error instanceof SyntaxError)) throw error;
    return undefined;
  }
}

/** Checks the grammar and drops comments and trailing commas. Values are left to `JSON.parse`. */
export class Stripper {
  protected at = 0;
  /** The text to keep from before `keptUpTo`. */
  private readonly kept: string[] = [];
  private keptUpTo = 0;

  constructor(protected readonly text: string) {}

  strip(): string | undefined {
    this.trivia();
    if (this.at === this.text.length) return undefined;
    this.value(0);
    this.trivia();
    if (this.at < this.text.length) throw this.expected('nothing after the value');
    return this.kept.join('') + this.text.slice(this.keptUpTo);
  }

  private value(depth: number): void {
    const first = this.text[this.at];
    if (first === '{') this.container('}', depth + 1);
    else if (first === '[') this.container(']', depth + 1);
    else this.scalar();
  }

  protected scalar(): void {
    if (this.text[this.at] === '"') this.string();
    else if (!this.match(LITERAL)) throw this.expected('a value');
  }

  private container(close: '}' | ']', depth: number): void {
    if (depth > MAX_DEPTH) throw tooDeep(this.at);
    this.at++;
    this.trivia();
    while (this.text[this.at] !== close) {
      if (close === '}') this.key();
      this.value(depth);
      this.trivia();
      if (this.text[this.at] === ',') this.comma(close);
      else if (this.text[this.at] !== close) throw this.expected(`a comma or ${close}`);
    }
    this.at++;
  }

  protected name(): void {
    if (this.text[this.at] !== '"') throw this.expected('a key in double quotes');
    this.string();
  }

  private key(): void {
    this.name();
    this.trivia();
    if (this.text[this.at] !== ':') throw this.expected('a colon');
    this.at++;
    this.trivia();
  }

  private comma(close: string): void {
    const next = skipTrivia(this.text, this.at + 1);
    if (this.text[next] === close) this.replace(next, '');
    else this.at++;
    this.trivia();
  }

  protected string(): void {
    const start = this.at++;
    for (;;) {
      const char = this.text[this.at];
      if (char === '"') break;
      if (char === undefined || char === '\n') throw this.error(UNCLOSED_STRING, start);
      if (char < ' ') throw this.error('a string contains an unescaped control character');
      if (char !== '\\') this.at++;
      else if (!this.match(ESCAPE))
        throw this.error('a backslash is not followed by a valid escape sequence');
    }
    this.at++;
  }

  private trivia(): void {
    for (;;) {
      this.at = skipWhitespace(this.text, this.at);
      const end = skipComment(this.text, this.at);
      if (end === this.at) return;
      this.replace(end, '');
    }
  }

  /** Puts `json` in place of the text from here up to `end`. */
  protected replace(end: number, json: string): void {
    this.kept.push(this.text.slice(this.keptUpTo, this.at) + json);
    this.at = this.keptUpTo = end;
  }

  protected match(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    if (!pattern.test(this.text)) return false;
    this.at = pattern.lastIndex;
    return true;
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
