import type { Key } from '../base/data.js';

/** How deeply a stored value may nest. */
export const MAX_DEPTH = 256;

/**
 * The port between values and bytes. A format reports a fault by throwing a {@link FormatFault};
 * the box adds the path. The box also checks each value with `holds` before it is written, and
 * decodes what `rewrite` gives to see that it means that value.
 */
export interface Format {
  /** What messages call it, such as `JSON`. */
  readonly name: string;
  /** Reads `bytes`, or starts a new document if there are none. */
  decode(bytes: Uint8Array | undefined, limits: { readonly maxBytes: number }): Document;
  /** Whether it can store `leaf`, which is anything but an array or a plain object. */
  holds(leaf: unknown): boolean;
}

/** Stored bytes, understood. */
export interface Document {
  /** What they mean, in objects that the box may freeze; `undefined` if they are blank. */
  readonly value: unknown;
  /** The bytes of this document once it means `value`, with all else left as it is. */
  rewrite(value: unknown): Uint8Array;
}

/** Where in a text or a value a fault lies. Lines and columns count from 1. */
export interface FaultPlace {
  readonly line?: number;
  readonly column?: number;
  readonly keys?: readonly Key[];
}

/** A format's refusal. The message is a lower-case clause that quotes none of the content. */
export class FormatFault extends Error {
  constructor(
    readonly code: 'TFILE_PARSE' | 'TFILE_VALUE' | 'TFILE_LIMIT' | 'TFILE_VERSION',
    message: string,
    readonly place: FaultPlace = {},
  ) {
    super(message);
  }
}

/** Refuses to enter a container that already has `depth` others around it. */
export function checkDepth(depth: number): void {
  if (depth < MAX_DEPTH) return;
  throw new FormatFault('TFILE_LIMIT', `the value is nested more than ${MAX_DEPTH} levels deep`);
}
