/** Finds where the keys of a document or a section are, in a syntax of `key=value` lines. */
import type { Key } from '../../../../lib/base/data.js';
import { container, lineComments, type Place } from '../places.js';
import { skipBlanks } from '../spans.js';
import { type Assignment, groupByKey } from './edit.js';

/**
 * The place of each key of `assignments`.
 *
 * @param nameEnd Where the text of an assignment's key ends.
 * @param indents Whether the further lines of a value are indented relative to its key.
 */
export function locateAssignments<A extends Assignment>(
  text: string,
  assignments: readonly A[],
  nameEnd: (assignment: A) => number,
  indents = false,
): [Key, Place][] {
  const located = assignments.map((assignment, i) => {
    const { key, lead } = assignment;
    const span = { start: skipBlanks(text, assignment.start), end: assignment.end - 1 };
    const name = { start: assignment.start + lead.length, end: nameEnd(assignment) };
    const comments = lineComments(text, span, assignments[i - 1]?.end ?? 0);
    const { end } = assignment.valueSpan;
    const valueEnd = /^[ \t]*[#;].*$/.test(text.slice(end, span.end)) ? end : span.end;
    return { ...comments, valueEnd, key, name, indent: indents ? lead : undefined };
  });
  const line = { ...container(() => []), form: 'inline', accepts: ['inline'] };
  return [...groupByKey(located)].map(([key, statements]) => [key, { ...line, statements }]);
}
