import { describeKind, isPlainObject } from '../base/data.js';
import { usageError } from '../base/errors.js';
import { discardIfPromise } from '../base/pause.js';
import { type Format, FormatError } from '../ports/format.js';
import { withKeysPlaced } from '../ports/key-order.js';
import { capture, mapLeaves } from './value.js';

/** Takes a stored document from one version to the next. It gets a copy, which it may change. */
export type Migration = ((document: Record<string, unknown>) => unknown) | CallableFunction;

/** Where the version is kept unless `versionKey` says otherwise. */
export const DEFAULT_VERSION_KEY = '$version';

/**
 * Reads and writes the version in a box's documents, and migrates older documents to the current
 * version.
 */
export class Migrations {
  constructor(
    private readonly migrations: readonly Migration[],
    private readonly key: string,
    private readonly format: Format,
  ) {}

  isOutdated(document: unknown): boolean {
    return document !== undefined && this.#versionOf(document) < this.migrations.length;
  }

  /** `document` at the current version, without its version key. */
  upgrade(document: unknown): unknown {
    const version = this.#versionOf(document);
    let value = document;
    if (isPlainObject(document) && Object.hasOwn(document, this.key)) {
      const withoutVersion = { ...document };
      delete withoutVersion[this.key];
      value = Object.freeze(withoutVersion);
    }
    if (version === this.migrations.length) return value;

    value = mapLeaves(value);
    for (let from = version; from < this.migrations.length; from++) {
      value = (this.migrations[from] as (document: unknown) => unknown)(value);
      if (discardIfPromise(value)) {
        throw usageError(`migrations[${from}] is async. It must return the new document itself.`);
      }
      if (value === undefined) {
        throw usageError(`migrations[${from}] returned nothing. It must return the new document.`);
      }
    }
    const name = `came from a migration and ${this.format.name}`;
    return capture(value, { name, holds: (leaf) => this.format.holds(leaf) });
  }

  /** `value`, marked as being at the current version. The key keeps its place in `before`, or follows the keys there. */
  withVersion(value: unknown, before: unknown): unknown {
    const version = this.migrations.length;
    if (isPlainObject(value) && Object.hasOwn(value, this.key)) {
      throw new FormatError('TFILE_VALUE', 'that key is reserved for the version number', {
        keys: [this.key],
      });
    }
    if (version === 0) return value;
    if (!isPlainObject(value)) {
      throw new FormatError(
        'TFILE_VALUE',
        `${describeKind(value)} cannot hold a version number; with migrations, the value must be an object`,
      );
    }
    const keys = isPlainObject(before) ? Object.keys(before) : [];
    const earlier = keys.includes(this.key) ? keys.slice(0, keys.indexOf(this.key)) : keys;
    const previous = earlier.findLast((key) => Object.hasOwn(value, key));
    const marked = { ...value, [this.key]: this.format.holds(version) ? version : String(version) };
    return withKeysPlaced(marked, new Map([[this.key, previous]]));
  }

  #versionOf(document: unknown): number {
    if (!isPlainObject(document) || !Object.hasOwn(document, this.key)) return 0;
    const withVersion = document[this.key];
    const text =
      typeof withVersion === 'number' || !this.format.holds(0) ? String(withVersion) : '';
    const place = { keys: [this.key] };
    if (!/^\d+$/.test(text))
      throw new FormatError('TFILE_VERSION', 'the version is not a whole number', place);
    const known = this.migrations.length;
    if (Number(text) <= known) return Number(text);
    throw new FormatError(
      'TFILE_VERSION',
      `it is version ${text}, and this program supports versions up to ${known}`,
    );
  }
}
