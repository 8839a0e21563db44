import type { StandardSchemaV1 } from '@standard-schema/spec';
import { type Key, sameValue, valueAt } from '../base/data.js';
import { diff } from '../ports/diff.js';
import { type Document, type Format, FormatError } from '../ports/format.js';
import { type KeyOrder, sameOrder } from '../ports/key-order.js';
import { DEFAULT_VERSION_KEY, type Migration, Migrations } from './migrations.js';
import { overlaid, patch, withOrderWritten } from './patch.js';
import { SchemaError, validate } from './schema.js';
import { isRestored, withStandIns } from './stand-ins.js';
import { capture } from './value.js';

/** The options of a box that turn a stored document into the value that a read gives. */
export interface RuleOptions {
  readonly default?: unknown;
  readonly fillDefaults?: boolean;
  readonly schema?: StandardSchemaV1;
  readonly migrations?: readonly Migration[];
  readonly versionKey?: string;
  readonly keyOrder?: KeyOrder;
}

/** A document after the rules have been applied to it. */
export interface Decoded {
  /** The stored bytes that the next encoding is an edit of. */
  readonly document: Document;
  /** What the format holds. It differs from the document's value while a write is not encoded. */
  readonly data: unknown;
  /** The document at the current version, without its version key; `undefined` if it is blank. */
  readonly stored: unknown;
  /** What a read gives. */
  readonly value: unknown;
}

/** A schema's output is never stored whole, so it may hold what the format cannot. */
const ANYTHING = { name: 'A value', holds: () => true };

/**
 * Turns a document into a value by migrating it, filling in defaults and validating it, and turns a
 * value back.
 */
export class DocumentRules {
  readonly #default: unknown;
  readonly #migrations: Migrations | undefined;
  readonly #byFormat = new Map<Format, DocumentRules>();

  constructor(
    private readonly path: string,
    private readonly format: Format,
    private readonly options: RuleOptions,
    /** The box's format, which checks callers' values. It may accept more than `format` does. */
    private readonly boxFormat = format,
  ) {
    const { migrations, versionKey } = options;
    if (options.default !== undefined) this.#default = this.capture(options.default, undefined);
    if (migrations || versionKey !== undefined) {
      this.#migrations = new Migrations(
        [...(migrations ?? [])],
        versionKey ?? DEFAULT_VERSION_KEY,
        format,
      );
    }
  }

  /** The rules for `document`. Stand-ins and the version depend on the format that writes it. */
  for({ format }: Document): DocumentRules {
    if (!format) return this;
    const rules =
      this.#byFormat.get(format) ?? new DocumentRules(this.path, format, this.options, this.format);
    this.#byFormat.set(format, rules);
    return rules;
  }

  /** A frozen copy of a caller's value. What it shares with `current` is not checked again. */
  capture(value: unknown, current: unknown): unknown {
    return capture(value, this.options.schema ? ANYTHING : this.boxFormat, current);
  }

  interpret(document: Document, data: unknown): Decoded {
    const stored = data !== undefined && this.#migrations ? this.#migrations.upgrade(data) : data;
    return { document, data, stored, value: this.#valueOf(stored) };
  }

  /** Whether a value that is written at `path` is sure to be accepted, and read back as it is. */
  leavesAlone(path: readonly Key[]): boolean {
    const { schema, fillDefaults, versionKey = DEFAULT_VERSION_KEY } = this.options;
    if (schema || (this.#migrations && String(path[0]) === versionKey)) return false;
    return !fillDefaults || valueAt(this.#default, path) === undefined;
  }

  /** Whether writing `b` over `a` changes nothing. */
  isSame(a: unknown, b: unknown): boolean {
    return sameValue(a, b) && (this.options.keyOrder !== 'written' || sameOrder(a, b));
  }

  /** Whether `document` has yet to be migrated. */
  isOutdated(document: unknown): boolean {
    return this.#migrations?.isOutdated(document) ?? false;
  }

  /**
   * Refuses to store an empty `document` as blank content, if that would bring the default back.
   */
  checkBlankIsEquivalent(document: unknown): void {
    if (this.#default === undefined || this.#gives(undefined, this.#valueOf(document))) return;
    throw new FormatError(
      'TFILE_VALUE',
      `as ${this.format.name}, an empty value is blank, and would read back as the default; ` +
        'if that is wanted, use delete()',
    );
  }

  /** The document that gives `value`, made with the fewest changes to the one behind `current`. */
  documentFor(
    value: unknown,
    current: Decoded | undefined,
    normalize: Document['normalize'],
  ): unknown {
    const { schema, fillDefaults } = this.options;
    let stored = current && (schema || fillDefaults) ? this.#storeChanges(value, current) : value;
    if (current && (schema || fillDefaults))
      stored = withOrderWritten(stored, current.value, value, this.options.keyOrder);
    if (schema)
      stored = capture(
        this.#storable(stored, value, current?.stored),
        this.format,
        current?.stored,
      );
    if (normalize) stored = capture(normalize(stored), this.format, current?.stored);
    return this.#migrations ? this.#migrations.withVersion(stored, current?.data) : stored;
  }

  /** `stored`, with stand-ins for what the format cannot hold, if the schema reads them back. */
  #storable(stored: unknown, value: unknown, before: unknown): unknown {
    const { document, replaced } = withStandIns(stored, this.format, before);
    if (replaced.size === 0) return stored;
    if (this.#readsAs(document, (readBack) => isRestored(value, readBack, replaced)))
      return document;
    // If the schema refuses it in either form, that is the error to report.
    this.#valueOf(stored);
    return stored;
  }

  #valueOf(stored: unknown): unknown {
    const { schema, fillDefaults } = this.options;
    const input = fillDefaults || stored === undefined ? overlaid([this.#default, stored]) : stored;
    if (!schema || input === undefined) return input;
    return capture(validate(schema, input, this.path), ANYTHING, input);
  }

  #storeChanges(value: unknown, current: Decoded): unknown {
    // Without `fillDefaults`, the default applies only to an empty box, so the first write must
    // store it.
    const stored =
      current.stored === undefined && !this.options.fillDefaults ? this.#default : current.stored;
    const change = diff(current.value, value);
    if (!change) return stored === undefined ? this.#blankOr(value) : stored;

    const sparse = patch(stored, current.value, change, true);
    const whole = patch(stored, current.value, change, false);
    // Some schemas fill in an object only if all of it is missing. Then the whole object must be
    // stored.
    if (sameValue(sparse, whole) || this.#gives(sparse, value) || !this.#gives(whole, value))
      return sparse;
    return whole;
  }

  /** What to store for a value that is all defaults. */
  #blankOr(value: unknown): unknown {
    return this.#gives({}, value) ? Object.freeze({}) : value;
  }

  #gives(stored: unknown, value: unknown): boolean {
    return this.#readsAs(stored, (readBack) => sameValue(readBack, value));
  }

  /** Whether `stored` passes the schema, and then gives a value that `isExpected`. */
  #readsAs(stored: unknown, isExpected: (value: unknown) => boolean): boolean {
    try {
      return isExpected(this.#valueOf(stored));
    } catch (error) {
      if (error instanceof SchemaError) return false;
      throw error;
    }
  }
}
