/** Removes members from a JSON object or array, with their commas. */
import type { EditGroup } from '../shared/edit-groups.js';
import {
  blanksBefore,
  cut,
  indentBefore,
  joinSpans,
  skipBlanks,
  skipWhitespace,
  type Span,
} from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import type { Member, Outline } from './outline.js';
import type { Entry } from './print.js';
import { closesAt, commaAfter, nextLine } from './scan.js';

/**
 * Deletes the members that `group` removes, each with its comma. If a member is alone on its lines,
 * the comment after it is deleted too. Comments above it stay, since they may be headings.
 */
export function removeMembers(
  text: string,
  container: Outline,
  group: EditGroup<Member, Entry>,
): Splice[] {
  // Members with no comment between them are removed together, so that no empty line is left.
  return joinSpans(text, group.removed, /^[\s,]*$/).flatMap((span) => {
    const lines = wholeLines(text, span);
    if (group.added.length > 0) return lines ?? withinLine(text, span);
    const inside = { start: container.open + 1, end: container.close };
    if (
      !group.previous &&
      isBare(text, inside.start, span.start) &&
      isBare(text, span.end, inside.end)
    ) {
      return [cut(inside.start, inside.end)];
    }
    return lines ?? lastAfter(text, group.previous, span) ?? withinLine(text, span);
  });
}

/** Deletes the comma after `member`, if it has one. */
export function dropComma(text: string, member: Span): Splice[] {
  const comma = commaAfter(text, member.end);
  return comma === undefined ? [] : [cut(comma, comma + 1)];
}

function wholeLines(text: string, { start, end }: Span): Splice[] | undefined {
  if (indentBefore(text, start) === undefined) return undefined;
  const comma = commaAfter(text, end);
  if (comma !== undefined && nextLine(text, end) !== undefined) return undefined;
  const lineAfter = nextLine(text, comma === undefined ? end : comma + 1);
  return lineAfter === undefined ? undefined : [cut(blanksBefore(text, start), lineAfter)];
}

/** The last member has no comma after it, so the comma before it is deleted instead. */
function lastAfter(text: string, kept: Member | undefined, span: Span): Splice[] | undefined {
  if (!kept || commaAfter(text, span.end) !== undefined) return undefined;
  return isBare(text, kept.end, span.start) ? [cut(kept.end, span.end)] : undefined;
}

/**
 * Deletes a member and the spaces after it, or those before it if it ends its line or container.
 */
function withinLine(text: string, span: Span): Splice[] {
  const next = skipWhitespace(text, span.end);
  const end = text[next] === ',' ? next + 1 : span.end;
  const rest = skipBlanks(text, end);
  const endsThere = closesAt(text, rest) || nextLine(text, end) !== undefined;
  const member = endsThere ? [cut(blanksBefore(text, span.start), end)] : [cut(span.start, rest)];
  return [...member, ...dropComma(text, span)];
}

/** Whether there is only whitespace, and perhaps a comma, from `start` up to `end`. */
function isBare(text: string, start: number, end: number): boolean {
  const at = skipWhitespace(text, start);
  return (text[at] === ',' ? skipWhitespace(text, at + 1) : at) === end;
}
