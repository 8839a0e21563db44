/** Builds a `Format` for a syntax that consists of `key=value` lines. */
import { describeKind, isPlainObject, type Key } from '../../../../lib/base/data.js';
import type { Change } from '../../../../lib/ports/diff.js';
import { type Format, FormatError } from '../../../../lib/ports/format.js';
import { applySplices } from '../lines.js';
import type { Place } from '../places.js';
import { editWholeLines } from '../spans.js';
import { type Splice, textFormat } from '../text-format.js';

/** What a write does to the keys of a document or a section. */
export interface Changes extends ReadonlyMap<string, Change | undefined> {
  /** Its new value. In the map, a key that is removed has `undefined`. */
  readonly value: Readonly<Record<string, unknown>>;
  /** The keys in the map that leave their place, and are written again in another. */
  readonly moved: ReadonlySet<string>;
}

/** A syntax made of lines that give strings to keys. */
export interface LineSyntax {
  readonly name: string;
  /** Parses `text`. Returns `undefined` if it has no keys. */
  readonly parse: (text: string) => Record<string, unknown> | undefined;
  /** The edits that make these changes to `text`, which is empty or ends in a line break. */
  readonly edit: (text: string, changes: Changes) => Splice[];
  /** Where each part of such a text is. */
  readonly locate: (text: string) => Place;
}

/** The format that reads a syntax of lines, and edits it a line at a time. */
export function assignmentFormat({ name, parse, edit, locate }: LineSyntax): Format {
  function splices(text: string, change: Change): Splice[] {
    if (!isPlainObject(change.value)) throw valueError('the top level must be an object', []);
    return editWholeLines(text, (closed) => edit(closed, changesIn(change)));
  }
  return textFormat({
    name,
    parse,
    splices,
    locate: (text) => locate(text.endsWith('\n') ? text : `${text}\n`),
    stringify: (value) => applySplices('', splices('', { kind: 'replace', value })),
    holds: (leaf) => typeof leaf === 'string',
  });
}

/** What `change`, whose value is an object, does to each key. */
function changesIn(change: Change): Changes {
  const isEdit = change.kind === 'object';
  const changes = new Map<string, Change | undefined>(isEdit ? change.changed : []);
  for (const key of isEdit ? change.removed : []) changes.set(key, undefined);
  for (const [key, value] of isEdit ? change.added : Object.entries(change.value as object)) {
    if (value !== undefined) changes.set(key, { kind: 'replace', value });
  }
  return Object.assign(changes, {
    value: change.value as Changes['value'],
    moved: movedIn(change),
  });
}

/** The keys that `change` removes and adds again. */
export function movedIn(change: Change | undefined): Set<string> {
  return new Set(
    change?.kind === 'object' ? [...change.removed].filter((key) => change.added.has(key)) : [],
  );
}

/** Returns `value` if it is a string. Otherwise it throws an error that names `keys`. */
export function stringAt(keys: readonly Key[], value: unknown): string {
  if (typeof value === 'string') return value;
  const advice = hasObviousStringForm(value) ? ', so write it as a string' : '';
  throw valueError(
    `this format can store only a string here, not ${describeKind(value)}${advice}`,
    keys,
  );
}

function hasObviousStringForm(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean';
}

/** The error for a value that the format cannot store. */
export function valueError(clause: string, keys: readonly Key[]): FormatError {
  return new FormatError('TFILE_VALUE', clause, { keys });
}
