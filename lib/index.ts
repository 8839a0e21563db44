/** The public API. It joins the library to its adapters. */
import { NodeDisk } from '../adapters/file/node-disk.js';
import { FileStore } from '../adapters/file/store.js';
import { Encrypted } from '../adapters/formats/encrypted.js';
import { formatFor } from '../adapters/formats/select.js';
import { MemoryStore } from '../adapters/memory/store.js';
import { type EncryptedFormat, type FormatOption, isFormatOption } from './box/options.js';
import type { Store } from './box/store.js';
import { assembleStm, type Stm } from './instance.js';
import { misuse } from './stm/errors.js';

export type { Change, Claim, Entry, Hold, Patience, Request, Store } from './box/store.js';
export { TomlDate } from '../adapters/formats/toml/date.js';
export type { AppFileOptions } from './app-file.js';
export type { BinaryCodec, BoxOptions, FormatOption, TextCodec } from './box/options.js';
export type { TBox } from './box/tbox.js';
export type { Stm } from './instance.js';
export type {
  ReadonlyRef,
  Ref,
  SubscribeOptions,
  TransactionOptions,
  TVar,
  Tx,
} from './stm/api.js';
export { type SchemaIssue, TFileError, type TFileErrorCode } from './stm/errors.js';
export type { Draft, Frozen } from './stm/shapes.js';
export type { FileOptions, Recovery, TFile } from './tfile.js';

const disk = new NodeDisk();

/** A new, independent instance. On one file, two instances behave as two processes. */
export function createStm(): Stm {
  return assembleStm({ files: new FileStore(disk), formatFor });
}

/** A new store in this thread's memory. Each of its keys is empty until it is written. */
export function memoryStore(): Store {
  return new MemoryStore();
}

/** `format`, encrypted with AES-256-GCM under a passphrase or a key of 32 bytes. */
export function encrypted(format: FormatOption, key: string | Uint8Array): EncryptedFormat {
  if (!isFormatOption(format)) throw misuse("encrypted() takes a format first, such as 'json'.");
  return new Encrypted(formatFor('', format), key);
}

const stm = createStm();

/** A ref in memory. */
export const tvar: Stm['tvar'] = stm.tvar;

/** A ref whose content is the file at `path`. Making it does no I/O. */
export const tfile: Stm['tfile'] = stm.tfile;

/** `tfile` in one of the user's directories for the program `app`, private to that user. */
export const appFile: Stm['appFile'] = stm.appFile;

/** A ref whose content is kept under `key` in `store`. Making it does no I/O. */
export const tbox: Stm['tbox'] = stm.tbox;

/** Runs `body` as one transaction. It resolves once all that the body wrote is durable. */
export const atomically: Stm['atomically'] = stm.atomically;

/** `atomically`, blocking. Inside a body it joins that body's transaction. */
export const atomicallySync: Stm['atomicallySync'] = stm.atomicallySync;

/** Locks `refs`, and runs `body` on them once, so it may await. Only `tx.retry()` reruns it. */
export const exclusively: Stm['exclusively'] = stm.exclusively;
