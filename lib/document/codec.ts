import { sameBytes, sameValue } from '../base/data.js';
import { hasCode } from '../base/errors.js';
import { type Operation, tooLarge } from '../ports/format-errors.js';
import { type Document, type Format, FormatError } from '../ports/format.js';
import { rescueSuffixAt } from '../ports/rescue-suffix.js';
import type { Content } from './content.js';
import { explainError } from './errors.js';
import { DocumentRules, type Interpretation, type RuleOptions } from './rules.js';
import { freeze } from './value.js';

/** Some content, decoded and interpreted by one box. */
export interface Decoded extends Interpretation {
  readonly document: Document;
}

/**
 * What a write starts from. `decoded` is absent if the old content is unreadable and is being
 * replaced.
 */
interface WriteBase {
  readonly document: Document;
  readonly decoded?: Decoded;
  readonly rescueSuffix: string | undefined;
}

/** Turns content into values and back, for one box. Each content is decoded once. */
export class DocumentCodec {
  readonly #decoded = new WeakMap<Content, Decoded>();
  readonly #rules: DocumentRules;

  constructor(
    private readonly path: string,
    private readonly format: Format,
    private readonly maxBytes: number,
    options: RuleOptions,
  ) {
    this.#rules = this.#explaining('default', () => new DocumentRules(path, format, options));
  }

  read(content: Content): Decoded {
    let decoded = this.#decoded.get(content);
    if (!decoded) {
      const verb = content.bytes ? 'read' : 'default';
      decoded = this.#explaining(verb, () => this.#interpret(this.#decode(content.bytes)));
      this.#decoded.set(content, decoded);
    }
    return decoded;
  }

  /** A checked, frozen copy of a caller's value. `base` is the content that it was made from. */
  capture(value: unknown, base: Content | undefined): unknown {
    const current = base && this.#decoded.get(base)?.value;
    return this.#explaining('write', () => this.#rules.capture(value, current));
  }

  /**
   * `content`, changed to hold a value from `capture`. With `isLazy`, it is encoded only when its
   * bytes are needed.
   */
  write(content: Content, value: unknown, isLazy: boolean): Content {
    const base = this.#baseOf(content);
    const { document, decoded, rescueSuffix } = base;
    return this.#explaining('write', () => {
      const next = this.#rules.for(document).documentFor(value, decoded, document.normalize);
      if (decoded && sameValue(document.value, next)) return content;
      // An empty value is always encoded at once, since some formats read it back as a blank file.
      if (isLazy && !sameValue(blankLike(next), next)) return this.#encodeLater(base, next);
      const result = this.#encode(document, next, rescueSuffix);
      return decoded && sameBytes(result.bytes, content.bytes) ? content : result;
    });
  }

  #encode(document: Document, value: unknown, rescueSuffix: string | undefined): Content {
    const content = { bytes: document.rewrite(value), rescueSuffix };
    this.#decoded.set(content, this.#interpret(this.#verify(content.bytes, value)));
    return content;
  }

  /** In a group commit most values are replaced at once, so only the last one needs encoding. */
  #encodeLater({ document, rescueSuffix }: WriteBase, value: unknown): Content {
    const encoded = document instanceof UnencodedDocument ? document.encoded : document;
    const content = new LazyContent(rescueSuffix, () =>
      this.#explaining('write', () => this.#encode(encoded, value, rescueSuffix)),
    );
    this.#decoded.set(content, this.#interpret(new UnencodedDocument(encoded, value)));
    return content;
  }

  /** The absent content that replaces `content` when the box is deleted. */
  delete(content: Content): Content {
    if (content.bytes === undefined) return content;
    try {
      return { bytes: undefined, rescueSuffix: this.#rescueSuffixIfDamaged(content) };
    } catch (error) {
      if (hasCode(error, 'TFILE_VERSION')) throw error;
      // The caller could not have seen what it is deleting, so a copy is kept.
      return { bytes: undefined, rescueSuffix: rescueSuffixOf(content) };
    }
  }

  /** Content that is damaged, or that fails the schema, can be replaced if a copy is kept. */
  #baseOf(content: Content): WriteBase {
    try {
      const decoded = this.read(content);
      return {
        document: decoded.document,
        decoded,
        rescueSuffix: this.#rescueSuffixIfDamaged(content),
      };
    } catch (error) {
      if (!hasCode(error, 'TFILE_PARSE', 'TFILE_SCHEMA')) throw error;
      const document = this.#decode(hasCode(error, 'TFILE_PARSE') ? undefined : content.bytes);
      // An outdated document may fail only because a migration is wrong, so it is not replaced.
      if (this.#rules.for(document).isOutdated(document.value)) throw error;
      return {
        document,
        rescueSuffix: content.bytes?.length ? rescueSuffixOf(content) : undefined,
      };
    }
  }

  #rescueSuffixIfDamaged(content: Content): string | undefined {
    return this.read(content).document.isDamaged ? rescueSuffixOf(content) : content.rescueSuffix;
  }

  #decode(bytes: Uint8Array | undefined): Document {
    const { maxBytes } = this;
    if (bytes && bytes.length > maxBytes) throw tooLarge(bytes.length, maxBytes);
    const document = this.format.decode(bytes, { maxBytes });
    freeze(document.value);
    return document;
  }

  #interpret(document: Document): Decoded {
    const { stored, value } = this.#rules.for(document).interpret(document.value);
    return { document, stored, value };
  }

  /** Reads new bytes as a fresh process would, and refuses them unless they mean `value`. */
  #verify(bytes: Uint8Array, value: unknown): Document {
    try {
      const document = this.#decode(bytes);
      // Some formats can write an empty object or list only as a blank file.
      const isBlank = document.value === undefined;
      if (sameValue(isBlank ? blankLike(value) : document.value, value)) {
        if (isBlank) this.#rules.checkBlankIsEquivalent(value);
        return document;
      }
    } catch (error) {
      if (!hasCode(error, 'TFILE_PARSE')) throw error;
    }
    throw new FormatError(
      'TFILE_VALUE',
      `this value would not read back the same from ${this.format.name}`,
    );
  }

  #explaining<T>(verb: Operation, action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw explainError(error, verb, this.path);
    }
  }
}

/**
 * A value that has not been encoded yet. It will be written as a change to the document `encoded`.
 */
class UnencodedDocument implements Document {
  constructor(
    readonly encoded: Document,
    readonly value: unknown,
  ) {}

  get normalize(): Document['normalize'] {
    return this.encoded.normalize;
  }

  get format(): Format | undefined {
    return this.encoded.format;
  }

  rewrite(value: unknown): Uint8Array {
    return this.encoded.rewrite(value);
  }
}

class LazyContent implements Content {
  hasEncodingFailed = false;
  #content: Content | undefined;

  constructor(
    readonly rescueSuffix: string | undefined,
    private readonly make: () => Content,
  ) {}

  encode(): Content {
    this.hasEncodingFailed = true;
    this.#content ??= this.make();
    this.hasEncodingFailed = false;
    return this.#content;
  }

  get bytes(): Uint8Array | undefined {
    return this.encode().bytes;
  }
}

function blankLike(value: unknown): unknown {
  return Array.isArray(value) ? [] : {};
}

function rescueSuffixOf(content: Content): string {
  return content.rescueSuffix ?? rescueSuffixAt(Date.now(), Math.random().toString(36).slice(2, 8));
}
