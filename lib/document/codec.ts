import { type Key, sameBytes, sameValue, valueAt } from '../base/data.js';
import { hasCode } from '../base/errors.js';
import { type Change, diff, shiftsItems } from '../ports/diff.js';
import { type Operation, tooLarge } from '../ports/format-errors.js';
import { type Document, type Format, FormatError } from '../ports/format.js';
import { rescueSuffixAt } from '../ports/rescue-suffix.js';
import type { Content } from './content.js';
import { explainError } from './errors.js';
import { PendingContent } from './pending.js';
import { type Decoded, DocumentRules, type RuleOptions } from './rules.js';
import { blankLike, canStore, sampleOf } from './sample.js';
import { storedPath } from './stored-path.js';
import { freeze } from './value.js';
import type { PartChange } from './working-copy.js';

/** What a write starts from. `decoded` is absent if the old content is unreadable. */
interface WriteBase {
  readonly document: Document;
  readonly decoded?: Decoded;
  readonly rescueSuffix: string | undefined;
}

/** Turns content into values and back, for one box. Each content is decoded once. */
export class DocumentCodec {
  readonly #decoded = new WeakMap<Content, Decoded>();
  readonly #rules: DocumentRules;
  /** That of the document which was decoded last. */
  #normalize: Document['normalize'];

  constructor(
    private readonly path: string,
    private readonly format: Format,
    private readonly maxBytes: number,
    private readonly options: RuleOptions,
  ) {
    this.#rules = this.#explaining('default', () => new DocumentRules(path, format, options));
  }

  read(content: Content): Decoded {
    let decoded = this.#decoded.get(content);
    if (decoded) return decoded;
    const pending = this.#unread(content);
    if (pending) {
      const data = this.#explaining('write', () => this.#dataOf(pending));
      const { document } = pending.base;
      decoded = isEmpty(data) ? this.read(pending.encode()) : this.#interpret(document, data);
    } else {
      const verb = content.bytes ? 'read' : 'default';
      decoded = this.#explaining(verb, () => this.#interpret(this.#decode(content.bytes)));
    }
    this.#decoded.set(content, decoded);
    return decoded;
  }

  /** `content`, if this box has written it and has not read it whole since. */
  #unread(content: Content): PendingContent | undefined {
    const isOwn = content instanceof PendingContent && content.encoder === this.#encodePending;
    return isOwn && !this.#decoded.has(content) ? content : undefined;
  }

  /** A checked, frozen copy of a caller's value. `base` is the content that it was made from. */
  capture(value: unknown, base: Content | undefined): unknown {
    const current = base && this.#decoded.get(base)?.value;
    return this.#explaining('write', () => this.#rules.capture(value, current));
  }

  /** The part of the value at `path`. */
  readPart(content: Content, path: readonly Key[]): unknown {
    const changes = this.#unread(content);
    const whole = changes ? undefined : this.read(content).value;
    const partAt = (keys: readonly Key[]) =>
      changes ? changes.copy.get(keys) : valueAt(whole, keys);
    return partAt(this.storedPath(path, partAt));
  }

  /** `path` as the value spells it, where names ignore case. `partAt` looks into that value. */
  storedPath(path: readonly Key[], partAt: (path: readonly Key[]) => unknown): readonly Key[] {
    return this.#normalize ? storedPath(path, this.#normalize, partAt) : path;
  }

  /**
   * `content`, changed to hold a value from `capture`. With `mayDelay`, it is not encoded yet if a
   * sample shows that the format can store what it changes.
   */
  write(content: Content, value: unknown, mayDelay: boolean): Content {
    const { document, decoded, rescueSuffix } = this.#baseOf(content);
    return this.#explaining('write', () => {
      const data = this.#rules.for(document).documentFor(value, decoded, document.normalize);
      if (decoded && this.#rules.isSame(decoded.data, data)) return content;
      const change = mayDelay && decoded ? diff(decoded.data, data) : undefined;
      // An item that both moved and changed in one edit of the text would lose its comments.
      if (shiftsItems(change)) return this.write(content.encode?.() ?? content, value, false);
      // An empty value is always encoded at once, since some formats read it back as a blank file.
      if (change && !isEmpty(data) && this.#canStoreChange(document, change))
        return new PendingContent(
          this.#encodePending,
          this.#interpret(document, data),
          rescueSuffix,
        );
      const result = this.#encode(document, data, rescueSuffix);
      return decoded && !content.encode && sameBytes(result.bytes, content.bytes)
        ? content
        : result;
    });
  }

  /**
   * `content` with one part changed, at a cost that depends only on the size of that part. It
   * returns nothing if the change needs a `write` of the whole value, as every invalid one does.
   */
  writePart(content: Content, { path: givenPath, value }: PartChange): Content | undefined {
    const changes =
      this.#unread(content) ??
      new PendingContent(
        this.#encodePending,
        this.read(content),
        this.#rescueSuffixIfDamaged(content),
      );
    const { document, stored } = changes.base;
    const path = this.storedPath(givenPath, (keys) => changes.copy.get(keys));
    const isPlain = stored !== undefined && this.#rules.leavesAlone(path);
    const areArrays = isPlain ? changes.copy.arraysAlong(path) : undefined;
    if (!areArrays) return undefined;

    // The part is checked inside its keys, since a format may refuse a key, or a depth.
    const keys = path.map((key, i) => (areArrays[i] ? 0 : key));
    const before = withinKeys(keys, areArrays, changes.copy.get(path));
    let after: unknown;
    try {
      after = this.#rules.for(document).capture(withinKeys(keys, areArrays, value), before);
    } catch {
      return undefined;
    }
    const change = diff(before, after);
    if (!change) return this.#rules.isSame(before, after) ? content : undefined;
    if (shiftsItems(change) || !this.#canStoreChange(document, change)) return undefined;
    return changes.with({ path, value: valueAt(after, keys) });
  }

  #canStoreChange(document: Document, change: Change): boolean {
    return canStore(document.format ?? this.format, sampleOf(change), this.maxBytes);
  }

  #dataOf({ base, last, copy }: PendingContent): unknown {
    if (!last) return base.data;
    return this.#rules.for(base.document).documentFor(copy.get([]), base, base.document.normalize);
  }

  readonly #encodePending = (content: PendingContent): Content =>
    this.#explaining('write', () =>
      this.#encode(content.base.document, this.#dataOf(content), content.rescueSuffix),
    );

  /** Every write ends here, where the bytes are made and then read back. */
  #encode(document: Document, data: unknown, rescueSuffix: string | undefined): Content {
    const content = { bytes: document.rewrite(data), rescueSuffix };
    this.#decoded.set(content, this.#interpret(this.#verify(content.bytes, data)));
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
    const document = this.format.decode(bytes, { maxBytes, keyOrder: this.options.keyOrder });
    freeze(document.value);
    this.#normalize = document.normalize;
    return document;
  }

  #interpret(document: Document, data = document.value): Decoded {
    return this.#rules.for(document).interpret(document, data);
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

function isEmpty(value: unknown): boolean {
  return sameValue(blankLike(value), value);
}

/** A document that has nothing but `value`, under `keys`. */
function withinKeys(keys: readonly Key[], areArrays: readonly boolean[], value: unknown): unknown {
  return keys.reduceRight((inner, key, i) => {
    if (inner === undefined) return areArrays[i] ? [] : {};
    return areArrays[i] ? [inner] : { [key]: inner };
  }, value);
}

function rescueSuffixOf(content: Content): string {
  return content.rescueSuffix ?? rescueSuffixAt(Date.now(), Math.random().toString(36).slice(2, 8));
}
