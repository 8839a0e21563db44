import { type Format, FormatFault } from '../../../lib/box/format.js';
import { describeKind, isPlainObject, type Key } from '../../../lib/stm/data.js';
import { applySplices } from '../lines.js';
import { type Splice, SyntaxFault, textFormat } from '../text.js';
import { keepingLastLineOpen } from './spans.js';

/** The members that a document or a section is to have. */
export type Members = ReadonlyMap<string, unknown>;

/** A syntax made of lines that give strings to keys. */
export interface Dialect {
  readonly name: string;
  /** What `text` means, with no keys if it is blank. */
  parse(text: string): Record<string, unknown>;
  /** The edits that give `text` these members. It is empty, or ends in a line break. */
  edit(text: string, members: Members): Splice[];
}

/** The format that reads `dialect`, and edits it a line at a time. */
export function assignmentFormat(dialect: Dialect): Format {
  function splices(text: string, value: unknown): Splice[] {
    if (!isPlainObject(value)) throw cannotHold('the top level must be an object', []);
    return keepingLastLineOpen(text, (closed) => dialect.edit(closed, membersOf(value)));
  }
  return textFormat({
    name: dialect.name,
    parse(text) {
      const value = dialect.parse(text);
      return Object.keys(value).length === 0 ? undefined : value;
    },
    stringify: (value) => applySplices('', splices('', value)).join(''),
    splices: (text, change) => splices(text, change.value),
    holds: (leaf) => typeof leaf === 'string',
  });
}

/** The properties of `object` that are not `undefined`. */
export function membersOf(object: Record<string, unknown>): Map<string, unknown> {
  const members = new Map<string, unknown>();
  for (const key of Object.keys(object)) {
    if (object[key] !== undefined) members.set(key, object[key]);
  }
  return members;
}

/** `value`, which is to be stored at `keys`, if it is a string. */
export function stringAt(keys: readonly Key[], value: unknown): string {
  if (typeof value === 'string') return value;
  const advice = hasPlainSpelling(value) ? ', so write it as a string' : '';
  throw cannotHold(`only a string can go here, not ${describeKind(value)}${advice}`, keys);
}

function hasPlainSpelling(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean';
}

/** The fault of a value that has no spelling. */
export function cannotHold(clause: string, keys: readonly Key[]): FormatFault {
  return new FormatFault('TFILE_VALUE', clause, { keys });
}

/** The fault of text that is damaged or ambiguous. */
export function unreadable(clause: string, offset: number): SyntaxFault {
  return new SyntaxFault('TFILE_PARSE', clause, offset);
}
