import { type Document, type Format, FormatError } from '../../../lib/ports/format.js';
import { json } from '../json/format.js';
import { locate } from '../json/locate.js';
import { parse } from '../json/parse.js';
import { stringify } from '../json/print.js';
import { checkSize } from '../json/size.js';
import { splices } from '../json/splices.js';
import { withoutPartialCharacter } from '../shared/encoding.js';
import { applySplices } from '../shared/lines.js';
import { type Syntax, textFormat } from '../shared/text-format.js';
import { lineSplices, locateLines, stringifyLines } from './edit.js';
import { cutOffAt, parseLines } from './parse.js';
import { isWholeJson } from './whole-json.js';

const LINES: Syntax = {
  name: 'JSON Lines',
  checkSize: (text) => checkSize(text, 96),
  parse: parseLines,
  holds: (leaf) => json.holds(leaf),
  isDamaged: (text) => cutOffAt(text) !== undefined,
  stringify: stringifyLines,
  splices: lineSplices,
  locate: locateLines,
};

const LINES_OR_JSON: Syntax = {
  ...LINES,
  parse: (text) => (isWholeJson(text) ? parse(text) : parseLines(text)),
  isDamaged: (text) => cutOffAt(text) !== undefined && !isWholeJson(text),
  stringify: (value) => (Array.isArray(value) ? stringifyLines(value) : stringify(value)),
  locate: (text) => (isWholeJson(text) ? locate(text) : locateLines(text)),
  splices(text, change, before) {
    const whole = () => [{ start: 0, end: text.length, text: stringify(change.value) }];
    if (!isWholeJson(text)) {
      const isNewJson = before === undefined && !Array.isArray(change.value);
      return isNewJson ? whole() : lineSplices(text, change, before);
    }
    const edits = splices(text, change);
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

/** The format for `syntax`, whose last line may be cut off even in the middle of a character. */
function allowingCutOffLine(syntax: Syntax): Format {
  const format = textFormat(syntax);
  return {
    ...format,
    decode(bytes, limits): Document {
      // A power cut during an append can leave zeros at the end. UTF-16 has zeros before that too.
      const zerosAt = bytes?.at(-1) === 0 ? bytes.indexOf(0) : -1;
      if (zerosAt >= 0 && bytes!.subarray(zerosAt).every((byte) => byte === 0))
        return { ...this.decode(bytes!.subarray(0, zerosAt), limits), isDamaged: true };
      try {
        return format.decode(bytes, limits);
      } catch (error) {
        const shorter = error instanceof FormatError && bytes && withoutPartialCharacter(bytes);
        const document = shorter && format.decode(shorter, limits);
        if (document && document.isDamaged) return document;
        throw error;
      }
    },
  };
}
