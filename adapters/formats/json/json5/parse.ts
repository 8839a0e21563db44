/** Parses JSON5, by extending the JSON grammar. */
import { Parser, parseStrictly } from '../parse.js';
import { isQuoteAt } from '../scan.js';
import { isIdentifier, unescaped, withPlainSpace } from './tokens.js';

const NUMBER =
  /[+-]?(?:Infinity|NaN|0[xX][\da-fA-F]+|(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)/y;
const ESCAPE = /\\(?:u[\da-fA-F]{4}|x[\da-fA-F]{2}|0(?!\d)|[^ux\d])/y;
const BARE_KEY = /[^\s:/,"'[\]{}]+/y;
const BAD_KEY_ESCAPE = /\\(?!u[\da-fA-F]{4})/;

/** Parses JSON5. Returns `undefined` if there is no value. */
export function parseJson5(text: string): unknown {
  const value = parseStrictly(text);
  return value === undefined ? new Json5Parser(withPlainSpace(text)).parse() : value;
}

class Json5Parser extends Parser {
  protected override scalar(): unknown {
    if (isQuoteAt(this.text, this.at)) return this.string(ESCAPE, true);
    const start = this.at;
    const source = this.match(NUMBER);
    if (!source) return super.scalar();
    if (/^[+-]?0$/.test(source) && /\d/.test(this.text[this.at] ?? ''))
      throw this.error('a number starts with a zero', start);
    return (source[0] === '-' ? -1 : 1) * Number(source.replace(/^[+-]/, ''));
  }

  protected override name(): string {
    if (isQuoteAt(this.text, this.at)) return this.string(ESCAPE, true);
    const start = this.at;
    const source = this.match(BARE_KEY);
    if (!source) throw this.expected('a key');
    const key = BAD_KEY_ESCAPE.test(source) ? '' : unescaped(source);
    if (!isIdentifier(key)) throw this.error('a key that is not an identifier needs quotes', start);
    return key;
  }
}
