/** Describes the values that are about to be written, and the nodes they were copied from. */
import { isPlainObject } from '../../../../lib/base/data.js';
import { diff } from '../../../../lib/ports/diff.js';
import { memberNodes } from '../merge.js';
import { type Collection, type Node, resolve } from '../tree.js';

/** A value to be written. */
export interface Member {
  /** Its key, unless it is an item. */
  readonly key?: string;
  readonly value: unknown;
  /** The node that it is a copy of, if it is written out in place of an alias or a merge. */
  readonly origin?: Node;
}

/** Which kind of collection `value` is written as, if any. */
export function kindOf(value: unknown): Collection['kind'] | undefined {
  if (Array.isArray(value)) return 'seq';
  return isPlainObject(value) ? 'map' : undefined;
}

/** The members of an array or an object. Other values have none. */
export function membersOf({ value, origin }: Member): Member[] {
  const source = origin && resolve(origin);
  if (Array.isArray(value)) {
    const origins = source?.kind === 'seq' ? itemOrigins(source, value) : [];
    return value.map((item: unknown, index) => ({ value: item, origin: origins[index] }));
  }
  if (!isPlainObject(value)) return [];
  const origins = source?.kind === 'map' ? memberNodes(source) : undefined;
  return Object.entries(value).map(([key, value]) => ({ key, value, origin: origins?.get(key) }));
}

/**
 * The tag to keep when `node` becomes `value`. A tag such as `!!int` is dropped when the value
 * changes, since it may no longer be true.
 */
export function tagFor(node: Node, value: unknown): string | undefined {
  const tag = node.tag?.source;
  if (tag === undefined || Object.is(node.value, value)) return tag;
  if (kindOf(node.value) !== kindOf(value) || typeof node.value !== typeof value) return undefined;
  return /^!(?!!|<tag:yaml)|^!!(?:str|map|seq)$/.test(tag) ? tag : undefined;
}

function itemOrigins(seq: Collection, items: readonly unknown[]): (Node | undefined)[] {
  const change = diff(seq.value, items);
  if (change?.kind !== 'array') return seq.entries.map(({ node }) => node);
  return seq.entries.flatMap(({ node }, index) => [
    ...(change.inserted.get(index) ?? []).map(() => undefined),
    ...(change.removed.has(index) ? [] : [node]),
  ]);
}
