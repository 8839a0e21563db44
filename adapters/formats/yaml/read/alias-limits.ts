/** Limits how far YAML aliases can expand. */
import type { Alias, ParsedNode, YAMLMap, YAMLSeq } from 'yaml';
import { MAX_DEPTH } from '../../../../lib/ports/format.js';
import { syntaxError, TextError, tooDeep } from '../../shared/text-format.js';
import { loadYaml } from '../packages.cjs';
import type { Budget } from './budget.js';
import { isMergeKey } from './compose.js';

/** The size that a value would have if it were written in block style, without aliases. */
interface Extent {
  bytes: number;
  lines: number;
  /** How many levels of collections it has. */
  height: number;
}

const INDENT_BYTES = 2;

/**
 * Rejects aliases that are undefined, recursive, or expand past `maxBytes` or `MAX_DEPTH`. It
 * computes sizes without expanding anything, and runs before merges are resolved. Every line counts
 * with its indentation, so the limit also applies to a very large number of empty values.
 */
export function checkExpansion(root: ParsedNode, budget: Budget): void {
  const { isAlias, isScalar, isSeq, isPair } = loadYaml();
  const anchors = new Map<string, { extent?: Extent }>();
  const { maxBytes } = budget;
  measure(root, 0);

  function measure(node: ParsedNode | null, depth: number): Extent {
    if (isAlias(node)) return expand(node, depth);
    const anchor: { extent?: Extent } = {};
    if (node?.anchor) anchors.set(node.anchor, anchor);
    if (node && !isScalar(node)) return (anchor.extent = measureCollection(node, depth));
    return (anchor.extent = { bytes: Buffer.byteLength(node?.source ?? ''), lines: 1, height: 0 });
  }

  function measureCollection(node: YAMLMap.Parsed | YAMLSeq.Parsed, depth: number): Extent {
    if (depth >= MAX_DEPTH) throw tooDeep(node.range[0]);
    const total = { bytes: '[]'.length, lines: 1, height: 1 };
    for (const item of node.items) {
      const [key, value] = isPair(item) ? [item.key, item.value] : [null, item];
      total.bytes += measure(key, depth + 1).bytes;
      // Merged keys belong to this level, although they are written at a deeper one.
      const levels = key && isMergeKey(key) ? (isSeq(value) ? -1 : 0) : 1;
      const { bytes, lines, height } = measure(value, depth + levels);
      total.bytes += bytes + lines * INDENT_BYTES + '\n'.length;
      total.lines += lines;
      total.height = Math.max(total.height, height + levels);
    }
    return total;
  }

  function expand({ source, range: [offset] }: Alias.Parsed, depth: number): Extent {
    const anchor = anchors.get(source);
    if (!anchor) throw syntaxError('an alias has no anchor before it', offset);
    const { extent } = anchor;
    if (!extent) throw syntaxError('an alias is recursive: it is inside its own anchor', offset);
    if (depth + extent.height > MAX_DEPTH) throw tooDeep(offset);
    budget.expandedBytes += extent.bytes + extent.lines * Math.max(depth, 1) * INDENT_BYTES;
    if (budget.expandedBytes <= maxBytes) return extent;
    const cause = `its aliases expand to more than maxBytes, which is ${maxBytes}`;
    throw new TextError('TFILE_LIMIT', cause, offset);
  }
}
