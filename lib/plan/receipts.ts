/** Records a plan's changes in a receipt, and makes the writes that take them back. */
import { dirname } from 'node:path';
import { sameBytes } from '../base/data.js';
import { usageError } from '../base/errors.js';
import { Box } from '../box/box.js';
import type { Files, FileSettings } from '../ports/file-store.js';
import { isBlocksFormat } from '../ports/format-option.js';
import type { ReadonlyRef, Ref, Tx } from '../stm/api.js';
import type { Engine } from '../stm/engine.js';
import { sourceOf } from '../stm/source.js';
import type { KeptChange, ReceiptFile } from './api.js';
import { entryFor, type FormatOf, undone } from './entry.js';
import type { ByteChange } from './held-attempt.js';
import {
  decodeReceipt,
  encodeReceipt,
  type Opening,
  type Receipt,
  type ReceiptEntry,
} from './receipt.js';

/** A ref to the bytes of a file. */
export type BytesRef = Ref<Uint8Array | undefined, Uint8Array> & ReceiptFile;

/** What receipts need of an instance. */
export interface ReceiptHost {
  readonly engine: Engine;
  readonly files: Files;
  readonly formatOf: FormatOf;
  /** Where `box` is listed, if it is an entry of a directory. */
  readonly listingOf: (box: Box) => ReceiptEntry['listed'];
  openBytes(path: string, settings: FileSettings, listed?: ReceiptEntry['listed']): BytesRef;
}

const PRIVATE_FILE = 0o600;

/** The bytes of the file that the TFile `receipt` names. */
export function openReceipt(host: ReceiptHost, receipt: ReceiptFile): BytesRef {
  const box = sourceOf(receipt as unknown as ReadonlyRef<unknown>, host.engine);
  if (!(box instanceof Box) || box.address.store !== host.files)
    throw usageError('A receipt must be a whole TFile, such as appFile() gives.');
  return host.openBytes(box.address.key, { ...settingsOf(box), mode: PRIVATE_FILE });
}

function settingsOf({ address }: Box): FileSettings {
  return address.settings.options as FileSettings;
}

/** The body that adds `changes` and the `missing` directories to the receipt. It throws at once if they cannot be recorded. */
export function recording(
  host: ReceiptHost,
  receipt: BytesRef,
  changes: readonly ByteChange[],
  missing: readonly string[],
): (tx: Tx) => void {
  const { formatOf } = host;
  const described = changes.map((change) => ({ ...change, place: placeOf(host, change, receipt) }));
  return (tx) => {
    const old = decodeReceipt(tx.read(receipt), receipt.path);
    if (changes.length === 0) return;
    const entries = new Map(old.files.map((entry) => [entry.path, entry]));
    for (const { place, boxes, before, after } of described) {
      // An earlier change is undone first, so that one entry leads back to before both.
      const earlier = entries.get(place.path);
      const original = earlier ? undone(earlier, before, formatOf).bytes : before;
      const opening = earlier ? sharedOpening([earlier.opening, place.opening]) : place.opening;
      const options = { ...place.options, mode: earlier?.options.mode ?? place.options.mode };
      if (after && !before && options.mode !== undefined) {
        // A file that an earlier plan deleted gets its mode back now, since an undo keeps the mode that it finds.
        const settings = settingsOf(boxes[0]);
        const mode = options.mode & (settings.mode ?? options.mode);
        tx.write(host.openBytes(place.path, { ...settings, mode }), after);
      }
      if (sameBytes(original, after)) entries.delete(place.path);
      else
        entries.set(
          place.path,
          entryFor(
            { ...place, opening, options, listed: place.listed ?? earlier?.listed },
            original,
            after,
            formatOf,
          ),
        );
    }
    const directories = [...new Set([...old.directories, ...missing])];
    tx.write(receipt, encodeReceipt({ files: [...entries.values()], directories }));
  };
}

function placeOf(
  { files, listingOf }: ReceiptHost,
  { boxes, cell, after }: ByteChange,
  receipt: BytesRef,
): Pick<ReceiptEntry, 'path' | 'opening' | 'options' | 'listed'> {
  const path = cell.key;
  const refuse = (reason: string) =>
    usageError(
      `A receipt cannot record ${boxes[0].address.key}, because ${reason}. Nothing was written.`,
      { path },
    );
  if (cell.store !== files) throw refuse('it is not a file');
  if (path === files.locate(receipt.path)) throw refuse('it is the receipt itself');
  const openings = boxes.map(({ opening: { name, format, encoding } }): Opening => {
    if (typeof format === 'object' && !isBlocksFormat(format))
      throw refuse('it has a codec or a key, which an undo would not have');
    return { name, format, encoding };
  });
  const { lockSuffix, inPlace } = settingsOf(boxes[0]);
  const mode = after ? undefined : files.modeOf(path);
  const listed = boxes.map(listingOf).find(Boolean);
  return { path, opening: sharedOpening(openings), options: { lockSuffix, inPlace, mode }, listed };
}

/** A file that was written in several formats is recorded line by line. */
function sharedOpening(openings: readonly Opening[]): Opening {
  const labels = openings.map(({ name, format, encoding }) =>
    JSON.stringify([format ?? name, encoding]),
  );
  const first = openings.find(({ format }) => format !== 'bytes') ?? openings[0]!;
  return labels.every((label) => label === labels[0]) ? first : { ...first, format: 'text' };
}

/** The directories that a commit of `changes` and `receipt` would have to make. */
export function missingDirectories(
  files: Files,
  changes: readonly ByteChange[],
  receipt: BytesRef | undefined,
): string[] {
  const created = changes.flatMap(({ before, cell }) =>
    before || cell.store !== files ? [] : cell.key,
  );
  if (receipt) created.push(files.locate(receipt.path));
  return [...new Set(created.flatMap((path) => missingAbove(files, path)))];
}

function missingAbove(files: Files, path: string): string[] {
  const directory = dirname(path);
  return directory === path || files.exists(directory)
    ? []
    : [directory, ...missingAbove(files, directory)];
}

/** Takes back in `tx` all that the receipt records, and deletes it. */
export function undo(
  host: ReceiptHost,
  tx: Tx,
  receipt: BytesRef,
): Pick<Receipt, 'directories'> & { kept: KeptChange[] } {
  const { files, directories } = decodeReceipt(tx.read(receipt), receipt.path);
  const kept = files.flatMap((entry) => {
    const ref = host.openBytes(entry.path, entry.options, entry.listed);
    const { bytes, kept } = undone(entry, tx.read(ref), host.formatOf);
    if (bytes) tx.write(ref, bytes);
    else tx.delete(ref);
    return kept.map((keys) => ({ path: entry.path, keys }));
  });
  tx.delete(receipt);
  return { kept, directories };
}
