import type { Format } from '../../lib/box/format.js';
import { parse } from './json/parse.js';
import { stringify } from './json/print.js';
import { splices } from './json/splices.js';
import { textFormat } from './text.js';

/** JSON, with comments and trailing commas. A write changes only the bytes of what changed. */
export const json: Format = textFormat({ name: 'JSON', parse, stringify, splices, holds });

function holds(leaf: unknown): boolean {
  return (
    leaf === null || typeof leaf === 'string' || typeof leaf === 'boolean' || Number.isFinite(leaf)
  );
}
