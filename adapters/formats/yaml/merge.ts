/** Resolves YAML's merge key, `<<`. */
import { isPlainObject } from '../../../lib/base/data.js';
import { type Entry, MERGE, type Node, resolve } from './tree.js';

/** The members that `<<: source` brings in, or `undefined` if `source` cannot be merged. */
export function mergedMembers(source: unknown): Map<string, unknown> | undefined {
  const members = new Map<string, unknown>();
  for (const object of Array.isArray(source) ? source : [source]) {
    if (!isPlainObject(object)) return undefined;
    for (const key of Object.keys(object)) if (!members.has(key)) members.set(key, object[key]);
  }
  return members;
}

/** The node that defines each member of `map`, whether directly or through a merge. */
export function memberNodes(map: Node): Map<Entry['name'], Node> {
  const nodes = new Map<Entry['name'], Node>();
  // A chain of merges may be longer than the call stack allows.
  const pending = [map];
  for (let next; (next = pending.pop());) {
    const source = resolve(next);
    if (source.kind === 'scalar') continue;
    for (const { name, node } of source.entries.toReversed()) {
      if (source.kind === 'seq' || name === MERGE) pending.push(node);
      else if (!nodes.has(name)) nodes.set(name, node);
    }
  }
  return nodes;
}
