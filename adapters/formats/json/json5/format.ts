import type { Format } from '../../../../lib/ports/format.js';
import { textFormat } from '../../shared/text-format.js';
import { json } from '../format.js';
import { PRETTY, rootLayout } from '../layout.js';
import { locate } from '../locate.js';
import { stringify } from '../print.js';
import { checkSize } from '../size.js';
import { splices } from '../splices.js';
import { parseJson5 } from './parse.js';
import { DOUBLE_QUOTES } from './quoting.js';
import { withPlainSpace } from './tokens.js';

/** JSON5. It is edited as JSON is, and new keys and strings are quoted like their neighbours. */
export const json5: Format = textFormat({
  name: 'JSON5',
  checkSize,
  parse: parseJson5,
  holds: (leaf) => typeof leaf === 'number' || json.holds(leaf),
  stringify: (value) => stringify(value, { ...PRETTY, quoting: DOUBLE_QUOTES }),
  splices: (text, change) =>
    splices(withPlainSpace(text), change, (plain, at) => rootLayout(plain, at, true)),
  locate: (text) => locate(withPlainSpace(text)),
});
