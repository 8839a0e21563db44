/** Makes a receipt's entry for one file, and works out what undoing it leaves. */
import { getOwn, isPlainObject, type Key, sameBytes, sameValue } from '../base/data.js';
import { hasCode } from '../base/errors.js';
import { DocumentCodec } from '../document/codec.js';
import { blankLike } from '../document/sample.js';
import type { Format } from '../ports/format.js';
import { anchorsOf, byteEdits, editsFoundIn, withByteEdits } from './byte-edits.js';
import { linesOf } from './differences.js';
import { digestOf, type Opening, type ReceiptEntry } from './receipt.js';
import { changeBetween, Reverter, type ValueChange, withValues } from './value-changes.js';

type Bytes = Uint8Array | undefined;

/** The format for an {@link Opening}. */
export type FormatOf = (opening: Opening) => Format;

/** A file as its format alone reads it, with no schema or defaults. A text is the array of its lines. */
class View {
  readonly #codec: DocumentCodec;
  readonly #settings = { maxBytes: Infinity };

  constructor(
    path: string,
    private readonly format: Format,
  ) {
    this.#codec = new DocumentCodec(path, format, Infinity, {});
  }

  read(bytes: Bytes): unknown {
    const { value } = this.#codec.read({ bytes });
    return typeof value === 'string' ? linesOf(value) : value;
  }

  write(bytes: Bytes, value: unknown): Bytes {
    const content = { bytes };
    const old = this.#codec.read(content).value;
    const next =
      typeof old === 'string' ? ((value ?? []) as string[]).join('') : (value ?? blankLike(old));
    return this.#codec.write(content, this.#codec.capture(next, content), false).bytes;
  }

  /** Whether `bytes`, whose value is empty, have no comment or other text either. */
  isBare(bytes: Bytes): boolean {
    const textOf = (bytes: Bytes) =>
      Buffer.from(bytes ?? [])
        .toString()
        .replace(/\s/g, '');
    const { value } = this.#codec.read({ bytes });
    if (textOf(bytes) === '' || value === undefined) return textOf(bytes) === '';
    const blank = this.format.decode(undefined, this.#settings).rewrite(blankLike(value));
    return textOf(bytes) === textOf(blank);
  }

  /** A value that JSON cannot hold, such as a TOML date, is kept in the file's own format. */
  readonly store = (value: unknown): unknown => {
    const json = JSON.stringify(value, (_, part: unknown) =>
      typeof part === 'bigint' ? null : part,
    );
    if (sameValue(JSON.parse(json), value)) return { json: value };
    const document = this.format.decode(undefined, this.#settings);
    const holder = this.format.name === 'TOML' ? { value } : [value];
    return { own: Buffer.from(document.rewrite(holder)).toString('latin1') };
  };

  readonly restore = (stored: unknown): unknown => {
    const { json, own } = stored as { json?: unknown; own?: string };
    if (own === undefined) return json;
    return Object.values(
      this.format.decode(Buffer.from(own, 'latin1'), this.#settings).value as object,
    )[0];
  };
}

function fingerprint(value: unknown): string {
  const sorted = (_: string, part: unknown) =>
    isPlainObject(part)
      ? Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))
      : typeof part === 'bigint'
        ? `${part}n`
        : part;
  return digestOf(JSON.stringify(value, sorted))!.slice(0, 12);
}

/** The entry for a file that was `before`, and is left as `after`. */
export function entryFor(
  place: Pick<ReceiptEntry, 'path' | 'opening' | 'options' | 'listed'>,
  before: Bytes,
  after: Bytes,
  formatOf: FormatOf,
): ReceiptEntry {
  const format = formatOf(place.opening);
  const view = new View(place.path, format);
  let change: ValueChange | undefined;
  try {
    const [old, next] = format.isBinary || !after ? [] : [view.read(before), view.read(after)];
    if (!sameValue(old, next))
      change = withValues(changeBetween(old, next ?? blankLike(old), fingerprint), view.store);
  } catch (error) {
    // Content that was unreadable comes back only if the file is not edited again.
    if (!hasCode(error, 'TFILE_PARSE')) throw error;
  }
  const edits = byteEdits(after, before);
  return {
    ...place,
    existed: !!before,
    left: digestOf(after),
    edits,
    anchors: before && after && change && anchorsOf(after, edits, fingerprint),
    change,
  };
}

/** What undoing `entry` makes of the file's `bytes`, and the paths in it that are left as they are. */
export function undone(
  entry: ReceiptEntry,
  bytes: Bytes,
  formatOf: FormatOf,
): { bytes: Bytes; kept: Key[][] } {
  const { path, opening, existed, left, edits, change } = entry;
  if (digestOf(bytes) === left)
    return { bytes: existed ? withByteEdits(bytes, edits) : undefined, kept: [] };
  if (!bytes && !existed) return { bytes, kept: [] };
  if (!bytes || !change) return { bytes, kept: [[]] };
  const [view, reverter] = [new View(path, formatOf(opening)), new Reverter(fingerprint)];
  const current = view.read(bytes);
  const value = reverter.revert(current, withValues(change, view.restore));
  const result = sameValue(value, current)
    ? bytes
    : view.write(withOldText(entry, view, bytes, current, value), value);
  const isLeftEmpty =
    !existed && value === undefined && view.isBare(result) && !sameBytes(result, bytes);
  return { bytes: isLeftEmpty ? undefined : result, kept: reverter.kept };
}

/**
 * `bytes`, with as much of their old text as can be put back, since a value does not show tags,
 * spellings or comments. Text is put back only if that takes the value from `current` towards `wanted`.
 */
function withOldText(
  { edits, anchors }: ReceiptEntry,
  view: View,
  bytes: Uint8Array,
  current: unknown,
  wanted: unknown,
): Uint8Array {
  const found = anchors ? editsFoundIn(bytes, edits, anchors, fingerprint) : [];
  // Lines that we added may now have the user's own among them or under them.
  const restoring = found.filter((group) => group.some(([, , added]) => added !== ''));
  for (const groups of [found, restoring]) {
    const result = withByteEdits(bytes, groups.flat());
    try {
      if (isBetween(current, view.read(result), wanted)) return result;
    } catch (error) {
      if (!hasCode(error, 'TFILE_PARSE')) throw error;
    }
  }
  return bytes;
}

/** Whether each part of `value` is as in `from` or as in `to`. */
function isBetween(from: unknown, value: unknown, to: unknown): boolean {
  if (sameValue(value, from) || sameValue(value, to)) return true;
  if (!isPlainObject(from) || !isPlainObject(value)) return false;
  return Object.keys({ ...from, ...value }).every((key) =>
    isBetween(getOwn(from, key), getOwn(value, key), getOwn(to, key)),
  );
}
