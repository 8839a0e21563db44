/** Puts the old text of a part, with its comments, in place of the text that was printed for it. */
import type { Splice } from './lines.js';
import type { Place, Statement } from './places.js';
import { indentBefore, insert, replace, type Span, whitespaceBefore } from './spans.js';

/** A place, with the text that it is in. */
export interface Located {
  readonly text: string;
  readonly place: Place;
}

/**
 * The edits that give `target` the text of `source`. With `keepsName`, that includes its key, and with
 * `hasComments`, the comments between its key and its value.
 */
export function copyText(
  source: Located,
  target: Located,
  keepsName: boolean,
  hasComments: boolean,
): Splice[] {
  const { statements } = source.place;
  const [first, last] = [target.place.statements[0]!, target.place.statements.at(-1)!];
  const slice = (start: number, end: number) => source.text.slice(start, end);
  const pieces = statements.map((statement, i) => {
    const body = keepsName
      ? slice(statement.start, statement.end)
      : renamed(
          source.text,
          hasComments ? statement : { ...statement, between: [] },
          target.text,
          first,
        );
    if (i === 0) return body;
    if (target.place.isInOneLine) return `, ${body}`;
    const { beside } = statements[i - 1]!;
    const gap = slice(whitespaceBefore(source.text, statement.above), statement.start);
    return (
      slice(beside.start, beside.end) + (gap.includes('\n') ? gap : `\n${gap.trimStart()}`) + body
    );
  });
  const text = reindented(pieces.join(''), statements[0]!.indent, first.indent);
  return [replace({ start: first.start, end: last.end }, text)];
}

function renamed(
  text: string,
  statement: Statement,
  targetText: string,
  target: Statement,
): string {
  const { start, name, between = [], value, end } = statement;
  if (value === undefined || target.value === undefined) {
    const newName = targetText.slice(target.name!.start, target.name!.end);
    return text.slice(start, name!.start) + newName + text.slice(name!.end, end);
  }
  // Either value may start on the line below its key, or be empty.
  const head = targetText.slice(target.start, target.value);
  const rest = [...between, { start: value, end }]
    .map((span) => text.slice(span.start, span.end))
    .join('');
  if (/^(?:\n|$)/.test(rest)) return head.trimEnd() + rest;
  return (targetText[target.value] === '\n' ? `${head.trimEnd()} ` : head) + rest;
}

/**
 * The edit that puts the comments before `source` before `target`. With `takesAll`, its other
 * comments go there too, each on a line of its own.
 */
export function copyAbove(source: Located, target: Located, takesAll: boolean): Splice[] {
  const [{ statements }, to] = [source.place, target.place.statements[0]!];
  const lead = indentBefore(target.text, to.start);
  const indent = lead ?? to.indent ?? '';
  const comments = (takesAll ? statements : statements.slice(0, 1))
    .map(({ above, start, end, valueEnd = end, beside }) => {
      const before = reindented(
        source.text.slice(above, start),
        indentBefore(source.text, start),
        indent,
      );
      const after = takesAll
        ? (source.text.slice(valueEnd, end) + source.text.slice(beside.start, beside.end)).trim()
        : '';
      return before + (after && `${after}\n${indent}`);
    })
    .join('');
  if (comments === '' || target.place.isInOneLine) return [];
  return [
    insert(
      to.start,
      lead === undefined && comments.includes('\n') ? `\n${indent}${comments}` : comments,
    ),
  ];
}

/** The edit that puts the comments after `source` after `target`. */
export function copyBeside(source: Located, target: Located): Splice[] {
  const [from, to] = [source.place.statements.at(-1)!, target.place.statements.at(-1)!];
  if (isEmpty(from.beside) || target.place.isInOneLine) return [];
  const comments = reindented(
    source.text.slice(from.beside.start, from.beside.end),
    from.indent,
    to.indent,
  );
  const isClosed = /^\s*\/\*.*\*\/\s*$/s.test(comments);
  const needsBreak = !isClosed && !/^[ \t]*(?:\n|$)/.test(target.text.slice(to.beside.start));
  return [insert(to.beside.start, needsBreak ? `${comments}\n${to.indent ?? ''}` : comments)];
}

/** The comments of `place` that removing it might leave behind. */
export function commentsOf({ text, place }: Located): Span[] {
  const spans = place.statements.flatMap((statement) => {
    const { above, start, between = [], end, valueEnd = end, beside } = statement;
    // Comment lines may be indented differently from the statement.
    const [first, own] = [indentBefore(text, above), indentBefore(text, start)];
    const areLines = first !== undefined && own !== undefined;
    const before = areLines
      ? { start: above - first.length, end: start - own.length }
      : { start: above, end: start };
    return [before, ...between, { start: valueEnd, end }, beside];
  });
  return spans.filter((span) => !isEmpty(span));
}

function isEmpty({ start, end }: Span): boolean {
  return start === end;
}

function reindented(text: string, from: string | undefined, to: string | undefined): string {
  if (from === undefined || to === undefined || from === to) return text;
  const shift = (line: string, i: number, lines: string[]) =>
    i > 0 && line.startsWith(from) && (line !== '' || i === lines.length - 1)
      ? to + line.slice(from.length)
      : line;
  return text.split('\n').map(shift).join('\n');
}
