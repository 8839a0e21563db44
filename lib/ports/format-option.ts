/** What a user can give as the `format` option. */

/** The names of the formats that are built in, as the `format` option takes them. */
export const FORMAT_NAMES = [
  'json',
  'json5',
  'jsonl',
  'yaml',
  'yaml-stream',
  'toml',
  'ini',
  'npmrc',
  'gitconfig',
  'aws',
  'configparser',
  'php',
  'mysql',
  'desktop',
  'editorconfig',
  'openssl',
  'env',
  'properties',
  'text',
  'lines',
  'bytes',
] as const;

/** The name of a format that is built in. */
export type FormatName = (typeof FORMAT_NAMES)[number];

/** Your own text format. Encodings and line ends are handled for it, and blank text is empty. */
export interface TextCodec {
  /** The value of text that is not blank. A throw is `TFILE_PARSE`. */
  parse(text: string): unknown;
  /**
   * The whole text for a value. It must parse back to that value. `old` is the text that it replaces,
   * if there is one. Declare it as `old?: string`. It is `unknown` here so that `JSON` is a codec too.
   */
  stringify(value: never, old?: unknown): string;
}

/** Your own binary format. No bytes is empty. */
export interface BinaryCodec {
  /** The value of some bytes. A throw is `TFILE_PARSE`. */
  decode(bytes: Uint8Array): unknown;
  /** The bytes for a value. They must decode back to that value. */
  encode(value: never): Uint8Array;
}

/** What `encrypted` gives. */
export interface EncryptedFormat {
  readonly isEncrypted: true;
}

/** The options of `blocks`. */
export interface BlocksOptions {
  /** What starts a comment, or what starts and ends one. By default `#`, or `<!--` and `-->` in Markdown. */
  readonly comment?: string | readonly [string, string];
  /** Where a new block goes. `end` by default. */
  readonly place?: 'start' | 'end';
}

/** What `blocks` gives. */
export interface BlocksFormat extends BlocksOptions {
  readonly isBlocks: true;
}

/** Whether `option` came from `blocks`. */
export function isBlocksFormat(option: unknown): option is BlocksFormat {
  return (option as Partial<BlocksFormat> | null | undefined)?.isBlocks === true;
}

/** What the `format` option takes. */
export type FormatOption = FormatName | TextCodec | BinaryCodec | BlocksFormat | EncryptedFormat;
