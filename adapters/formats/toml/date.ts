import { usageError } from '../../../lib/base/errors.js';

const DATE = String.raw`\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])`;
const HOUR_AND_MINUTE = String.raw`(?:[01]\d|2[0-3]):[0-5]\d`;
const TIME = String.raw`${HOUR_AND_MINUTE}(?::(?:[0-5]\d|60)(?:\.\d+)?)?`;

const KINDS = [
  ['offset-date-time', new RegExp(`^${DATE}[T ]${TIME}(?:Z|[+-]${HOUR_AND_MINUTE})$`, 'i')],
  ['local-date-time', new RegExp(`^${DATE}[T ]${TIME}$`, 'i')],
  ['local-date', new RegExp(`^${DATE}$`)],
  ['local-time', new RegExp(`^${TIME}$`)],
] as const;

/**
 * A date, a time or both in a TOML file. Unlike a `Date` it is immutable, and keeps its offset, or
 * its lack of one, and every digit of its seconds.
 *
 * @example
 * new TomlDate('1979-05-27').kind; // 'local-date'
 * new TomlDate(new Date().toISOString()).toDate();
 */
export class TomlDate {
  /** Which of TOML's four types it is. */
  readonly kind: 'offset-date-time' | 'local-date-time' | 'local-date' | 'local-time';
  /** The text that it was made from. */
  readonly text: string;

  /** Throws `TFILE_USAGE` unless `text` is a date or a time as TOML spells them. */
  constructor(text: string) {
    const kind = typeof text === 'string' && KINDS.find(([, form]) => form.test(text))?.[0];
    if (!kind || (kind !== 'local-time' && !isRealDay(text.slice(0, 10)))) {
      throw usageError(
        'A TomlDate is made from the text of a real date or time, such as 1979-05-27T07:32:00Z, ' +
          '1979-05-27T07:32:00, 1979-05-27 or 07:32:00. For a Date, pass date.toISOString().',
      );
    }
    this.kind = kind;
    this.text = text;
    Object.freeze(this);
  }

  /** Whether `other` has the same date, time and offset, however spelt: `07:32` is `07:32:00.0`. */
  equals(other: unknown): boolean {
    return other instanceof TomlDate && canonical(this.text) === canonical(other.text);
  }

  /** The instant, to the millisecond. Only an `offset-date-time` is one; others are `TFILE_USAGE`. */
  toDate(): Date {
    if (this.kind !== 'offset-date-time') {
      throw usageError(
        `A ${this.kind} has no offset, so it names no instant. Use its text instead.`,
      );
    }
    // A Date cannot represent a leap second.
    return new Date(canonical(this.text).replace(':60', ':59'));
  }

  /** Same as `text`. */
  toString(): string {
    return this.text;
  }

  /** Same as `text`. */
  toJSON(): string {
    return this.text;
  }
}

/** The text of a date with its seconds, which TOML 1.0 requires of every time. */
export function withSeconds(text: string): string {
  return text.replace(/^(?:.{10}[T ])?\d\d:\d\d(?!:)/i, '$&:00');
}

function canonical(text: string): string {
  const normalized = withSeconds(text).toUpperCase().replace(' ', 'T');
  return normalized.replace(/(\.\d*[1-9])0*|\.0+/, '$1');
}

/** Whether the day exists. A `Date` turns 30 February into March, so the result is compared. */
function isRealDay(day: string): boolean {
  return new Date(day).toISOString().startsWith(day);
}
