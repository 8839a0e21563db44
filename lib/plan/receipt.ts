/** The stored form of a receipt. docs/on-disk.md describes it. */
import { TFileError } from '../base/errors.js';
import type { BlocksFormat, FormatName } from '../ports/format-option.js';
import type { Anchor, ByteEdit } from './byte-edits.js';
import type { ValueChange } from './value-changes.js';

const VERSION = 1;

/** How to open a file as it was opened for the change. */
export interface Opening {
  /** The name that chooses its format, if there is no `format`. */
  readonly name: string;
  readonly format?: FormatName | BlocksFormat | undefined;
  readonly encoding?: string | undefined;
}

/** What has been done to one file. */
export interface ReceiptEntry {
  readonly path: string;
  readonly opening: Opening;
  readonly options: {
    readonly lockSuffix: string;
    readonly inPlace?: boolean | undefined;
    readonly mode?: number | undefined;
  };
  /** For an entry of a directory, the real path of that directory's listing, and its name there. */
  readonly listed?: { readonly path: string; readonly name: string } | undefined;
  /** Whether the file existed before. */
  readonly existed: boolean;
  /** The SHA-256 of the file as we left it, or `null` if we deleted it. */
  readonly left: string | null;
  /** The edits that turn the file as we left it into the file as it was. */
  readonly edits: readonly ByteEdit[];
  /** How to find those edits in a file that is edited later. */
  readonly anchors?: readonly Anchor[] | undefined;
  /** The change to its value, for a file that is edited later. It is absent if there is no value. */
  readonly change?: ValueChange | undefined;
}

/** All that an undo takes back. */
export interface Receipt {
  readonly files: readonly ReceiptEntry[];
  /** The directories that did not exist before. */
  readonly directories: readonly string[];
}

/** The SHA-256 of `content` in hexadecimal, or `null` for a file that is absent. */
export function digestOf(content: Uint8Array | string | undefined): string | null {
  return content === undefined
    ? null
    : process.getBuiltinModule('node:crypto').hash('sha256', content);
}

/** The bytes of `receipt`. */
export function encodeReceipt({ files, directories }: Receipt): Uint8Array {
  const checksum = digestOf(JSON.stringify({ files, directories }));
  return Buffer.from(
    `${JSON.stringify({ tfileReceipt: VERSION, checksum, files, directories })}\n`,
  );
}

/** The receipt in the file `path`. One that is absent records nothing. */
export function decodeReceipt(bytes: Uint8Array | undefined, path: string): Receipt {
  if (!bytes) return { files: [], directories: [] };
  const { tfileReceipt: version, checksum, files, directories } = parse(bytes);
  if (typeof version === 'number' && version > VERSION) {
    const message = `${path} is a receipt of version ${version}, and this program knows version ${VERSION}. Use a newer release of it. Nothing was changed.`;
    throw new TFileError('TFILE_VERSION', message, { path });
  }
  const receipt = { files, directories };
  if (version === VERSION && checksum === digestOf(JSON.stringify(receipt)))
    return receipt as Receipt;
  const message = `${path} is not a receipt, or is damaged, so what it recorded is not known. Nothing was changed.`;
  throw new TFileError('TFILE_PARSE', message, { path });
}

function parse(bytes: Uint8Array): Record<string, unknown> {
  try {
    return Object(JSON.parse(new TextDecoder().decode(bytes))) as Record<string, unknown>;
  } catch {
    return {};
  }
}
