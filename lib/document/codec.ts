import { sameBytes, sameValue } from '../base/data.js';
import { hasCode } from '../base/errors.js';
import { type Doing, tooLarge } from '../ports/format-errors.js';
import { type Document, type Format, FormatFault } from '../ports/format.js';
import type { Content } from './content.js';
import { explained } from './errors.js';
import { type Interpretation, Meaning, type MeaningOptions } from './rules.js';
import { freeze } from './value.js';

/** What one box makes of some content. */
export interface Reading extends Interpretation {
  readonly document: Document;
}

/** What a write starts from. Without a reading, nothing of the old value is kept. */
interface Base {
  readonly document: Document;
  readonly reading?: Reading;
  readonly rescueSuffix: string | undefined;
}

/** Turns content into values and back, for one box. Each content is decoded once. */
export class Translator {
  readonly #readings = new WeakMap<Content, Reading>();
  readonly #meaning: Meaning;

  constructor(
    private readonly path: string,
    private readonly format: Format,
    private readonly maxBytes: number,
    options: MeaningOptions,
  ) {
    this.#meaning = this.#explaining('default', () => new Meaning(path, format, options));
  }

  read(content: Content): Reading {
    let reading = this.#readings.get(content);
    if (!reading) {
      const verb = content.bytes ? 'read' : 'default';
      reading = this.#explaining(verb, () => this.#interpret(this.#decode(content.bytes)));
      this.#readings.set(content, reading);
    }
    return reading;
  }

  /** A checked, frozen copy of a caller's value. `base` is the content that it was made from. */
  capture(value: unknown, base: Content | undefined): unknown {
    const current = base && this.#readings.get(base)?.value;
    return this.#explaining('write', () => this.#meaning.capture(value, current));
  }

  /** `content`, changed to mean a captured value. If `isLazy`, it is encoded only if it is needed. */
  write(content: Content, value: unknown, isLazy: boolean): Content {
    const base = this.#baseOf(content);
    const { document, reading, rescueSuffix } = base;
    return this.#explaining('write', () => {
      const next = this.#meaning.documentFor(value, reading);
      if (reading && sameValue(document.value, next)) return content;
      // What an empty value reads back as depends on how the format spells it.
      if (isLazy && !sameValue(blankLike(next), next)) return this.#postpone(base, next);
      const result = this.#encode(document, next, rescueSuffix);
      return reading && sameBytes(result.bytes, content.bytes) ? content : result;
    });
  }

  #encode(document: Document, value: unknown, rescueSuffix: string | undefined): Content {
    const content = { bytes: document.rewrite(value), rescueSuffix };
    this.#readings.set(content, this.#interpret(this.#verify(content.bytes, value)));
    return content;
  }

  /** In a group commit most values are replaced at once, so only the last is worth encoding. */
  #postpone({ document, rescueSuffix }: Base, value: unknown): Content {
    const encoded = document instanceof Unencoded ? document.encoded : document;
    const content = new Postponed(rescueSuffix, () =>
      this.#explaining('write', () => this.#encode(encoded, value, rescueSuffix)),
    );
    this.#readings.set(content, this.#interpret(new Unencoded(encoded, value)));
    return content;
  }

  /** No content, in place of `content`. */
  delete(content: Content): Content {
    if (content.bytes === undefined) return content;
    try {
      this.read(content);
      return { bytes: undefined, rescueSuffix: content.rescueSuffix };
    } catch (error) {
      if (hasCode(error, 'TFILE_VERSION')) throw error;
      // Whatever else keeps it from being read, the caller cannot know what would be lost.
      return { bytes: undefined, rescueSuffix: rescueOf(content) };
    }
  }

  /** Content that is damaged, or that fails the schema, can be replaced if a copy is kept. */
  #baseOf(content: Content): Base {
    try {
      const reading = this.read(content);
      return { document: reading.document, reading, rescueSuffix: content.rescueSuffix };
    } catch (error) {
      if (!hasCode(error, 'TFILE_PARSE', 'TFILE_SCHEMA')) throw error;
      const document = this.#decode(hasCode(error, 'TFILE_PARSE') ? undefined : content.bytes);
      // Then the fault may be the migration's, and the file is sound.
      if (this.#meaning.isOutdated(document.value)) throw error;
      return { document, rescueSuffix: content.bytes?.length ? rescueOf(content) : undefined };
    }
  }

  #decode(bytes: Uint8Array | undefined): Document {
    const { maxBytes } = this;
    if (bytes && bytes.length > maxBytes) throw tooLarge(bytes.length, maxBytes);
    const document = this.format.decode(bytes, { maxBytes });
    freeze(document.value);
    return document;
  }

  #interpret(document: Document): Reading {
    const { stored, value } = this.#meaning.interpret(document.value);
    return { document, stored, value };
  }

  /** Reads new bytes as a fresh process would, and refuses them unless they mean `value`. */
  #verify(bytes: Uint8Array, value: unknown): Document {
    try {
      const document = this.#decode(bytes);
      // Some formats can spell an empty object or list only as a blank.
      const isBlank = document.value === undefined;
      if (sameValue(isBlank ? blankLike(value) : document.value, value)) {
        if (isBlank) this.#meaning.checkBlankDoesFor(value);
        return document;
      }
    } catch (error) {
      if (!hasCode(error, 'TFILE_PARSE')) throw error;
    }
    throw new FormatFault(
      'TFILE_VALUE',
      `as ${this.format.name}, this value would not read back the same`,
    );
  }

  #explaining<T>(verb: Doing, action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw explained(error, verb, this.path);
    }
  }
}

/** A value that is to be written over the document `encoded`. */
class Unencoded implements Document {
  constructor(
    readonly encoded: Document,
    readonly value: unknown,
  ) {}

  rewrite(value: unknown): Uint8Array {
    return this.encoded.rewrite(value);
  }
}

class Postponed implements Content {
  isRefused = false;
  #content: Content | undefined;

  constructor(
    readonly rescueSuffix: string | undefined,
    private readonly make: () => Content,
  ) {}

  encode(): Content {
    this.isRefused = true;
    this.#content ??= this.make();
    this.isRefused = false;
    return this.#content;
  }

  get bytes(): Uint8Array | undefined {
    return this.encode().bytes;
  }
}

function blankLike(value: unknown): unknown {
  return Array.isArray(value) ? [] : {};
}

function rescueOf(content: Content): string {
  const time = new Date().toISOString().replace(/[-:]|\..*/g, '');
  return content.rescueSuffix ?? `.damaged-${time}-${Math.random().toString(36).slice(2, 8)}`;
}
