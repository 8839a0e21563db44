/** Parses JSON5, by extending the JSON grammar and translating the additions to JSON. */
import { matchAt } from '../../shared/spans.js';
import { parseStrictly, Stripper } from '../parse.js';
import { isIdentifier, unescaped, withPlainSpace } from './tokens.js';

const WORD = /true|false|null/y;
const NUMBER =
  /[+-]?(?:Infinity|NaN|0[xX][\da-fA-F]+|(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)/y;
const ESCAPE = /\\(?:u[\da-fA-F]{4}|x[\da-fA-F]{2}|0(?!\d)|[^ux\d])/y;
const BARE_KEY = /[^\s:/,"'[\]{}]+/y;
const BAD_KEY_ESCAPE = /\\(?!u[\da-fA-F]{4})/;

/** Parses JSON5. Returns `undefined` if there is no value. */
export function parseJson5(text: string): unknown {
  const value = parseStrictly(text);
  return value === undefined ? new Translator(withPlainSpace(text)).parse() : value;
}

class Translator extends Stripper {
  /** The string that stands for `NaN` in the JSON, which has no way to spell it. */
  private nan: string | undefined;

  parse(): unknown {
    const json = this.strip();
    if (json === undefined) return undefined;
    const { nan } = this;
    return JSON.parse(json, nan ? (_, value: unknown) => (value === nan ? NaN : value) : undefined);
  }

  protected override scalar(): void {
    if (this.isAtQuote()) return this.string();
    if (this.match(WORD)) return;
    const source = matchAt(NUMBER, this.text, this.at);
    if (!source) throw this.expected('a value');
    const end = this.at + source.length;
    if (/^[+-]?0$/.test(source) && /\d/.test(this.text[end] ?? ''))
      throw this.error('a number starts with a zero');
    this.replace(
      end,
      (source[0] === '-' && !source.endsWith('NaN') ? '-' : '') + this.magnitude(source),
    );
  }

  protected override name(): void {
    if (this.isAtQuote()) return this.string();
    const source = matchAt(BARE_KEY, this.text, this.at);
    if (!source) throw this.expected('a key');
    const key = BAD_KEY_ESCAPE.test(source) ? '' : unescaped(source);
    if (!isIdentifier(key)) throw this.error('a key that is not an identifier needs quotes');
    this.replace(this.at + source.length, `"${key}"`);
  }

  protected override string(): void {
    const start = this.at++;
    for (let char; (char = this.text[this.at]) !== this.text[start];) {
      if (char === undefined || char === '\n') throw this.error('a string is not closed', start);
      if (char !== '\\') this.at++;
      else if (!this.match(ESCAPE))
        throw this.error('a backslash is not followed by a valid escape sequence');
    }
    const end = this.at + 1;
    this.at = start;
    this.replace(end, JSON.stringify(unescaped(this.text.slice(start + 1, end - 1))));
  }

  /** The JSON for a number, without its sign. */
  private magnitude(source: string): string {
    const number = Number(source.replace(/^[+-]/, ''));
    if (Number.isNaN(number)) return `"${(this.nan ??= crypto.randomUUID())}"`;
    return number === Infinity ? '1e999' : String(number);
  }

  private isAtQuote(): boolean {
    return this.text[this.at] === '"' || this.text[this.at] === "'";
  }
}
