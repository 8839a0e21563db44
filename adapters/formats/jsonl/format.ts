import { type Document, type Format, FormatError } from '../../../lib/ports/format.js';
import { json } from '../json/format.js';
import { parse } from '../json/parse.js';
import { stringify } from '../json/print.js';
import { splices } from '../json/splices.js';
import { applySplices } from '../shared/lines.js';
import { type Syntax, textFormat } from '../shared/text-format.js';
import { lineSplices, stringifyLines } from './edit.js';
import { cutOffAt, parseLines } from './parse.js';
import { isWholeJson } from './whole-json.js';

const LINES: Syntax = {
  name: 'JSON Lines',
  parse: parseLines,
  holds: (leaf) => json.holds(leaf),
  stringify: (value) => stringifyLines(value),
  splices: (text, change, before) => lineSplices(text, change, before),
};

const LINES_OR_JSON: Syntax = {
  ...LINES,
  parse: (text) => (isWholeJson(text) ? parse(text) : parseLines(text)),
  stringify: (value) => (Array.isArray(value) ? stringifyLines(value) : stringify(value)),
  splices(text, change, before) {
    const whole = () => [{ start: 0, end: text.length, text: stringify(change.value) }];
    if (!isWholeJson(text)) {
      const isNewJson = before === undefined && !Array.isArray(change.value);
      return isNewJson ? whole() : lineSplices(text, change, before);
    }
    const edits = splices(text, change, before);
    // A document that is left on one line would be read as JSON Lines, so it is indented again.
    return isWholeJson(applySplices(text, edits)) ? edits : whole();
  },
};

/** JSON Lines: an array with one item on each line. */
export const jsonl: Format = allowingCutOffLine(LINES);

/**
 * JSON Lines when only the file's name asks for it. A file that holds one JSON document stays JSON,
 * and a new file is JSON if its value is not an array.
 */
export const jsonlByName: Format = allowingCutOffLine(LINES_OR_JSON);

/** The format for `syntax`, whose documents say whether their last line is cut off. */
function allowingCutOffLine(syntax: Syntax): Format {
  const decode: Format['decode'] = (bytes, limits) => {
    let isDamaged = false;
    function parseAndCheck(text: string): unknown {
      isDamaged = cutOffAt(text) !== undefined && !(syntax === LINES_OR_JSON && isWholeJson(text));
      return syntax.parse(text, limits);
    }
    const document = textFormat({ ...syntax, parse: parseAndCheck }).decode(bytes, limits);
    return { ...document, isDamaged };
  };
  return {
    ...textFormat(syntax),
    decode(bytes, limits): Document {
      try {
        return decode(bytes, limits);
      } catch (error) {
        const shorter = error instanceof FormatError && bytes && withoutPartialCharacter(bytes);
        const document = shorter && decode(shorter, limits);
        if (document && document.isDamaged) return document;
        throw error;
      }
    },
  };
}

/** `bytes` without the incomplete UTF-8 character that they end in, if they end in one. */
function withoutPartialCharacter(bytes: Uint8Array): Uint8Array | undefined {
  const tail = String.fromCharCode(...bytes.subarray(-3));
  const partial = /(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/.exec(tail);
  return partial ? bytes.subarray(0, -partial[0].length) : undefined;
}
