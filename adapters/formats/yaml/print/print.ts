import { checkDepth } from '../../../../lib/ports/format.js';
import { resolve } from '../tree.js';
import { type BlockShape, printBlockScalar } from './block-scalar.js';
import { kindOf, type Member, membersOf, tagFor } from './members.js';
import { printScalar } from './scalars.js';
import { DEFAULT_STYLE, type Style } from './style.js';

/** Whole lines of text. */
export interface Lines {
  readonly lines: readonly string[];
  /** The block scalar that they end in, if they do. */
  readonly open?: BlockShape | undefined;
}

/** A value in block context: what goes beside its key or dash, and the lines below that. */
export interface Printed extends Lines {
  readonly first: string;
}

/** The mapping, sequence or document that contains a value. */
export interface Parent {
  readonly kind: 'map' | 'seq' | 'document';
  /** The column of the key or dash, and -1 for the document. */
  readonly column: number;
}

/** The parent of the top-level value. */
export const DOCUMENT: Parent = { kind: 'document', column: -1 };

/** A longer key needs a `?` before it. */
const MAX_KEY_LENGTH = 1000;

/** The text of a new document. */
export function stringify(value: unknown): string {
  const { first, lines } = printValue({ value }, DOCUMENT, DEFAULT_STYLE);
  return `${first || lines.join('\n')}\n`;
}

/** A value in block context. A collection of several lines has nothing in `first` but its tag. */
export function printValue(member: Member, parent: Parent, style: Style, depth = 0): Printed {
  const { value } = member;
  const kind = kindOf(value);
  if (!kind) return printLeaf(member, parent, style);
  checkDepth(depth);
  const members = membersOf(member);
  if (members.length === 0 || (style.brackets[kind] && !members.some((it) => kindOf(it.value)))) {
    return { first: printFlow(member, style, depth), lines: [] };
  }
  const step = { map: style.indent[kind], seq: '- '.length, document: 1 }[parent.kind];
  const block = printMembers(members, parent.column + step, style, depth + 1);
  return { first: tagged(member, ''), ...block };
}

/** Members of a block collection, with their keys or dashes at `column`. */
export function printMembers(
  members: readonly Member[],
  column: number,
  style: Style,
  depth = 0,
): Lines {
  const margin = ' '.repeat(column);
  const lines: string[] = [];
  let open: BlockShape | undefined;
  for (const member of members) {
    const kind = member.key === undefined ? 'seq' : 'map';
    const value = printValue(member, { kind, column }, style, depth);
    const { first, lines: below } = kind === 'seq' ? compact(value) : value;
    const lead = member.key === undefined ? '-' : printKey(member.key, style, `\n${margin}`);
    lines.push(margin + lead + (first && ` ${first}`));
    for (const line of below) lines.push(line);
    open = value.open;
  }
  return { lines, open };
}

/** Moves the first line of a collection up, to go beside a dash. */
export function compact(printed: Printed): Printed {
  if (printed.first) return printed;
  return { ...printed, first: printed.lines[0]!.trimStart(), lines: printed.lines.slice(1) };
}

/** A member of a collection in brackets, with its key if it has one. */
export function printFlowMember(member: Member, style: Style, depth = 0): string {
  const value = printFlow(member, style, depth);
  return member.key === undefined ? value : `${printKey(member.key, style, ' ')} ${value}`;
}

/** A value on one line, fit to go inside brackets. */
export function printFlow(member: Member, style: Style, depth = 0): string {
  const kind = kindOf(member.value);
  if (!kind) return printInline(member, style, true);
  checkDepth(depth);
  const members = membersOf(member).map((it) => printFlowMember(it, style, depth + 1));
  const padding = members.length > 0 ? style.padding : '';
  const inside = members.join(', ');
  return tagged(member, kind === 'seq' ? `[${inside}]` : `{${padding}${inside}${padding}}`);
}

/** A key and its colon. After a long key, `gap` comes between them. */
function printKey(key: string, style: Style, gap: string): string {
  const text = printScalar(key, style.keyQuote, gap === ' ');
  return text.length > MAX_KEY_LENGTH ? `? ${text}${gap}:` : `${text}:`;
}

function printLeaf(member: Member, { kind, column }: Parent, style: Style): Printed {
  const { value } = member;
  // Blank lines at the end of a block are easily lost in an editor, so those get quotes.
  const hasLines = typeof value === 'string' && /\n./.test(value) && !value.endsWith('\n\n');
  if (hasLines && style.blockScalars && kind !== 'document') {
    const indent = column + (kind === 'map' ? style.indent.map : '- '.length);
    const open = printBlockScalar(value, { header: '|', indent, column });
    if (open) return { first: tagged(member, open.header), lines: open.lines, open };
  }
  return { first: printInline(member, style, false), lines: [] };
}

function printInline(member: Member, style: Style, inFlow: boolean): string {
  const { value } = member;
  const origin = member.origin && resolve(member.origin);
  if (origin?.kind !== 'scalar') return printScalar(value, style.quote, inFlow);
  // A copied number keeps its original text, which may have more digits than a double.
  const isSameNumber = typeof value === 'number' && Object.is(origin.value, value);
  return tagged(member, isSameNumber ? origin.source : printScalar(value, origin.quote, inFlow));
}

function tagged({ value, origin }: Member, text: string): string {
  const tag = origin && tagFor(resolve(origin), value);
  return tag ? `${tag} ${text}`.trimEnd() : text;
}
