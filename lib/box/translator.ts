import { describePath, sameValue } from '../stm/data.js';
import { hasCode, TFileError } from '../stm/errors.js';
import { type Document, type Format, FormatFault } from './format.js';
import type { Content } from './slot.js';
import { capture, freeze } from './value.js';

/** What one box makes of some content. */
export interface Reading {
  readonly document: Document;
  /** What a read gives: frozen, and the default if the document is blank. */
  readonly value: unknown;
  readonly isEmpty: boolean;
}

/** The options of a box that decide what its bytes mean. */
export interface Meaning {
  readonly format: Format;
  readonly maxBytes: number;
  readonly default?: unknown;
}

const ADVICE = {
  TFILE_PARSE: 'Mend it by hand, or replace it with set(), which keeps a copy.',
  TFILE_VALUE: 'Nothing was written; store it in another form.',
  TFILE_LIMIT: 'Split the data, or raise maxBytes if its size is the cause.',
  TFILE_VERSION: 'Upgrade this program to use it.',
};

/** Turns content into values and back, for one box. Each content is decoded once. */
export class Translator {
  readonly #readings = new WeakMap<Content, Reading>();
  readonly #default: unknown;

  constructor(
    private readonly path: string,
    private readonly meaning: Meaning,
  ) {
    if (meaning.default !== undefined) this.#default = this.capture(meaning.default);
  }

  read(content: Content): Reading {
    let reading = this.#readings.get(content);
    if (!reading) {
      reading = this.#explaining('read', () => this.#decode(content.bytes));
      this.#readings.set(content, reading);
    }
    return reading;
  }

  /** A checked, frozen copy of a caller's value. `base` is the content that it was made from. */
  capture(value: unknown, base?: Content): unknown {
    const trusted = base && this.#readings.get(base)?.value;
    return this.#explaining('write', () => capture(value, this.meaning.format, trusted));
  }

  /** `base`, changed to mean a captured value. */
  write(base: Content, value: unknown): Content {
    const { reading, rescueSuffix } = this.#readOrRescue(base);
    if (sameValue(reading.document.value, value)) return base;
    return this.#explaining('write', () => {
      const content = { bytes: reading.document.rewrite(value), rescueSuffix };
      this.#readings.set(content, this.#verify(content.bytes, value));
      return content;
    });
  }

  /** No content, in place of `base`. */
  delete(base: Content): Content {
    return base.bytes === undefined ? base : { bytes: undefined };
  }

  /** What to write on top of: `base`, or if it is damaged, nothing, with a place to keep it. */
  #readOrRescue(base: Content): { reading: Reading; rescueSuffix: string | undefined } {
    try {
      return { reading: this.read(base), rescueSuffix: base.rescueSuffix };
    } catch (error) {
      if (!hasCode(error, 'TFILE_PARSE')) throw error;
      const stamp = new Date().toISOString().replace(/[-:.]/g, '');
      return {
        reading: this.#decode(undefined),
        rescueSuffix: base.rescueSuffix ?? `.damaged-${stamp}`,
      };
    }
  }

  #decode(bytes: Uint8Array | undefined): Reading {
    const { format, maxBytes } = this.meaning;
    if (bytes && bytes.length > maxBytes) throw tooLarge(bytes.length, maxBytes);
    const document = format.decode(bytes, { maxBytes });
    const isEmpty = document.value === undefined;
    return { document, isEmpty, value: isEmpty ? this.#default : freeze(document.value) };
  }

  /** Reads new bytes as a fresh process would, and refuses them unless they mean `value`. */
  #verify(bytes: Uint8Array, value: unknown): Reading {
    try {
      const reading = this.#decode(bytes);
      if (sameValue(reading.document.value, value)) return reading;
    } catch (error) {
      if (!hasCode(error, 'TFILE_PARSE')) throw error;
    }
    const { name } = this.meaning.format;
    throw new FormatFault('TFILE_VALUE', `as ${name}, this value would not read back the same`);
  }

  #explaining<T>(verb: 'read' | 'write', action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw error instanceof FormatFault ? explain(error, verb, this.path) : error;
    }
  }
}

/** The fault of content that is past `maxBytes`. */
export function tooLarge(size: number, maxBytes: number): FormatFault {
  return new FormatFault('TFILE_LIMIT', `it is ${size} bytes, and maxBytes is ${maxBytes}`);
}

/** A format's fault as the error that users see. */
export function explain(fault: FormatFault, verb: 'read' | 'write', path: string): TFileError {
  const { keys, ...position } = fault.place;
  let where = keys ? ` at ${describePath(keys)}` : '';
  if (position.line !== undefined) where = ` at line ${position.line}, column ${position.column}`;
  const message = `Cannot ${verb} ${path}${where}: ${fault.message}. ${ADVICE[fault.code]}`;
  return new TFileError(fault.code, message, { path, ...position });
}
