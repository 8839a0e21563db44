/** Reads the layout of YAML's multi-line `|` and `>` strings, and writes new ones. */
import { matchAt } from '../../shared/spans.js';
import type { Node } from '../tree.js';
import { isPrintable } from './scalars.js';

/** How a `|` or `>` string is laid out, which decides which lines below it are part of it. */
export interface BlockShape {
  /** The indicator that starts the string, such as `|` or `>2-`. */
  readonly header: string;
  /** The column of its lines. */
  readonly indent: number;
  /** The column of its key or dash, and -1 at the top level. */
  readonly column: number;
}

/** A `|` or `>` string, printed. */
export interface BlockScalar extends BlockShape {
  readonly lines: readonly string[];
}

const HEADER = /[|>][-+\d]*/y;
const TO_FIRST_CHARACTER = /[^\n]*\n[ \n]*/y;

/** The shape of the block scalar `node`, whose key or dash is at `column`. */
export function shapeOf(text: string, node: Node, column: number): BlockShape {
  const header = matchAt(HEADER, text, node.start)!;
  const stated = /\d/.exec(header)?.[0];
  if (stated) return { header, column, indent: Math.max(column, 0) + Number(stated) };
  const lead = matchAt(TO_FIRST_CHARACTER, text, node.start) ?? '';
  const indent = lead.length - lead.lastIndexOf('\n') - 1;
  return { header, column, indent: Math.max(indent, column + 1, 1) };
}

/** Prints `value` in a shape close to `like`. Returns `undefined` if no block can represent it. */
export function printBlockScalar(value: string, like: BlockShape): BlockScalar | undefined {
  const { indent, column } = like;
  // Readers disagree about lines that hold only spaces.
  if (!isPrintable(value) || !/\S/.test(value) || /^[ \t]+$/m.test(value)) return undefined;
  const statesIndent = /^\n*[ \t]/.test(value);
  if (statesIndent && (column < 0 || indent - column > 9)) return undefined;

  const folds = like.header.startsWith('>') && !/^[ \t]/m.test(value);
  const chomping = value.endsWith('\n\n') ? '+' : value.endsWith('\n') ? '' : '-';
  const header = `${folds ? '>' : '|'}${statesIndent ? indent - column : ''}${chomping}`;
  const body = folds ? value.replace(/(?<=[^\n])\n(?=\n*[^\n])/g, '\n\n') : value;
  const margin = ' '.repeat(indent);
  const lines = body.replace(/\n$/, '').split('\n');
  return { header, indent, column, lines: lines.map((line) => line && margin + line) };
}
