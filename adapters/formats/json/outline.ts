/** Finds the positions of the JSON members that a change affects. */
import type { Key } from '../../../lib/base/data.js';
import type { ArrayChange, Change, ObjectChange } from '../../../lib/ports/diff.js';
import { unescaped } from './json5/tokens.js';
import { closesAt, skipMembers, skipSeparator, skipTrivia, skipValue } from './scan.js';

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
  if (change?.kind === 'object' && text[open] === '{') return outlineObject(text, open, change);
  if (change?.kind === 'array' && text[open] === '[') return outlineArray(text, open, change);
  return undefined;
}

function outlineObject(text: string, open: number, change: ObjectChange): Outline {
  const members: Member[] = [];
  let passed: Member | undefined;
  let at = skipTrivia(text, open + 1);
  for (let index = 0; !closesAt(text, at); index++) {
    const member = readProperty(text, at, index, change);
    if (change.changed.has(member.key) || change.removed.has(member.key)) {
      if (passed) members.push(passed);
      members.push(member);
      passed = undefined;
    } else passed = member;
    at = skipSeparator(text, member.end);
  }
  if (passed) members.push(passed);
  return { open, close: at, members };
}

function readProperty(text: string, start: number, index: number, change: ObjectChange) {
  const keyEnd = skipValue(text, start);
  const isQuoted = text[start] === '"' || text[start] === "'";
  const key = unescaped(isQuoted ? text.slice(start + 1, keyEnd - 1) : text.slice(start, keyEnd));
  const valueStart = skipTrivia(text, skipTrivia(text, keyEnd) + 1);
  const inner = outline(text, valueStart, change.changed.get(key));
  const end = inner ? inner.close + 1 : skipValue(text, valueStart);
  return { key, index, start, valueStart, end, inner };
}

function outlineArray(text: string, open: number, change: ArrayChange): Outline {
  const members: Member[] = [];
  let at = skipTrivia(text, open + 1);
  let index = 0;
  for (const wanted of wantedIndexes(change)) {
    for (; index < wanted && !closesAt(text, at); index++) {
      at = skipSeparator(text, skipValue(text, at));
    }
    if (closesAt(text, at)) break;
    if (index > wanted) continue;
    const inner = outline(text, at, change.changed.get(index));
    const end = inner ? inner.close + 1 : skipValue(text, at);
    members.push({ key: index, index, start: at, valueStart: at, end, inner });
    at = skipSeparator(text, end);
    index++;
  }
  return { open, close: skipMembers(text, at), members };
}

/** The indexes of the changed items and their neighbours, ascending. An index may repeat. */
function wantedIndexes({ changed, removed, inserted }: ArrayChange): number[] {
  const wanted = [...changed.keys()];
  for (const index of [...removed, ...inserted.keys()]) wanted.push(index - 1, index);
  return wanted.sort((a, b) => a - b);
}
