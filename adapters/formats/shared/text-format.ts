import { sameValue } from '../../../lib/base/data.js';
import { type Change, diff } from '../../../lib/ports/diff.js';
import { type Document, type Format, FormatError, MAX_DEPTH } from '../../../lib/ports/format.js';
import { decodeText } from './encoding.js';
import { applySplices, placeOf, type Splice, withLf } from './lines.js';
import { checkRounding } from './rounding.js';

export type { Splice };

type Limits = Parameters<Format['decode']>[1];

/** A text format, less its bytes. The text that it sees and gives has LF line ends and no BOM. */
export interface Syntax {
  /** What messages call it, such as `JSON`. */
  readonly name: string;
  /** What `text` means, or `undefined` if it is blank. Throws a {@link SyntaxFault}. */
  parse(text: string, limits: Limits): unknown;
  /** The text of a new document. */
  stringify(value: unknown): string;
  /** Same as {@link Format.holds}. */
  holds(leaf: unknown): boolean;
  /**
   * The edits that make `change` to `text`, which `parse` has accepted. They may come in any order,
   * and deletions may overlap; insertions at one offset keep their order. Without this method,
   * `stringify` replaces the whole text.
   */
  splices?(text: string, change: Change): Splice[];
}

/** A {@link FormatError} at an offset in the text, which is reported as a line and column. */
export class SyntaxFault extends FormatError {
  constructor(
    code: FormatError['code'],
    message: string,
    readonly offset: number,
  ) {
    super(code, message);
  }
}

/** The error for text that is invalid or ambiguous at `offset`. */
export function syntaxError(cause: string, offset: number): SyntaxFault {
  return new SyntaxFault('TFILE_PARSE', cause, offset);
}

/** The error for nesting that exceeds `MAX_DEPTH` at `offset`. */
export function tooDeep(offset: number): SyntaxFault {
  const cause = `the content is nested more than ${MAX_DEPTH} levels deep`;
  return new SyntaxFault('TFILE_LIMIT', cause, offset);
}

/** The format that reads and edits `syntax`, keeping each file's encoding, BOM and line ends. */
export function textFormat(syntax: Syntax): Format {
  return {
    name: syntax.name,
    holds: (leaf) => syntax.holds(leaf),
    decode: (bytes, limits) => (bytes ? readDocument(syntax, bytes, limits) : newDocument(syntax)),
  };
}

function newDocument(syntax: Syntax): Document {
  return {
    value: undefined,
    rewrite: (value) => decodeText(new Uint8Array()).encode([syntax.stringify(value)]),
  };
}

function readDocument(syntax: Syntax, bytes: Uint8Array, limits: Limits): Document {
  const source = decodeText(bytes);
  const text = withLf(source.text);
  const value = placingFaults(text, () => syntax.parse(text, limits));
  return {
    value,
    rewrite(next) {
      const splices = placingFaults(text, () => splicesBetween(syntax, text, value, next));
      return splices.length === 0 ? bytes : source.encode(applySplices(source.text, splices));
    },
  };
}

function splicesBetween(syntax: Syntax, text: string, before: unknown, after: unknown): Splice[] {
  if (syntax.splices) {
    const change = diff(before, after);
    if (!change) return [];
    const splices = syntax.splices(text, change);
    checkRounding(text, before, change);
    return splices;
  }
  if (sameValue(before, after)) return [];
  return [{ start: 0, end: text.length, text: withLf(syntax.stringify(after)) }];
}

function placingFaults<T>(text: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof SyntaxFault)) throw error;
    throw new FormatError(error.code, error.message, placeOf(text, error.offset));
  }
}
