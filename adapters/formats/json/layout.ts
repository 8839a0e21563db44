/** Detects the indentation and spacing of JSON text, so that new text can match it. */
import { indentBefore } from '../shared/spans.js';
import { type Quoting, quotingIn, quotingOf } from './json5/quoting.js';
import type { Member } from './outline.js';
import { closesAt, nextLine, opensAt, skipTrivia, skipValue } from './scan.js';

/** How a value is to be written at some place in a document. */
export interface Layout {
  /** The indentation of the line on which it starts. */
  readonly indent: string;
  /** What each level of nesting adds to that. */
  readonly step: string;
  /** Whether each of its members gets a line. */
  readonly multiline: boolean;
  /** What goes between a key and its value. */
  readonly colon: string;
  /** What goes just inside braces that are on one line. */
  readonly padding: string;
  /** How keys and strings are quoted. Only JSON5 has a choice. */
  readonly quoting?: Quoting | undefined;
}

/** The layout of a new document. */
export const PRETTY: Layout = { indent: '', step: '  ', multiline: true, colon: ': ', padding: '' };

/** How many characters are examined to find the document's default style. */
const SAMPLE_LENGTH = 1024;

/** The layout of the top-level value, which starts at `start`. */
export function rootLayout(text: string, start: number, isJson5 = false): Layout {
  const sample = text.slice(start, start + SAMPLE_LENGTH);
  const afterKey = /[{,\n]\s*(?:[\w$]+|'[^'\n]*'|"[^"\n]*"):(.)/s;
  const marks =
    (isJson5 && afterKey.exec(sample)) || (/":(.)/s.exec(sample) ?? /,(.)/s.exec(sample));
  return {
    indent: indentBefore(text, start) ?? '',
    step: (isJson5 ? /\n([ \t]+)[\w$"'[{]/ : /\n([ \t]+)["[{]/).exec(sample)?.[1] ?? PRETTY.step,
    multiline: !hasMembers(text, start) || nextLine(text, start + 1) !== undefined,
    colon: marks?.[1]?.trim() ? ':' : ': ',
    padding: /^\{ [\w$"']/.test(sample) ? ' ' : '',
    quoting: isJson5 ? quotingIn(sample) : undefined,
  };
}

/** The layout of `member`, in a container that is laid out as `outer`. */
export function memberLayout(text: string, member: Member, outer: Layout): Layout {
  const indent = indentBefore(text, member.start);
  const step = indent?.startsWith(outer.indent) ? indent.slice(outer.indent.length) : '';
  return {
    indent: indent ?? outer.indent,
    step: step || outer.step,
    multiline: indent !== undefined,
    colon: typeof member.key === 'string' ? colonOf(text, member) : outer.colon,
    padding: outer.padding,
    quoting: outer.quoting && quotingOf(text, member, outer.quoting),
  };
}

/** Adjusts `layout` to match `neighbour`, if it and `value` are both arrays or both objects. */
export function layoutLike(
  text: string,
  neighbour: Member,
  value: unknown,
  layout: Layout,
): Layout {
  const open = neighbour.valueStart;
  const bracket = Array.isArray(value) ? '[' : '{';
  if (text[open] !== bracket || !hasMembers(text, open)) return layout;
  const multiline = nextLine(text, open + 1) !== undefined;
  return { ...layout, multiline, padding: text[open + 1] === ' ' ? ' ' : '' };
}

/** The separator for members on one line, used when the text has no example of one. */
export function inlineComma(layout: Layout): string {
  return layout.colon.endsWith(' ') ? ', ' : ',';
}

function colonOf(text: string, { start, valueStart }: Member): string {
  const before = text[skipValue(text, start)] === ' ' ? ' ' : '';
  return text[valueStart - 1] === ':' ? `${before}:` : `${before}: `;
}

function hasMembers(text: string, at: number): boolean {
  return opensAt(text, at) && !closesAt(text, skipTrivia(text, at + 1));
}
