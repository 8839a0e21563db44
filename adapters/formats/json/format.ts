import type { Format } from '../../../lib/ports/format.js';
import { textFormat } from '../shared/text-format.js';
import { locate } from './locate.js';
import { parse } from './parse.js';
import { stringify } from './print.js';
import { checkSize } from './size.js';
import { splices } from './splices.js';

/** JSON, with comments and trailing commas. A write changes only the bytes of what changed. */
export const json: Format = textFormat({
  name: 'JSON',
  isStrict: true,
  checkSize,
  parse,
  holds,
  stringify: (value) => stringify(value),
  splices: (text, change) => splices(text, change),
  locate,
});

function holds(leaf: unknown): boolean {
  return (
    leaf === null || typeof leaf === 'string' || typeof leaf === 'boolean' || Number.isFinite(leaf)
  );
}
