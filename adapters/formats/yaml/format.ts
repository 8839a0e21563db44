import type { Format } from '../../../lib/ports/format.js';
import { textFormat } from '../shared/text-format.js';
import { documentSplices, streamSplices, stringifyStream } from './edit/documents.js';
import { locateDocument, locateStream, mayHaveTags } from './edit/locate.js';
import { stringify } from './print/print.js';
import { parseDocument, parseStream } from './read/documents.js';

/**
 * One YAML document, with anchors and merge keys. A write changes only the bytes of what changed,
 * and what it adds means the same in YAML 1.1 and 1.2.
 */
export const yaml: Format = textFormat({
  name: 'YAML',
  parse: parseDocument,
  stringify,
  splices: documentSplices,
  locate: locateDocument,
  mayHaveTags,
  holds,
});

/** Any number of YAML documents, as an array with one item for each. */
export const yamlStream: Format = textFormat({
  name: 'YAML',
  parse: parseStream,
  stringify: stringifyStream,
  splices: streamSplices,
  locate: locateStream,
  mayHaveTags,
  holds,
});

function holds(leaf: unknown): boolean {
  return leaf === null || ['string', 'number', 'boolean'].includes(typeof leaf);
}
