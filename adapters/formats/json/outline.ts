/** Finds the positions of the JSON members that a change affects. */
import type { Key } from '../../../lib/base/data.js';
import type { Change } from '../../../lib/ports/diff.js';
import { unescaped } from './json5/tokens.js';
import { closesAt, commaAfter, isQuoteAt, skipTrivia, skipValue } from './scan.js';

/** Where a property or an item lies in the text. */
export interface Member {
  /** The name of a property, or the index of an item. */
  readonly key: Key;
  /** How many members of its container come before it. */
  readonly index: number;
  readonly start: number;
  readonly valueStart: number;
  readonly end: number;
  /** The outline of its value, if the change reaches inside. */
  readonly inner: Outline | undefined;
}

/** An object or an array. Only the members that change, and their neighbours, are listed. */
export interface Outline {
  readonly open: number;
  readonly close: number;
  readonly members: readonly Member[];
}

/** Finds in one pass what `change` touches in the container at `open`, skipping all else. */
export function outline(text: string, open: number, change?: Change): Outline | undefined {
  // The value of a key that is later repeated can be of any kind, so the bracket is checked too.
  if (!change || change.kind === 'replace') return undefined;
  if (text[open] !== (change.kind === 'array' ? '[' : '{')) return undefined;
  const changed: ReadonlyMap<Key, Change> = change.changed;
  const removed: ReadonlySet<Key> = change.removed;
  const members: Member[] = [];
  let passed: Member | undefined;
  let start = skipTrivia(text, open + 1);
  for (let index = 0; !closesAt(text, start); index++) {
    const { key, valueStart } =
      change.kind === 'array' ? { key: index, valueStart: start } : readKey(text, start);
    const inner = outline(text, valueStart, changed.get(key));
    const end = inner ? inner.close + 1 : skipValue(text, valueStart);
    const member = { key, index, start, valueStart, end, inner };
    const isTouched =
      changed.has(key) ||
      removed.has(key) ||
      (change.kind === 'array' ? change.inserted.has(index) : change.added.size > 0);
    if (isTouched) members.push(...(passed ? [passed] : []), member);
    passed = isTouched ? undefined : member;
    start = skipTrivia(text, (commaAfter(text, end) ?? end - 1) + 1);
  }
  return { open, close: start, members: passed ? [...members, passed] : members };
}

/** Every member of the object or array at `open`. */
export function allMembers(text: string, open: number): Member[] {
  const members: Member[] = [];
  for (let start = skipTrivia(text, open + 1); !closesAt(text, start);) {
    const index = members.length;
    const { key, valueStart } =
      text[open] === '[' ? { key: index, valueStart: start } : readKey(text, start);
    const end = skipValue(text, valueStart);
    members.push({ key, index, start, valueStart, end, inner: undefined });
    start = skipTrivia(text, (commaAfter(text, end) ?? end - 1) + 1);
  }
  return members;
}

function readKey(text: string, start: number): { key: string; valueStart: number } {
  const end = skipValue(text, start);
  const quotes = isQuoteAt(text, start) ? 1 : 0;
  const key = unescaped(text.slice(start + quotes, end - quotes));
  return { key, valueStart: skipTrivia(text, skipTrivia(text, end) + 1) };
}
