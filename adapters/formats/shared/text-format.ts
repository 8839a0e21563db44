/** Builds a `Format` from a `Syntax`, and handles encodings and line endings for it. */
import { sameValue } from '../../../lib/base/data.js';
import type { Change } from '../../../lib/ports/diff.js';
import { type Document, type Format, FormatError, MAX_DEPTH } from '../../../lib/ports/format.js';
import { sameOrder } from '../../../lib/ports/key-order.js';
import { decodeText } from './encoding.js';
import { applySplices, placeOf, type Splice, withLf } from './lines.js';
import { editWithMoves } from './moving.js';
import { container, type Place, placeAt } from './places.js';
import { checkRounding } from './rounding.js';
import { slipBehind, slipReadAsKey } from './slips.js';
import { insert } from './spans.js';

export type { Splice };

type Limits = Parameters<Format['decode']>[1];

/** The grammar of a text format. The text that it reads and writes has LF line ends and no BOM. */
export interface Syntax {
  /** What messages call it, such as `JSON`. */
  readonly name: string;
  /** Parses `text`, or returns `undefined` if it is blank. Throws a {@link TextError}. */
  parse(text: string, limits: Limits): unknown;
  /** Refuses text whose value would not fit in the heap, if `parse` does not. */
  checkSize?(text: string): void;
  /** Set if a stray line, such as a merge marker, can never parse as a key. */
  readonly isStrict?: boolean;
  /** Same as {@link Document.isDamaged}. */
  isDamaged?(text: string): boolean;
  /** The text of a new document. Without `splices`, it also replaces the text `old`. */
  stringify(value: unknown, old?: string): string;
  /** Same as {@link Format.holds}. */
  holds(leaf: unknown): boolean;
  /**
   * The edits that make `change` to `text`, which `parse` has read as `before`. They may come in
   * any order, and deletions may overlap; insertions at one offset keep their order. Without this
   * method, `stringify` replaces the whole text.
   */
  splices?(text: string, change: Change, before: unknown): Splice[];
  /** Where each part of the valid document `text` is. With it, a part that moves keeps its text. */
  locate?(text: string): Place;
  /** Whether a place in `text` may have a tag. */
  mayHaveTags?(text: string): boolean;
}

/** A {@link FormatError} at an offset in the text, which is reported as a line and column. */
export class TextError extends FormatError {
  constructor(
    code: FormatError['code'],
    message: string,
    readonly offset: number,
  ) {
    super(code, message);
  }
}

/** The error for text that is invalid or ambiguous at `offset`. */
export function syntaxError(cause: string, offset: number): TextError {
  return new TextError('TFILE_PARSE', cause, offset);
}

/** The error for nesting that exceeds `MAX_DEPTH` at `offset`. */
export function tooDeep(offset: number): TextError {
  const cause = `the content is nested more than ${MAX_DEPTH} levels deep`;
  return new TextError('TFILE_LIMIT', cause, offset);
}

/** The format that reads and edits `syntax`, keeping each file's encoding, BOM and line ends. */
export function textFormat(syntax: Syntax): Format {
  return {
    name: syntax.name,
    holds: (leaf) => syntax.holds(leaf),
    decode: (bytes, limits) =>
      bytes ? readDocument(syntax, bytes, limits) : newDocument(syntax, limits),
  };
}

function newDocument(syntax: Syntax, { encoding }: Limits): Document {
  return {
    value: undefined,
    rewrite: (value) => decodeText(new Uint8Array(), encoding).encode(syntax.stringify(value)),
  };
}

function readDocument(syntax: Syntax, bytes: Uint8Array, limits: Limits): Document {
  const source = decodeText(bytes, limits.encoding);
  const text = withLf(source.text);
  const value = withLineAndColumn(text, () => parseNamingSlips(syntax, text, limits));
  return {
    value,
    isDamaged: syntax.isDamaged?.(text),
    rewrite(next) {
      const series = withLineAndColumn(text, () => editsBetween(syntax, text, value, next, limits));
      if (series.every((splices) => splices.length === 0)) return bytes;
      const result = series.reduce(applySplices, source.text);
      if (syntax.splices) checkRounding(text, result, value, next);
      return source.encode(result);
    },
    isBlankAt(path) {
      const root = syntax.locate?.(text);
      const {
        value: start,
        end,
        valueEnd = end,
      } = (root && placeAt(root, path))?.statements[0] ?? {};
      return start !== undefined && text.slice(start, valueEnd).trim() === '';
    },
    withFloats(paths) {
      const root = syntax.locate?.(text);
      const splices = paths.flatMap((path) => {
        const {
          value: start,
          end,
          valueEnd = end,
        } = (root && placeAt(root, path))?.statements[0] ?? {};
        return start !== undefined && /^-?\d+$/.test(text.slice(start, valueEnd))
          ? insert(valueEnd!, '.0')
          : [];
      });
      return source.encode(applySplices(source.text, splices));
    },
  };
}

/** Parses `text`. If a common slip is the cause of an error, the error names that slip. */
function parseNamingSlips(syntax: Syntax, text: string, limits: Limits): unknown {
  function findError(repaired: string): number {
    try {
      syntax.parse(repaired, limits);
      return Infinity;
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      return error instanceof TextError ? error.offset : 0;
    }
  }
  let value: unknown;
  syntax.checkSize?.(text);
  try {
    value = syntax.parse(text, limits);
  } catch (error) {
    if (!(error instanceof TextError) || error.code !== 'TFILE_PARSE') throw error;
    const slip = slipBehind(text, error.offset, syntax.name, findError);
    throw slip ? syntaxError(slip.cause, slip.offset) : error;
  }
  // A user's codec, which has no `splices`, may give such lines a meaning.
  const slip = syntax.splices && !syntax.isStrict && slipReadAsKey(text, value);
  if (slip) throw syntaxError(slip.cause, slip.offset);
  return value;
}

function editsBetween(
  syntax: Syntax,
  text: string,
  before: unknown,
  after: unknown,
  limits: Limits,
): Splice[][] {
  if (!syntax.splices) {
    const isSame =
      sameValue(before, after) && (limits.keyOrder !== 'written' || sameOrder(before, after));
    return isSame
      ? []
      : [[{ start: 0, end: text.length, text: withLf(syntax.stringify(after, text)) }]];
  }
  const editor = {
    parse: (edited: string) => syntax.parse(edited, limits),
    splices: syntax.splices.bind(syntax),
    locate: (edited: string) => syntax.locate?.(edited) ?? container(() => []),
    mayHaveTags: (edited: string) => syntax.mayHaveTags?.(edited) ?? false,
  };
  return editWithMoves(editor, text, before, after, limits.keyOrder);
}

function withLineAndColumn<T>(text: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof TextError)) throw error;
    throw new FormatError(error.code, error.message, placeOf(text, error.offset));
  }
}
