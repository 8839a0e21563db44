import type { Key } from '../base/data.js';
import type { KeyOrder } from './key-order.js';

/** How deeply a stored value may nest. */
export const MAX_DEPTH = 256;

/**
 * The port between values and bytes. A format reports a problem by throwing a {@link FormatError};
 * the box adds the path. The box also checks each value with `holds` before it is written, and
 * decodes what `rewrite` gives to see that it means that value.
 */
export interface Format {
  /** What messages call it, such as `JSON`. */
  readonly name: string;
  /** Set if its content is not text, so that it has no encoding. */
  readonly isBinary?: boolean;
  /** Reads `bytes`, or starts a new document if there are none. */
  decode(bytes: Uint8Array | undefined, settings: DecodeSettings): Document;
  /** Whether it can store `leaf`, which is anything but an array or a plain object. */
  holds(leaf: unknown): boolean;
}

/** The options of a box that affect how its bytes are read and written. */
export interface DecodeSettings {
  readonly maxBytes: number;
  /** The encoding of text that has no byte order mark. By default it is detected. */
  readonly encoding?: string;
  /** Whether `rewrite` changes the order of the keys that are there. By default it does not. */
  readonly keyOrder?: KeyOrder | undefined;
}

/** Stored bytes that a format has decoded. */
export interface Document {
  /** The value, in objects that the box may freeze. It is `undefined` if the bytes are blank. */
  readonly value: unknown;
  /** The format that read it and will write it, if the content chose between several. */
  readonly format?: Format;
  /**
   * Set if some of the bytes are unreadable and are no part of the value. `rewrite` drops them, so
   * the box keeps a copy of the old content.
   */
  readonly isDamaged?: boolean | undefined;
  /**
   * The bytes for `value`. Whatever has not changed, such as comments and layout, stays as it is.
   */
  rewrite(value: unknown): Uint8Array;
  /** The bytes with `.0` after the whole numbers at `paths`, in a format that has such text. */
  withFloats?(paths: readonly (readonly Key[])[]): Uint8Array;
  /** Whether the key at `path` has nothing after it, in a format that reads this as `null`. */
  isBlankAt?(path: readonly Key[]): boolean;
  /** The form in which `value` will read back, for a format where names ignore case. */
  readonly normalize?: ((value: unknown) => unknown) | undefined;
}

/** Where in a text or a value an error is. Lines and columns count from 1. */
export interface ErrorPlace {
  readonly line?: number;
  readonly column?: number;
  readonly keys?: readonly Key[];
  /**
   * Set if the message says what the value at `keys` is, as in "a Date, which JSON cannot store".
   */
  readonly isAboutValue?: boolean;
}

/**
 * Content that a format cannot read, or a value that it cannot write. The message is a lower-case
 * clause that quotes none of the content.
 */
export class FormatError extends Error {
  constructor(
    readonly code: 'TFILE_PARSE' | 'TFILE_VALUE' | 'TFILE_LIMIT' | 'TFILE_VERSION',
    message: string,
    readonly place: ErrorPlace = {},
  ) {
    super(message);
  }
}

/** Refuses to enter a container that already has `depth` others around it. */
export function checkDepth(depth: number): void {
  if (depth < MAX_DEPTH) return;
  throw new FormatError('TFILE_LIMIT', `the value is nested more than ${MAX_DEPTH} levels deep`);
}
