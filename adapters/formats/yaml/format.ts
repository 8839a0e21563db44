import type { Format } from '../../../lib/ports/format.js';
import { textFormat } from '../shared/text-format.js';
import { splices } from './edit/splices.js';
import { stringify } from './print/print.js';
import { parse } from './read/parse.js';

/**
 * One YAML document, with anchors and merge keys. A write changes only the bytes of what changed,
 * and what it adds means the same in YAML 1.1 and 1.2.
 */
export const yaml: Format = textFormat({ name: 'YAML', parse, stringify, splices, holds });

function holds(leaf: unknown): boolean {
  return leaf === null || ['string', 'number', 'boolean'].includes(typeof leaf);
}
