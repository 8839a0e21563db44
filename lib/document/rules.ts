import type { StandardSchemaV1 } from '@standard-schema/spec';
import { sameValue } from '../base/data.js';
import { diff } from '../ports/diff.js';
import { type Format, FormatFault } from '../ports/format.js';
import { DEFAULT_VERSION_KEY, type Migration, Versions } from './migrations.js';
import { layOver, patch } from './patch.js';
import { SchemaFault, validate } from './schema.js';
import { isRestored, withStandIns } from './stand-ins.js';
import { capture } from './value.js';

/** The options of a box that stand between a stored document and the value that it gives. */
export interface MeaningOptions {
  readonly default?: unknown;
  readonly fillDefaults?: boolean;
  readonly schema?: StandardSchemaV1;
  readonly migrations?: readonly Migration[];
  readonly versionKey?: string;
}

/** A document, interpreted. */
export interface Interpretation {
  /** The document at the current version, without its stamp; `undefined` if it is blank. */
  readonly stored: unknown;
  /** What a read gives. */
  readonly value: unknown;
}

/** A schema's output is never stored whole, so it may hold what the format cannot. */
const ANYTHING = { name: 'A value', holds: () => true };

/** From a document to its value: migrate, fill in the defaults, validate. And back again. */
export class Meaning {
  readonly #default: unknown;
  readonly #versions: Versions | undefined;

  constructor(
    private readonly path: string,
    private readonly format: Format,
    private readonly options: MeaningOptions,
  ) {
    const { migrations, versionKey } = options;
    if (options.default !== undefined) this.#default = this.capture(options.default, undefined);
    if (migrations || versionKey !== undefined) {
      this.#versions = new Versions(
        [...(migrations ?? [])],
        versionKey ?? DEFAULT_VERSION_KEY,
        format,
      );
    }
  }

  /** A frozen copy of a caller's value. What it shares with `current` is not checked again. */
  capture(value: unknown, current: unknown): unknown {
    return capture(value, this.options.schema ? ANYTHING : this.format, current);
  }

  interpret(document: unknown): Interpretation {
    const stored =
      document !== undefined && this.#versions ? this.#versions.upgrade(document) : document;
    return { stored, value: this.#valueOf(stored) };
  }

  /** Whether `document` has yet to be migrated. */
  isOutdated(document: unknown): boolean {
    return this.#versions?.isOutdated(document) ?? false;
  }

  /** Refuses to store an empty `document` as blank content, if that would bring the default back. */
  checkBlankDoesFor(document: unknown): void {
    if (this.#default === undefined || this.#gives(undefined, this.#valueOf(document))) return;
    throw new FormatFault(
      'TFILE_VALUE',
      `as ${this.format.name}, an empty value is blank, and would read back as the default; ` +
        'if that is wanted, use delete()',
    );
  }

  /** The document that gives `value`, made with the fewest changes to the one behind `current`. */
  documentFor(value: unknown, current: Interpretation | undefined): unknown {
    const { schema, fillDefaults } = this.options;
    let stored = current && (schema || fillDefaults) ? this.#storeChanges(value, current) : value;
    if (schema) stored = capture(this.#storable(stored, value), this.format, current?.stored);
    return this.#versions ? this.#versions.stamp(stored) : stored;
  }

  /** `stored`, with stand-ins for what the format cannot hold, if the schema reads them back. */
  #storable(stored: unknown, value: unknown): unknown {
    const { document, replaced } = withStandIns(stored, this.format);
    if (replaced.size === 0) return stored;
    if (this.#readsAs(document, (readBack) => isRestored(value, readBack, replaced)))
      return document;
    // If the schema refuses it in either form, that is the fault to report.
    this.#valueOf(stored);
    return stored;
  }

  #valueOf(stored: unknown): unknown {
    const { schema, fillDefaults } = this.options;
    const input = fillDefaults || stored === undefined ? layOver(this.#default, stored) : stored;
    if (!schema || input === undefined) return input;
    return capture(validate(schema, input, this.path), ANYTHING, input);
  }

  #storeChanges(value: unknown, current: Interpretation): unknown {
    // Unless it is filled in at each read, a default lasts only by being stored.
    const stored =
      current.stored === undefined && !this.options.fillDefaults ? this.#default : current.stored;
    const change = diff(current.value, value);
    if (!change) return stored === undefined ? this.#blankOr(value) : stored;

    const sparse = patch(stored, current.value, change, true);
    const whole = patch(stored, current.value, change, false);
    // A schema may fill in an object only as a whole, and then a part of it does not do.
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
      if (error instanceof SchemaFault) return false;
      throw error;
    }
  }
}
