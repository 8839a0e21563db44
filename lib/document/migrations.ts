import { describeKind, isPlainObject, setOwn } from '../base/data.js';
import { misuse } from '../base/errors.js';
import { isUnwantedPromise } from '../base/pause.js';
import { type Format, FormatFault } from '../ports/format.js';
import { capture, mapLeaves } from './value.js';

/** Takes a stored document from one version to the next. It gets a copy, which it may change. */
export type Migration = ((document: Record<string, unknown>) => unknown) | CallableFunction;

/** Where the version is kept unless `versionKey` says otherwise. */
export const DEFAULT_VERSION_KEY = '$version';

/** The version stamp in a box's documents, and the way from any earlier version to the current. */
export class Versions {
  constructor(
    private readonly migrations: readonly Migration[],
    private readonly key: string,
    private readonly format: Format,
  ) {}

  isOutdated(document: unknown): boolean {
    return document !== undefined && this.#versionOf(document) < this.migrations.length;
  }

  /** `document` at the current version, without its stamp. */
  upgrade(document: unknown): unknown {
    const version = this.#versionOf(document);
    let value = document;
    if (isPlainObject(document) && Object.hasOwn(document, this.key)) {
      const unstamped = { ...document };
      delete unstamped[this.key];
      value = Object.freeze(unstamped);
    }
    if (version === this.migrations.length) return value;

    value = mapLeaves(value);
    for (let from = version; from < this.migrations.length; from++) {
      value = (this.migrations[from] as (document: unknown) => unknown)(value);
      if (isUnwantedPromise(value)) {
        throw misuse(`migrations[${from}] is async. It must return the new document itself.`);
      }
      if (value === undefined) {
        throw misuse(`migrations[${from}] returned nothing. It must return the new document.`);
      }
    }
    const name = `in what its migrations return, ${this.format.name}`;
    return capture(value, { name, holds: (leaf) => this.format.holds(leaf) });
  }

  /** `value`, marked as being at the current version. */
  stamp(value: unknown): unknown {
    const version = this.migrations.length;
    if (isPlainObject(value) && Object.hasOwn(value, this.key)) {
      throw new FormatFault('TFILE_VALUE', 'that key is kept for the version', {
        keys: [this.key],
      });
    }
    if (version === 0) return value;
    if (!isPlainObject(value)) {
      throw new FormatFault('TFILE_VALUE', `${describeKind(value)} has no place for the version`);
    }
    const stamp = {};
    setOwn(stamp, this.key, this.format.holds(version) ? version : String(version));
    return { ...stamp, ...value };
  }

  #versionOf(document: unknown): number {
    if (!isPlainObject(document) || !Object.hasOwn(document, this.key)) return 0;
    const stamp = document[this.key];
    const text = typeof stamp === 'number' || !this.format.holds(0) ? String(stamp) : '';
    const place = { keys: [this.key] };
    if (!/^\d+$/.test(text))
      throw new FormatFault('TFILE_VERSION', 'the version is not a whole number', place);
    const known = this.migrations.length;
    if (Number(text) <= known) return Number(text);
    throw new FormatFault(
      'TFILE_VERSION',
      `it is version ${text}, and this program knows up to ${known}`,
    );
  }
}
