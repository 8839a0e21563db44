/** Turns an entry of a log into its line, and back. */
import { isUtf8 } from 'node:buffer';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { explainError } from '../document/errors.js';
import { validate } from '../document/schema.js';
import { withStandIns } from '../document/stand-ins.js';
import { capture, freeze } from '../document/value.js';
import { tooLarge } from '../ports/format-errors.js';
import { type Format, FormatError } from '../ports/format.js';
import { type Line, lineNumberAt, type LogBytes } from './lines.js';

const ANYTHING = { name: 'A value', holds: (leaf: unknown) => leaf !== undefined };

/** The format checks that a longer line fits in the heap. */
const MOST_UNCHECKED_BYTES = 50_000;

/** The rules for the entries of one log. `format` is JSON Lines. */
export class EntryCodec {
  constructor(
    private readonly path: string,
    private readonly format: Format,
    readonly maxBytes: number,
    private readonly schema: StandardSchemaV1 | undefined,
  ) {}

  /** The line for `entry`, with its line end. */
  encode(entry: unknown): Uint8Array {
    const { path, format, maxBytes, schema } = this;
    try {
      const storable = schema
        ? withStandIns(capture(entry, ANYTHING), format, undefined).document
        : entry;
      const stored = capture(storable, format);
      if (schema) validate(schema, stored, path);
      const line = Buffer.from(`${JSON.stringify(stored)}\n`);
      if (line.length - 1 > maxBytes) throw tooLarge(line.length - 1, maxBytes);
      if (line.length > MOST_UNCHECKED_BYTES) this.#parse(line);
      return line;
    } catch (error) {
      throw explainError(error, 'write', path);
    }
  }

  /** The frozen entry on `line`. */
  decode(log: LogBytes, line: Line): unknown {
    const { path, schema } = this;
    try {
      if (!line.bytes) throw tooLarge(line.end - line.start - 1, this.maxBytes);
      const stored = freeze(this.#parse(line.bytes));
      return schema ? capture(validate(schema, stored, path), ANYTHING, stored) : stored;
    } catch (error) {
      const place = {
        line: lineNumberAt(log, line.start),
        column: (error as FormatError).place?.column ?? 1,
      };
      const placed =
        error instanceof FormatError ? new FormatError(error.code, error.message, place) : error;
      throw Object.assign(explainError(placed, 'read', path) as Error, place);
    }
  }

  #parse(bytes: Uint8Array): unknown {
    const line = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    try {
      if (line.length <= MOST_UNCHECKED_BYTES && isUtf8(line)) return JSON.parse(line.toString());
    } catch {
      // The format allows a byte order mark, and its errors quote no content.
    }
    const { value } = this.format.decode(Buffer.concat([line, Buffer.from('\n')]), {
      maxBytes: Infinity,
    });
    if (Array.isArray(value) && value.length === 1) return value[0];
    throw new FormatError(
      'TFILE_PARSE',
      'each line must be one whole JSON value, and end in LF or CRLF',
    );
  }
}
